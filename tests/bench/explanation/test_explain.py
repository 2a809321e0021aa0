"""The figures of `explain` against the leaderboard's and the per-link view's, and what it refuses."""

import copy
import os
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import amtm_bench
from amtm_baselines import Nipu
from amtm_bench.cli import pictures
from amtm_gym import AMTMError, PerLinkVectorEnv, World, load_scenario

pytest.importorskip("plotly")

ENV = "AMTM-Abilene-v0"
SHORT = {"episode_steps": 12}
LINE = f"explain --env {ENV} --set episode_steps=12"
RUN = Path(__file__).parents[2] / "samples" / "run-1"
NEVER = "def make(env):\n    open('played', 'w').close()"


def steady(action, mode="price"):
    def make(env):
        return lambda observation: np.full(env.action_space.shape, action)

    make.action = mode
    return make


class Thrice(gym.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(3)][-1]


def repeating(env):
    return lambda observation: np.full(env.action_space.shape, -0.5)


repeating.wrappers = Thrice


@pytest.mark.parametrize(
    "agent", ["oracle", "centralized", "hierarchical", steady(-0.5, "class_price"), repeating]
)
def test_the_terms_add_up_to_the_leaderboards_gap(board, agent):
    ours, theirs = board(ENV, {"ours": agent, "theirs": "nipu"}, seeds=[3]).rows
    found = amtm_bench.explain(agent, "nipu", ENV, 3, settings=SHORT)
    terms = {term: ours[f"reward_{term}"] - theirs[f"reward_{term}"] for term in ("utility", "delay", "loss")}
    assert found.gap == pytest.approx(terms | {"score": ours["score"] - theirs["score"]}, abs=1e-12)
    assert sum(link["loss"] for link in found.links) == pytest.approx(terms["loss"])
    assert ("sees more than the links report" in found.html) == ours["sees_demand"]
    assert ("idle" in found.links[0]) == (agent in ("oracle", repeating))


def test_a_run_and_its_model_file_play_as_on_the_leaderboard(board):
    pytest.importorskip("stable_baselines3")
    env = str(RUN / "scenario.json")
    ours, theirs = board(env, [str(RUN), "nipu"], seeds=1).rows
    for spec in RUN, RUN / "model.zip":
        gap = amtm_bench.explain(spec, "nipu", env, settings=SHORT).gap["score"]
        assert gap == pytest.approx(ours["score"] - theirs["score"], abs=1e-12)


def test_links_are_ranked_by_the_costs_of_the_per_link_view():
    costs = "delay", "loss", "idle", "unrest", "hint"

    def charged(action):
        view = PerLinkVectorEnv(1, ENV, action="price", **SHORT)
        view.reset(seed=3)
        infos = [view.step(np.full(view.action_space.shape, action))[-1] for _ in range(12)]
        return np.mean([[info[f"{cost}_cost"] for cost in costs] for info in infos[2:]], axis=0)

    gaps = charged(0.25) - charged(-0.5)
    links = amtm_bench.explain(steady(-0.5), steady(0.25), ENV, 3, settings=SHORT).links
    order = [link["link"] for link in links]
    assert order == np.argsort(gaps.sum(axis=0)).tolist()
    np.testing.assert_allclose([[link[cost] for link in links] for cost in costs], gaps[:, order], atol=1e-8)


def test_each_step_that_a_wrapper_repeats_is_seen():
    assert amtm_bench.explain({"a": repeating}, env=ENV, settings=SHORT).html == (
        amtm_bench.explain({"a": steady(-0.5)}, env=ENV, settings=SHORT).html
    )
    world = World(load_scenario(ENV, **SHORT))
    ((repeated,), (plain,)) = (pictures.frames(world, [agent], [4]) for agent in (repeating, steady(-0.5)))
    assert (repeated[30:] == plain[30:]).all()  # below the titles


def test_an_agent_ties_with_itself(amtm):
    run = amtm(f"{LINE} newton --out new/page.html")
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("newton ties with newton\n")
    assert "costliest of" not in Path("new/page.html").read_text("utf-8")


def test_a_long_episode_keeps_the_costliest_links_that_fit():
    found = amtm_bench.explain(Nipu, steady(0), settings={"episode_steps": 900, "arrival_rate": 20})
    kept = [int(row.partition('"')[0]) for row in found.html.split('<tr data-link="')[1:]]
    assert 50 < len(kept) < 110 and kept == [link["link"] for link in found.links[: len(kept)]]
    assert f"keeps the {len(kept)} costliest of 110 links" in found.html
    assert len(found._repr_html_().encode()) < 10e6


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--out page.png", "an .html file"),
        ("--out folder.html", "is a folder"),
        ("--out never.py/page.html", "cannot write"),
        ("--against newtn", "newton"),
        ("--against nipu:mu=-1", "mu"),
        ("--against all", "one agent on each side"),
        ("--env challenge", "one scenario"),
        ("--seed -1", "seed"),
        ("--set laod=2", "load"),
    ],
)
def test_bad_input_is_refused_before_anything_plays(amtm, write, words, cause):
    write("never.py", NEVER)
    os.mkdir("folder.html")
    run = amtm(f"{LINE} never.py:make {words}")
    assert run.status == 2 and cause in run.err and run.err.count("\n") == 1
    assert sorted(os.listdir()) == ["folder.html", "never.py"]


def test_without_plotly_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(AMTMError, match=r"amtm-gym\[explain\]"):
        amtm_bench.explain("nipu")


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        ("KeyboardInterrupt", 130, ""),
        ("SystemError from KeyboardInterrupt()", 130, ""),
        ("ValueError('no')", 2, "'my.py:make' failed at step 1: ValueError: no (my.py, line 2)"),
    ],
)
def test_an_episode_that_stops_leaves_the_old_page(amtm, write, fault, status, message):
    write("my.py", f"def act(observation):\n    raise {fault}\nmake = lambda env: act")
    old = write("explain.html", "old")
    run = amtm(f"{LINE} my.py:make")
    assert run.status == status and message in run.err and old.read_text() == "old"


def test_an_agent_that_copies_the_environment_records_nothing_extra():
    def peeking(env):
        def act(observation):
            copy.deepcopy(env).step(np.ones(env.action_space.shape))
            return np.full(env.action_space.shape, -0.5)

        return act

    found = amtm_bench.explain(peeking, steady(-0.5), ENV, settings=SHORT)
    assert {link["gap"] for link in found.links} == {0} and "peeking</b> sees more" in found.html

"""Several training runs as one method."""

import csv
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from reference.coverage import SPREADS, coverage
from scipy import stats

import amtm_agents
import amtm_bench
from amtm_bench.results.statistics import standings
from amtm_gym import AMTMError, FileFormatError

ENV = "AMTM-Abilene-v0"
PRICES = [f"constant:price={price}" for price in (0.08, 0.1, 0.12)]


def rows(env="net", **scores):
    return [
        {"env": env, "agent": agent, "seed": seed, "score": value, "regret": 100 - value, "error": None}
        for agent, values in scores.items()
        for seed, value in enumerate(values)
    ]


def ranked(given, reference=None, yardsticks=None):
    """An agent whose name ends in a digit is a run of the method that the rest names."""
    methods = {row["agent"]: row["agent"][:-1] for row in given if row["agent"][-1].isdigit()}
    return {each.agent: each for each in standings(given, reference, yardsticks, methods)}


def student(values):
    return approx(
        (np.mean(values), *stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values)))
    )


def test_where_traffic_does_not_matter_the_interval_is_students_over_the_runs():
    given = rows(m1=[2] * 4, m2=[3] * 4, m3=[7] * 4, nipu=[1] * 4, oracle=[11] * 4)
    method = ranked(given, "nipu", ("nipu", "oracle"))["m"]
    assert (method.runs, method.episodes, method.tied_with) == (3, 12, ["nipu"])
    assert method.score == student([2, 3, 7]) and method.regret == student([98, 97, 93])
    assert method.difference == student([1, 2, 6]) and method.skill == student([10, 20, 60])


def test_runs_that_agree_have_the_interval_of_one_and_no_narrower():
    scores = [1, 4, 2, 8, 5, 7, 3, 9]
    found = ranked(rows(m1=scores, m2=scores, m3=scores, alone=scores))
    assert found["m"].score == approx(found["alone"].score) and found["m"].iqm == approx(found["alone"].iqm)


def test_the_two_spreads_add_as_independent_errors_and_shared_traffic_cancels():
    traffic = np.array([10.0, 30, 20, 50, 40])
    found = ranked(rows(a1=traffic + 1, a2=traffic - 1, b1=traffic + 2, b2=traffic - 2, alone=traffic), "b")
    t = stats.t.ppf(0.975, 1)
    assert found["a"].score.high - 30 == approx(math.hypot(found["alone"].score.high - 30, t))
    assert found["a"].difference.high == approx(math.hypot(t, 2 * t))


def test_the_interquartile_mean_pools_the_runs_and_so_ignores_one_that_collapsed():
    assert ranked(rows(m1=[5] * 3, m2=[6] * 3, m3=[7] * 3, m4=[-99] * 3))["m"].iqm.value == 5.5


def test_each_scenario_may_have_runs_of_its_own():
    shared = ranked(rows("x", m1=[1] * 3, m2=[3] * 3) + rows("y", m1=[1] * 3, m2=[3] * 3))["m"]
    own = ranked(rows("x", m1=[1] * 3, m2=[3] * 3) + rows("y", m3=[1] * 3, m4=[3] * 3))["m"]
    assert shared.score == student([1, 3])
    assert own.score.high - 2 == approx((shared.score.high - 2) / math.sqrt(2))
    uneven = ranked(rows("x", m1=[1] * 3, m2=[3] * 3) + rows("y", m3=[5] * 4, m4=[6] * 4, m5=[7] * 4))["m"]
    assert (uneven.score.value, uneven.runs) == (4, 5) and uneven.iqm.low < uneven.iqm.value


def test_one_failed_episode_fails_the_method():
    given = rows(m1=[1, 2, 3], m2=[1, 2, 3])
    given[0] |= {"error": "boom", "score": None}
    assert (ranked(given)["m"].failed, ranked(given)["m"].score) == (1, None)


def test_the_intervals_cover_the_truth_on_five_runs():
    assert all(0.92 < share < 0.995 for share in coverage(5, 10, SPREADS["runs dominate"], 200))


def test_a_method_is_played_shown_saved_and_loaded(board):
    results = board(ENV, "nipu", seeds=3, methods={"<flat>": PRICES})
    assert results.entries == {"nipu": ["nipu"], "<flat>": PRICES}
    method = next(each for each in results.standings() if each.runs == 3)
    assert method.score.value == approx(np.mean([row["score"] for row in results.rows[3:]]))
    assert method.difference and "<flat>: one method of 3 runs" in str(results)
    for suffix in ("json", "csv", "md", "tex", "html"):
        results.save(f"out.{suffix}")
    assert amtm_bench.load("out.json").standings() == results.standings()
    assert [row["method"] for row in csv.DictReader(Path("out.csv").read_text("utf-8").splitlines())] == [
        ""
    ] * 3 + ["<flat>"] * 9
    page = Path("out.html").read_text("utf-8")
    assert "&lt;flat&gt;" in page and "<flat>" not in page and f"<title>{PRICES[2]}</title>" in page
    Path("out.json").write_text(results.to_json().replace('"method": "<flat>"', '"method": "nipu"'))
    with pytest.raises(FileFormatError, match="both named"):
        amtm_bench.load("out.json")


def test_one_run_that_peeks_marks_the_method(board):
    def honest(env):
        return lambda _: np.zeros(env.action_space.shape)

    def peeking(env):
        return lambda _: 0 * env.link_state().load

    results = board(ENV, methods={"mine": [honest, peeking]})
    assert list(results.agents) == ["mine #1", "mine #2"] and "mine *" in str(results)


def test_the_command_expands_patterns_and_groups_saved_results(amtm, write):
    for i in range(3):
        write(f"runs/{i}.py", f"def make(env):\n    return lambda seen: 0 * seen[:30] + {i / 10}")
    short = f"leaderboard --env {ENV} --seeds 3 --set episode_steps=6 --no-optimum --jobs 1 --agent nipu"
    played = amtm(
        f"{short} --method m=runs/[01].py:make --method m=runs/2.py:make --reference m --json out.json"
    )
    assert played.status == 0 and "cover its training runs" in played.out
    amtm(f"{short} {' '.join(f'--agent runs/{i}.py:make' for i in range(3))} --json apart.json")
    later = amtm("leaderboard --load apart.json --method m=runs/* --reference m --json out.json")
    for key in ("agent", "score", "difference", "runs"):
        assert [s[key] for s in later.saved["standings"]["suite"]] == [
            s[key] for s in played.saved["standings"]["suite"]
        ]
    for line, message in [
        (f"{short} --method runs/*", "NAME=SPEC"),
        (f"{short} --method nipu:mu=1e-5", "NAME=SPEC"),
        (f"{short} --method m=none/*", "no file or folder fits"),
        ("leaderboard --load apart.json --method m=none/*", "fits none of"),
        ("leaderboard --load apart.json --method m=runs/1*", "at least 2"),
        ("leaderboard --load out.json --method other=runs/*", "run of both"),
    ]:
        refused = amtm(line)
        assert refused.status == 2 and message in refused.err


def test_a_merge_adds_runs_and_keeps_the_method_whatever_its_order(board):
    grouped = board(ENV, methods={"m": PRICES[:2]})
    more = board(ENV, methods={"m": PRICES[1:]})
    apart = board(ENV, PRICES[0], reference=PRICES[0])
    for parts in ((grouped, more, apart), (apart, more, grouped)):
        merged = amtm_bench.merge(*parts)
        assert [(s.agent, s.runs) for s in merged.standings()] == [("m", 3)] and merged.reference == "m"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": PRICES}, "dictionary"),
        ({"methods": {"m": []}}, "no runs"),
        ({"methods": {"m": "nipu"}}, "at least 2"),
        ({"methods": {"m": ["nipu", "nipu"]}}, "at least 2"),
        ({"methods": {"m": ["constant:price=0.1", "constant:price=0.10"]}}, "one run twice"),
        ({"methods": {"m": [print, print]}}, "one run twice"),
        ({"methods": {"a": PRICES, "b": PRICES}}, "run of both"),
        ({"methods": {"nipu": PRICES}, "agents": "nipu"}, "both named"),
        ({"methods": {"m": PRICES}, "reference": PRICES[0]}, "unknown reference"),
    ],
)
def test_methods_that_would_mislead_are_refused_before_any_episode(board, performed, options, message):
    with pytest.raises(AMTMError, match=message):
        board(ENV, **options)
    assert performed == []


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Tiny runs: `a` and `twin` have the default seed, and `stopped` was asked for a million steps."""
    folder = tmp_path_factory.mktemp("runs")
    tiny = {"options": {"episode_steps": 6}, "hyperparameters": {"n_envs": 1, "n_steps": 8, "net_arch": [4]}}
    for name, seed, steps in (("a", None, 16), ("twin", None, 24), ("stopped", 1, 8)):
        amtm_agents.train(ENV, out=folder / name, seed=seed, steps=steps, progress=False, **tiny)
    record = folder / "stopped" / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"steps": 10**6}))
    return folder


def test_runs_and_models_of_one_training_seed_are_no_method(board, performed, trained):
    from stable_baselines3 import PPO

    in_memory = PPO("MlpPolicy", gym.make(ENV), seed=0)
    for twin in (trained / "twin", trained / "twin" / "model.zip", in_memory):
        with pytest.raises(AMTMError, match=r"both trained with seed 0.*--seed"):
            board(ENV, methods={"m": [trained / "a", twin]})
    assert performed == []
    board(ENV, {name: trained / name for name in ("a", "twin")}).save("apart.json")
    with pytest.raises(AMTMError, match="both trained with seed 0"):
        amtm_bench.merge("apart.json", methods={"m": ["a", "twin"]})


def test_one_seed_may_serve_two_scenarios_and_a_stopped_run_is_named(board, trained):
    parts = [
        board({env: ENV}, methods={"m": [trained / run, trained / "stopped"]})
        for env, run in (("x", "a"), ("y", "twin"))
    ]
    merged = amtm_bench.merge(*parts)
    assert merged.standings()[0].runs == 3
    assert merged.agents[str(trained / "stopped")]["training"] == {"seed": 1, "steps": 8}
    text = " ".join(str(merged).split())
    assert text.count("unfinished") == 1 and "8 of 1,000,000 steps" in text and "unequal numbers" in text

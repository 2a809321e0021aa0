"""A model meets the links that it was trained on, however a file orders them."""

import io
import shutil
import zipfile

import numpy as np
import pytest

import amtm_agents
from amtm_baselines import Nipu
from amtm_gym import PAPER_CLASSES, AMTMEnv, AMTMError, World, load_scenario

# Unequal lengths, so that the candidate paths do not depend on the nodes' order.
LINKS = ["a,b,500,100", "b,c,700,230", "c,d,900,370", "d,a,400,510", "a,c,600,790"]


@pytest.fixture
def scenario(write):
    def scenario(name, links, **options):
        file = write(f"{name}.csv", "\n".join(["source,target,capacity,km", *links]))
        flows = np.random.default_rng(0)
        trace = ["start,duration,class,source,target"]
        for start in np.sort(flows.uniform(0, 12, 1500)):
            source, target = flows.choice(list("abcd"), 2, replace=False)
            trace.append(f"{start},6,{PAPER_CLASSES[flows.integers(3)].name},{source},{target}")
        given = {"topology": str(file), "trace": str(write("trace.csv", "\n".join(trace)))}
        return load_scenario("AMTM-Custom-v0", **given | {"episode_steps": 12} | options)

    return scenario


def train(scenario, **modes):
    small = {"n_envs": 1, "n_steps": 8, "net_arch": [8], "learning_rate": 0.02}
    amtm_agents.train(scenario, out="run", steps=16, hyperparameters=small, progress=False, **modes)


@pytest.mark.parametrize(
    "modes",
    [{}, {"action": "step_size"}, {"action": "class_price", "observation": "virtual_queues"}],
    ids=str,
)
def test_a_run_scores_the_same_on_its_network_in_another_order(board, scenario, modes):
    own = scenario("own", LINKS)
    other = scenario(
        "other", [LINKS[i] for i in (2, 4, 0, 3, 1)], classes=PAPER_CLASSES[1:] + PAPER_CLASSES[:1]
    )
    assert World(own).network.nodes != World(other).network.nodes
    train(own, **modes)
    shutil.copy("run/model.zip", "alone.zip")
    results = board({"own": own, "other": other}, ["run", "alone.zip"], seeds=1, settings=None)
    scores = [row["score"] for row in results.rows]
    assert scores == pytest.approx([scores[0]] * 4, abs=1e-6)
    assert "matched by name" in results.agents["run"]["notes"][0]

    def unmatched(env):
        return amtm_agents.load_model("alone.zip").predict

    as_it_comes = lambda env: lambda seen: unmatched(env)(seen)[0]  # noqa: E731
    vars(as_it_comes).update(modes)
    assert abs(board(other, as_it_comes, seeds=1, settings=None).rows[0]["score"] - scores[0]) > 1e-4


def test_a_run_whose_model_holds_no_names_takes_them_from_its_scenario(board, scenario):
    own, other = scenario("own", LINKS), scenario("other", LINKS[::-1])
    train(own)
    with zipfile.ZipFile("run/model.zip") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    arrays = np.load(io.BytesIO(members.pop("normalizer.npz")))
    with zipfile.ZipFile("run/model.zip", "w") as archive:
        for member in members.items():
            archive.writestr(*member)
        with archive.open("normalizer.npz", "w") as file:
            np.savez(
                file, **{k: arrays[k] for k in ("format", "action", "observation", "mean", "std", "clip")}
            )
    shutil.copy("run/model.zip", "alone.zip")
    agents = ["run", "run/model.zip", "alone.zip:trained_on=run/scenario.json"]
    scores = [
        row["score"] for row in board({"own": own, "other": other}, agents, seeds=1, settings=None).rows
    ]
    assert scores == pytest.approx([scores[0]] * 6, abs=1e-6)
    assert "trained_on=" in board(other, "alone.zip", seeds=1, settings=None).agents["alone.zip"]["notes"][0]


def test_other_links_or_paths_are_refused_by_name(scenario):
    train(scenario("own", LINKS), observation="virtual_queues")
    for other, cause in [
        (scenario("rewired", [*LINKS[:4], "b,d,600,790"]), r"lacks its link \('a', 'c'\)"),
        (scenario("larger", [*LINKS, "b,d,600,790"]), r"has no link \('b', 'd'\)"),
        (scenario("own", LINKS, paths_per_pair=1), "lacks its path"),
    ]:
        with pytest.raises(AMTMError, match=cause):
            amtm_agents.load_run("run")(AMTMEnv(other, observation="virtual_queues"))


def test_a_finished_agent_for_another_order_is_refused(board, scenario):
    own, other = scenario("own", LINKS), scenario("other", LINKS[::-1])
    rows = board({"own": own, "other": other}, [Nipu(AMTMEnv(own)), "nipu"], seeds=1, settings=None).rows
    assert rows[0]["score"] == rows[1]["score"] and "made for other links" in rows[2]["error"]

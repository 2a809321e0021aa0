"""Results and runs from processors that round last digits differently."""

import copy
import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

import amtm_bench
from amtm_agents.training.planning import Request, plan_new, plan_resumed
from amtm_baselines.tuned import stored_parameters
from amtm_gym import AMTMError, Concave, Episode, Scenario, World, __version__
from amtm_gym.base.software import processor
from amtm_gym.base.topology import Topology

EARLIER = "9ca9f362c2d5d8165dc6"  # what earlier releases gave for `pair(1000 / 3)`
ELSEWHERE = """
import json, math, amtm_gym
from amtm_gym.base.software import processor
world = amtm_gym.World(amtm_gym.load_scenario("ring.toml"))
curved = amtm_gym.World(world.scenario.replace(utility=amtm_gym.Concave(math.log)))
amtm_gym.save_scenario(world, "run/scenario.json")
traffic = amtm_gym.Episode(world, 0).fingerprint()
print(json.dumps([processor(), world.fingerprint, traffic, curved.fingerprint]))
"""


def pair(km):
    network = Topology("pair", ("a", "b"), [0, 1], [1, 0], [100, 100], [km] * 2, np.zeros((2, 2)))
    return Scenario(network, arrival_rate=1, episode_steps=6)


def test_a_fingerprint_ignores_last_digits_and_no_more():
    here, rounded_up, longer = (World(pair(1000 / 3 + more)).fingerprint for more in (0, 1e-13, 1e-3))
    assert here == rounded_up != longer
    curves = [Concave(lambda x, scale=scale: scale * x**0.5) for scale in (1, 1 + 1e-15, 1.001)]
    here, rounded_up, steeper = (World(pair(1).replace(utility=curve)).fingerprint for curve in curves)
    assert here == rounded_up != steeper


def test_without_vector_instructions_a_scenario_is_the_same_and_its_run_resumes(write, tmp_path):
    places = np.random.default_rng(0).uniform(-60, 60, (30, 2)).tolist()
    nodes = [{"id": i, "longitude": x, "latitude": y} for i, (x, y) in enumerate(places)]
    links = [{"source": i, "target": (i + step) % 30} for i in range(30) for step in (1, 7)]
    write("ring.json", json.dumps({"nodes": nodes, "links": links}))
    write("ring.toml", 'topology = "ring.json"\narrival_rate = 5\nepisode_steps = 6\nmax_pairs = 20')
    request = Request("ring.toml", "link-ppo", None, None, None, None, None, {}, {})
    record, world = plan_new(request)
    folder = tmp_path / "work" / "run"
    record.write(folder)
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    variables = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(found)}
    kind, *prints = json.loads(subprocess.check_output([sys.executable, "-c", ELSEWHERE], env=variables))
    curved = World(world.scenario.replace(utility=Concave(math.log)))
    assert prints == [world.fingerprint, Episode(world, 0).fingerprint(), curved.fingerprint]
    assert (kind != processor()) == bool(found)
    assert plan_resumed(request, folder)[1].fingerprint == world.fingerprint


def test_what_earlier_releases_stored_still_matches(board, write):
    world = World(pair(1000 / 3))
    new = board({"net": world}, "lp", settings=None)
    old = copy.deepcopy(new)
    old.scenarios["net"] = {"fingerprint": EARLIER, "configuration": {}, "changes": {}}
    for parts in ((old, new), (new, old)):
        assert amtm_bench.merge(amtm_bench.merge(*parts), old).scenarios == new.scenarios
    with pytest.raises(AMTMError, match=r"data differ$"):
        amtm_bench.merge(new, board({"net": pair(334)}, "lp", settings=None))
    entries = {"other": {"parameters": {}}, "net": {"parameters": {"ki": 3}, "fingerprint": EARLIER}}
    file = write("pid.json", json.dumps({"format": 1, "agent": "pid", "scenarios": entries}))
    assert stored_parameters("pid", world, file) == {"ki": 3}


@pytest.mark.parametrize(
    ("kind", "identity", "gap", "note"),
    [
        ("other", "known", 0.0017, "up to 0.0017 in score, from processors that round differently"),
        ("other", "known", 0.05, "up to 0.05 in score"),
        ("other", None, 0.0017, "up to 0.0017 in score"),
        ("other", None, 0.05, None),
        (None, "known", 0.0017, "may come from processors"),
        (None, "known", 0.05, None),
        (processor(), "known", 0.0017, None),
    ],
    ids=range(7),
)
def test_two_scores_of_an_episode_merge_where_processors_explain_them(board, kind, identity, gap, note):
    here = board("AMTM-Abilene-v0", "lp")
    here.agents["lp"]["identity"] = identity
    there = copy.deepcopy(here)
    there.rows[0] |= {"processor": kind, "score": here.rows[0]["score"] + gap}
    if note is None:
        with pytest.raises(AMTMError, match="two different scores"):
            amtm_bench.merge(here, there)
    else:
        amtm_bench.merge(here, there).save("both.json")
        merged = amtm_bench.load("both.json")
        assert len(merged.rows) == 2 and len(merged.notes) == 1 and note in merged.notes[0]


def test_a_report_says_when_its_episodes_come_from_several_processors(board):
    results = board("AMTM-Abilene-v0", "lp")
    assert "processors" not in str(results)
    results.rows[0]["processor"] = "other"
    assert "processors" in str(results)


@pytest.mark.parametrize("names_its_processor", [False, True])
def test_results_of_two_versions_merge_by_the_same_rule_and_name_both(board, amtm, names_its_processor):
    new = board("AMTM-Abilene-v0", "lp")
    old = copy.deepcopy(new)
    old.versions["amtm-gym"] = "0.1.0"
    for row in () if names_its_processor else old.rows:
        del row["processor"]
    new.save("new.json")
    old.save("old.json")
    both = f"0.1.0 and {__version__}"
    run = amtm("leaderboard --load old.json --load new.json --json out.json")
    assert f"from amtm-gym {both}." in run.out and "from amtm-gym" not in str(new)
    assert run.saved["versions"]["amtm-gym"] == both and len(run.saved["rows"]) == 2
    old.rows[0]["score"] += 0.005
    old.save("old.json")
    run = amtm("leaderboard --load old.json --load new.json")
    assert ("two different scores" in run.err) == names_its_processor
    assert ("played twice" in run.out) != names_its_processor

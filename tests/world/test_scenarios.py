"""Scenarios: composing and saving them, and running them on users' networks."""

import json
import logging
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from pytest import approx
from reference.outside import NETWORKS, public_files
from reference.rigs import (
    FOR_EVER,
    IDS,
    assert_conserved,
    assert_same,
    kind,
    line,
    make,
    play,
    scripted,
    step_at,
)

from amtm_baselines import Nipu
from amtm_gym import (
    AlphaFair,
    AMTMEnv,
    AMTMError,
    Failures,
    FileFormatError,
    FlashCrowds,
    FlowClass,
    save_scenario,
)

SAMPLES = Path(__file__).parents[1] / "samples"
CUSTOM = "AMTM-Custom-v0"


def test_the_toml_sample_is_the_scenario_it_describes():
    composed = make(
        "AMTM-Abilene-v0",
        load=1.5,
        episode_steps=12,
        utility=AlphaFair(0.7),
        failures=Failures(
            detection_delay=0.3, schedule=[(3, "ATLAng", "IPLSng", 0), (8, "ATLAng", "IPLSng", 1)]
        ),
        flash_crowds=FlashCrowds(interval=5),
        classes=[
            FlowClass("voice", 5, (10, 30), priority="high", routing="least_delay"),
            FlowClass("backup", 80, 60, share=0.2),
        ],
    )
    assert_same(play(AMTMEnv(SAMPLES / "scenario-1.toml")), play(composed))


def test_the_json_sample_opens():
    env = AMTMEnv(SAMPLES / "scenario-1.json")  # 80 Mbit/s into links of 100 and 50; the first fails at 2 s
    env.reset(seed=0)
    assert [step_at(env)[1]["delivered"] for _ in range(4)] == approx([45, 50, 5, 0])


def test_files_named_in_toml_lie_beside_it(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,capacity (Mbps)\nx,y,100\ny,z,40\n")
    (tmp_path / "demands.csv").write_text("source,target,demand\nx,z,1\n")
    (tmp_path / "mine.toml").write_text('topology = "links.csv"\ndemands = "demands.csv"\nbuffer = 7\n')
    env = gym.make(CUSTOM, scenario=tmp_path / "mine.toml", slot=0.5).unwrapped
    assert (sorted(env.network.capacity), env.network.num_pairs) == ([40, 40, 100, 100], 1)
    assert (env.world.scenario.buffer, env.world.scenario.slot) == (7, 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "format 2"),
        ('{"format": 2}', "format 2"),
        ("bufer = 3", "did you mean 'buffer'"),
        ("buffer = 3\nslot =", "line 2|end of document"),
        ('base = "AMTM-Abeline-v0"', "AMTM-Abilene-v0"),
        ("[failures]\ninterval = -1", "interval"),
        ('{"format": 1, "topology": {"nodes": []}}', "opology"),
        ('{"format": 1, "topo', "line 1"),
    ],
)
def test_a_bad_scenario_file_is_refused_with_its_name(text, cause, tmp_path):
    (file := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(FileFormatError, match=rf"mine\.toml.*({cause})"):
        AMTMEnv(file)


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [("topology", "target", [1, 7]), ("topology", "capacity", [100, -5]), ("trace", "flow_class", [4])],
)
def test_a_saved_scenario_with_damaged_data_is_refused(part, name, value, tmp_path):
    saved = json.loads((SAMPLES / "scenario-1.json").read_text())
    saved[part][name] = value
    (file := tmp_path / "edited.json").write_text(json.dumps(saved))
    with pytest.raises(AMTMError):
        AMTMEnv(file)


def assert_survives_saving(env, file):
    save_scenario(env.unwrapped.world, file)
    loaded = AMTMEnv(file)
    assert_same(play(loaded), play(env))
    assert loaded.world.fingerprint == env.unwrapped.world.fingerprint


@pytest.mark.parametrize("env_id", IDS)
def test_each_registered_scenario_survives_saving(env_id, tmp_path):
    assert_survives_saving(make(env_id, episode_steps=3), tmp_path / "saved.json")


@pytest.mark.parametrize(
    "options",
    [
        {"failures.interval": 2, "flash_crowds.interval": 2, "diurnal": True, "stale_telemetry": 0.3},
        {"utility": {"kind": "delay_aware", "rate": "log", "b": 2}, "capacity": 700, "max_pairs": 30},
        {"fixed_flows": 300},
        {"load": 0},
        {"load": 0.7, "demands": np.random.default_rng(0).random((3, 28, 28)), "max_pairs": 40},
        {"topology": nx.cycle_graph(4), "failures": {"schedule": [(1, 0, 1, 0)]}, "diurnal": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_composed_scenarios_survive_saving(options, tmp_path):
    assert_survives_saving(make(CUSTOM, episode_steps=6, **options), tmp_path / "saved.json")


def test_a_trace_with_endless_flows_survives_saving(tmp_path):
    env = scripted(line(50), [kind("bulk", 80)], [(-1, FOR_EVER, "bulk", "ab")], episode_steps=3)
    assert_survives_saving(env, tmp_path / "saved.json")


def test_a_scenario_that_cannot_be_saved_leaves_the_old_file(tmp_path):
    (file := tmp_path / "saved.json").write_text("old")
    with pytest.raises(AMTMError, match="function"):
        save_scenario(make(utility=np.sqrt).unwrapped.world, file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_sample_of_pairs_is_fixed_and_announced(caplog):
    with caplog.at_level(logging.WARNING):
        one, other = (gym.make(CUSTOM, topology=nx.cycle_graph(31), max_pairs=17).unwrapped for _ in range(2))
    assert one.network.num_pairs == 17 and np.array_equal(one.network.pairs, other.network.pairs)
    assert "17 of 930 node pairs" in caplog.text and f"{one.arrival_rate:g} flows/s" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arrival_rate": 1e9}, "200,000"),
        ({"load": 1e5}, "limit"),
        ({"arrival_rate": 1e5, "classes": [FlowClass("long", 1, 1e6)]}, "live flows"),
        ({"arrival_rate": 1e5, "flash_crowds": {"size": 10, "interval": 1, "duration": 500}}, "flows"),
        ({"paths_per_pair": 33}, "paths_per_pair"),
        ({"topology": nx.path_graph(150), "paths_per_pair": 32}, "500,000 paths"),
        ({"topology": nx.path_graph(5001)}, "5,000"),
        ({"topology": nx.empty_graph(3)}, "link"),
        ({"demands": np.zeros((25, 25))}, "demand"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sizes_past_the_limits_are_refused(options, cause):
    with pytest.raises(AMTMError, match=cause):
        make(**options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"topology": "globalnet"},
        {"topology": "sndlib/abilene"},
        {"topology": nx.star_graph(6), "capacity": 40_000},
        {"topology": nx.grid_2d_graph(3, 4), "capacity": 1000},
    ],
    ids=["default", "globalnet", "abilene", "star", "grid"],
)
def test_the_automatic_rate_congests_a_network_about_as_globalnet_is(options):
    env = make(CUSTOM, episode_steps=200, **options)
    assert play(env, Nipu(env))["utility_ratio"][100:].mean() == approx(0.795, abs=0.03)


def public_topologies():
    return [
        (row["file"], int(row["largest_component_nodes"] or row["nodes"]))
        for row in public_files()
        if row["kind"] == "topology"
    ]


@pytest.mark.parametrize(("name", "nodes"), public_topologies())
def test_each_public_topology_runs(name, nodes):
    unit = "Gbit/s" if name == "harp-abilene.json" else None  # its bare 9.92 is refused
    env = gym.make(
        CUSTOM,
        topology=NETWORKS / name,
        capacity_unit=unit,
        max_pairs=60,
        episode_steps=4,
        failures={"interval": 2},
    )
    run = play(env, Nipu(env))
    assert env.unwrapped.network.num_nodes == nodes
    assert all(observation in env.observation_space for observation in run["observation"])
    assert run["delivered"].sum() > 0
    assert_conserved(run)


@pytest.mark.parametrize(("capacity", "noted"), [(9.92, True), (9920, False)])
def test_links_slower_than_one_flow_hint_at_a_wrong_unit(capacity, noted):
    notes = AMTMEnv(topology=line(capacity), arrival_rate=1).world.notes
    assert any("slower than one elastic flow" in note for note in notes) == noted

"""The transfer scenarios, and the pool of networks to train on for them."""

import dataclasses
import re
from collections import Counter
from itertools import combinations
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from reference.rigs import world_of

from amtm_agents.link.scenarios import training_worlds
from amtm_gym import CHALLENGES, TRAINING_POOL, TRANSFER, AMTMError, World, draw_world
from amtm_gym.files import load_topology
from amtm_gym.settings import catalog
from amtm_gym.world.pool import MECHANISMS

DOCS = Path(__file__).parents[2] / "docs"


def drawn(*args, **options):
    return draw_world(np.random.default_rng(0), *args, **options)


def alike(a, b):
    """The same graph, or the same sites, as two editions of one network would have."""
    graphs = [
        nx.Graph(zip(net.link_source.tolist(), net.link_target.tolist(), strict=True)) for net in (a, b)
    ]
    shared = set(a.nodes) & set(b.nodes)
    return nx.is_isomorphic(*graphs) or len(shared) > 0.7 * max(a.num_nodes, b.num_nodes)


def mechanism_of(scenario):
    present = [name for name in ("bursts", "handovers", "elephants") if getattr(scenario, name)]
    (name,) = present + ["on_arrival"] * (scenario.metering == "arrival")
    return name


def test_no_shipped_agent_trains_on_a_transfer_network():
    trained_on = [drawn(name).network for name in TRAINING_POOL]
    trained_on += [world.network for world in training_worlds(world_of("AMTM-GlobalNet-v0"))]
    assert alike(trained_on[0], World(TRAINING_POOL["globalnet"]).network)
    for env_id in TRANSFER:
        assert [other.name for other in trained_on if alike(world_of(env_id).network, other)] == []


def test_the_networks_are_distinct_and_small():
    pool = [drawn(name).network for name in TRAINING_POOL]
    held_out = [world_of(env_id).network for env_id in TRANSFER]
    assert [(a.name, b.name) for a, b in combinations(pool + held_out, 2) if alike(a, b)] == []
    assert all(10 <= network.num_nodes <= 35 for network in pool)
    assert all(10 <= network.num_nodes <= 25 for network in held_out)


def test_transfer_scenarios_have_the_delay_and_reward_of_their_challenges():
    assert {mechanism_of(scenario) for scenario in TRANSFER.values()} == set(MECHANISMS)
    for scenario in TRANSFER.values():
        challenge = CHALLENGES[MECHANISMS[mechanism_of(scenario)]]
        assert (scenario.control_delay, scenario.delay_metric) == (challenge.control_delay, "packet_delay")


@pytest.mark.parametrize("env_id", TRANSFER)
def test_other_data_for_a_transfer_network_is_refused(monkeypatch, env_id):
    def longer(name):
        topology = load_topology(name)
        return dataclasses.replace(topology, km=topology.km * 1.001)

    monkeypatch.setattr(catalog, "load_topology", longer)
    with pytest.raises(AMTMError, match="pip install topohub"):
        gym.make(env_id)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_on_globalnet_a_draw_is_the_challenge_itself(mechanism):
    assert drawn("globalnet", mechanism).fingerprint == world_of(MECHANISMS[mechanism]).fingerprint


@pytest.mark.parametrize("mechanism", ["bursts", "elephants"])
def test_a_mechanism_keeps_its_share_of_the_demand_and_of_a_link(mechanism):
    def shares(world):
        demand = world.mean_flows.sum(axis=1) * world.class_table["demand"]
        bursts = world.scenario.bursts
        at_once = world.classes[-1].demand * (bursts.flows if bursts else 1)
        return [demand[-1] / demand.sum(), at_once / np.median(world.network.capacity)]

    worlds = [drawn(name, mechanism) for name in TRAINING_POOL]
    worlds += [world_of(name) for name, scenario in TRANSFER.items() if getattr(scenario, mechanism)]
    for world in worlds:  # a whole number of jobs is up to a fifth off
        assert shares(world) == pytest.approx(shares(world_of(MECHANISMS[mechanism])), rel=0.2)


def test_draws_follow_the_generator_and_reach_everything():
    def draws(seed):
        rng = np.random.default_rng(seed)
        worlds = [draw_world(rng) for _ in range(600)]
        return [(world.scenario.topology, mechanism_of(world.scenario)) for world in worlds]

    assert draws(1) == draws(1) != draws(2)
    assert len(Counter(draws(1))) == len(TRAINING_POOL) * len(MECHANISMS)


def test_options_change_the_drawn_world():
    world = drawn(["topozoo/Sprint"], "handovers", episode_steps=7, load=0.5)
    assert (world.scenario.episode_steps, world.arrival_rate, world.scenario.control_delay) == (7, 48, 1.6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rng": 3}, "default_rng"),
        ({"networks": "transfer/polska"}, "network"),
        ({"networks": []}, "at least one network"),
        ({"mechanisms": ["burst"]}, "bursts"),
        ({"topology": "abilene"}, "networks"),
        ({"lod": 2}, "load"),
    ],
)
def test_bad_draws_are_refused(arguments, message):
    with pytest.raises(AMTMError, match=message):
        draw_world(**{"rng": np.random.default_rng(0)} | arguments)


def test_the_manual_lists_the_scenarios_and_the_pool():
    page = (DOCS / "any-network.md").read_text(encoding="utf-8")
    assert [name for name in TRAINING_POOL if f"`{name}`" not in page] == []
    page = (DOCS / "scenarios.md").read_text(encoding="utf-8")
    for env_id, scenario in TRANSFER.items():
        network = world_of(env_id).network
        origin = catalog.BUILT_IN_NETWORKS[scenario.topology].origin
        names = f"| `{env_id}` | `{scenario.topology}` | `{origin}`"
        assert f"{names} | {network.num_nodes} | {network.num_links} | {scenario.arrival_rate:g} |" in page


def test_the_api_reference_describes_every_attribute_of_a_network():
    network = drawn("abilene").network
    kind = type(network)
    listed = re.findall(r"^\s+(\w+): ", kind.__doc__.partition("Attributes:")[2], re.MULTILINE)
    names = [name for name in dir(network) if not name.startswith("_") and name not in listed]
    assert [name for name in names if not (hasattr(kind, name) and getattr(kind, name).__doc__)] == []

"""Candidate paths, and their cache on disk."""

import itertools
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference.rigs import world_of
from reference.strategies import examples, random_graph, seeds

from amtm_gym import Scenario, World
from amtm_gym.world import paths
from amtm_gym.world.network import Network


def assert_shortest_by_hops_then_length(network, count):
    graph = nx.DiGraph()
    for a, b, delay in zip(network.link_source, network.link_target, network.propagation, strict=True):
        graph.add_edge(a, b, cost=1000 + delay)
    for pair, (source, target) in enumerate(network.pairs):
        ours = [
            (source, *network.link_target[network.path_links(path)])
            for path in range(*network.pair_start[pair : pair + 2])
        ]
        theirs = itertools.islice(nx.shortest_simple_paths(graph, source, target, "cost"), count)
        assert len(set(ours)) == len(ours)
        assert all(nx.is_simple_path(graph, nodes) and nodes[-1] == target for nodes in ours)
        costs = [[nx.path_weight(graph, nodes, "cost") for nodes in found] for found in (ours, theirs)]
        assert costs[0] == pytest.approx(costs[1], rel=0, abs=1e-9)


@examples(25)
@given(seeds, st.integers(2, 8), st.integers(1, 8), st.booleans())
def test_random_graphs_against_networkx(seed, size, count, one_way):
    graph = random_graph(np.random.default_rng(seed), size)
    graph = nx.DiGraph(list(graph.edges(data=True))) if one_way else graph
    network = World(Scenario(graph, paths_per_pair=count, arrival_rate=1)).network
    assert network.num_pairs == sum(len(nx.descendants(graph, node)) for node in graph)
    assert_shortest_by_hops_then_length(network, count)


def test_globalnet_against_networkx():
    assert_shortest_by_hops_then_length(world_of("AMTM-GlobalNet-v0").network, 5)


@pytest.fixture
def search(tmp_path, monkeypatch):
    """Builds Abilene's paths with a cache under `tmp_path`, and checks them."""
    world = world_of("AMTM-Abilene-v0")
    monkeypatch.setenv("AMTM_CACHE_DIR", str(tmp_path / "cache"))

    def build():
        found = Network(world.topology, world.network.pairs)
        assert np.array_equal(found.hop_link, world.network.hop_link)
        assert np.array_equal(found.path_start, world.network.path_start)
        return [file for file in (tmp_path / "cache").rglob("*") if file.is_file()]

    return build


def forbid_searching(monkeypatch):
    monkeypatch.setattr("scipy.sparse.csgraph.yen", lambda *_, **__: pytest.fail("the cache was not used"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:3000] + b"\7" * 9 + data[3009:],
    ],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_cache_file_is_replaced(search, damage, monkeypatch):
    (file,) = search()
    file.write_bytes(damage(file.read_bytes()))
    search()
    forbid_searching(monkeypatch)
    assert search() == [file]


def test_a_cache_folder_that_cannot_be_made_is_no_obstacle(search, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert search() == []


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid() == 0, reason="needs permissions that bind")
def test_a_read_only_cache_folder_is_no_obstacle(search, tmp_path):
    (tmp_path / "cache").mkdir(mode=0o500)
    assert search() == []


WRITER = """
import sys
import amtm_gym, scipy.sparse.csgraph
print(flush=True)
sys.stdin.read()
amtm_gym.World(amtm_gym.load_scenario("AMTM-Abilene-v0"))
"""


def test_concurrent_writers_leave_one_good_file(search, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER], **pipes) for _ in range(3)]
    for writer in writers:
        with writer.stdout as ready:
            ready.readline()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait(timeout=600) for writer in writers] == [0, 0, 0]
    forbid_searching(monkeypatch)
    assert len(search()) == 1


def one_way_tangle():
    graph = nx.gnp_random_graph(25, 0.1, seed=2, directed=True)
    nx.add_path(graph, graph)
    return graph


GRAPHS = {
    "ring": lambda: nx.cycle_graph(20),
    "tree": lambda: nx.balanced_tree(2, 3),
    "grid of equal links": lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)),
    "dense": lambda: random_graph(np.random.default_rng(0), 14),
    "one way": one_way_tangle,
}


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_search_for_large_networks_finds_scipys_paths(name, count, monkeypatch):
    topology = World(Scenario(GRAPHS[name](), arrival_rate=1, max_pairs=1), quiet=True).topology
    pairs = np.argwhere(~np.eye(len(topology.nodes), dtype=bool))
    expected = paths._search(topology, pairs, count)
    monkeypatch.setattr(paths, "_SMALL", 0)
    asked = []
    by_scipy = paths._Finder.by_scipy
    monkeypatch.setattr(paths._Finder, "by_scipy", lambda *args: asked.append(args) or by_scipy(*args))
    np.testing.assert_equal(paths._search(topology, pairs, count), expected)
    assert len(asked) < len(pairs) / 10


def test_ties_are_left_to_scipy(monkeypatch):
    topology = World(Scenario(GRAPHS["grid of equal links"](), arrival_rate=1, max_pairs=1)).topology
    pairs = np.argwhere(~np.eye(len(topology.nodes), dtype=bool))[::7]
    monkeypatch.setattr(paths, "_link_costs", lambda topology: np.ones(len(topology.km)))
    expected = paths._search(topology, pairs, 3)
    monkeypatch.setattr(paths, "_SMALL", 0)
    np.testing.assert_equal(paths._search(topology, pairs, 3), expected)

"""Traffic that follows the nodes' capacities."""

import networkx as nx
import numpy as np
import pytest

from amtm_gym import AMTMError, Scenario, World, load_scenario, save_scenario


def matrix(world):
    size = world.network.num_nodes
    shares = np.zeros((size, size))
    shares[tuple(world.network.pairs.T)] = world.pair_share[0]
    return shares


def ring(capacities, demands="gravity", **options):
    graph = nx.cycle_graph(len(capacities))
    for node, capacity in enumerate(capacities):
        graph.edges[node, (node + 1) % len(capacities)].update(capacity=capacity, km=100)
    return World(Scenario(graph, demands, arrival_rate=5, **options), quiet=True)


def test_a_share_is_the_product_of_both_ends_capacities():
    even, uneven = matrix(ring([1000] * 4)), matrix(ring([3000, 1000, 1000, 1000]))
    pairs = ~np.eye(4, dtype=bool)
    ratio = uneven[pairs] / even[pairs]  # the same seed gives the same factors, which cancel
    by_hand = np.outer([2, 2, 1, 1], [2, 2, 1, 1])[pairs]
    np.testing.assert_allclose(ratio / ratio.min(), by_hand)
    assert even[0, 2] / even[1, 2] == pytest.approx(even[0, 3] / even[1, 3])


def test_the_seed_decides_the_draw():
    first, again, other = (ring([1000] * 5, name) for name in ("gravity", "gravity:0", "gravity:1"))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert matrix(first).max() > 2 * matrix(first)[matrix(first) > 0].min()


def test_a_sample_of_pairs_is_told_once_and_saved_whole(tmp_path):
    world = ring([1000] * 6, max_pairs=7)
    assert len(world.network.pairs) == 7
    assert sum("sample of 7 of 30" in note for note in world.notes) == 1
    save_scenario(world, tmp_path / "saved.json")
    assert World(load_scenario(tmp_path / "saved.json")).fingerprint == world.fingerprint


def test_a_scenario_file_means_the_model_and_not_a_neighbouring_file(tmp_path):
    (tmp_path / "gravity").write_text("not a matrix")
    (tmp_path / "mine.toml").write_text('base = "AMTM-Abilene-v0"\ndemands = "gravity"\n')
    assert load_scenario(tmp_path / "mine.toml").demands == "gravity"


def test_a_seed_that_is_no_number_is_refused():
    with pytest.raises(AMTMError, match="gravity:x"):
        ring([1000] * 4, "gravity:x")

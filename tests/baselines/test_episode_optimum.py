"""The optimum over episodes, and as the point that NIPU converges to."""

from itertools import islice

import networkx as nx
import numpy as np
import pytest

from amtm_baselines import Nipu
from amtm_baselines.optimum import episodes, optimal_ratio, solve
from amtm_gym import AMTMEnv, Episode, Failures, FlowClass, Scenario, World, load_scenario


@pytest.mark.parametrize(
    ("arrival_rate", "expected"), [(50, 0.998), (100, 0.916), (200, 0.801), (300, 0.719)]
)
def test_matches_an_independent_prototype(arrival_rate, expected):
    world = World(load_scenario("AMTM-GlobalNet-v0", arrival_rate=arrival_rate, episode_steps=2))
    assert np.mean([optimal_ratio(world, seed) for seed in range(12)]) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("stride", [1, 4])
def test_only_scored_steps_count_and_failures_are_seen(stride):
    """Four flows want 400 Mbit/s of a link that has 100, then 25, then none."""
    scenario = Scenario(
        nx.path_graph(2),
        demands=np.array([[0, 1], [0, 0]]),
        capacity=100,
        classes=[FlowClass("bulk", 100, (1, 2))],
        fixed_flows=4,
        failures=Failures(schedule=[(6, "0", "1", 0.25), (10, "0", "1", 0)]),
        episode_steps=12,
    )
    world = World(scenario)
    ratios = episodes.optimal_ratios(Episode(world, 0), stride)
    np.testing.assert_allclose(ratios, [0.5] * 4 + [0.25] * 4 + [0] * 2, atol=1e-4)
    assert optimal_ratio(world, 0) == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"failures": {"interval": 10}}, {"flash_crowds": {"interval": 20, "duration": 8}}]
)
def test_skipped_periods_are_estimated_closely(options, monkeypatch):
    episode = Episode(World(load_scenario("AMTM-GlobalNet-v0", episode_steps=60, **options)), 1)
    exact = episodes.optimal_ratios(episode, 1)
    solved = []
    monkeypatch.setattr(episodes, "solve", lambda *arguments: solved.append(1) or solve(*arguments))
    estimated = episodes.optimal_ratios(episode, 25)
    assert len(solved) < 30
    np.testing.assert_allclose(estimated, exact, atol=1e-3)
    assert np.mean(estimated) == pytest.approx(np.mean(exact), abs=1e-4)


def test_is_the_mean_of_the_scored_snapshots():
    world = World(load_scenario("AMTM-Abilene-v0", episode_steps=18))
    ratios = [
        solve(world, flows).utility_ratio for flows in islice(Episode(world, 7).offered_flows(), 3, None)
    ]
    assert optimal_ratio(world, 7) == pytest.approx(np.mean(ratios), abs=1e-12)


def test_nipu_converges_to_the_duals_of_its_routes():
    env = AMTMEnv(fixed_flows=10_000)
    agent, network = Nipu(env, n=1e-5, epsilon=0), env.network
    observation, _ = env.reset(seed=0)
    for _ in range(300):
        observation, *_, info = env.step(agent.predict(observation)[0])
    routes = env.flows_per_path()
    flows = np.add.reduceat(routes, network.pair_start[:-1], axis=1)
    solution = solve(env.world, flows, allowed=routes > 0, tolerance=1e-13)
    assert solution.prices.max() > 0.1
    np.testing.assert_allclose(env.link_state().price, solution.prices, atol=1e-6, rtol=0)
    assert info["utility_ratio"] == pytest.approx(solution.utility_ratio, abs=1e-5)

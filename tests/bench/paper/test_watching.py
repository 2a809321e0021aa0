"""What is measured link by link, against calculations by hand and against the solver."""

import networkx as nx
import numpy as np
import pytest

from amtm_baselines.optimum import solve
from amtm_bench.entrants.specs import resolve
from amtm_bench.paper import watching
from amtm_gym import AMTMEnv, World, load_scenario
from amtm_gym.envs.playing import score

SHORT_QUEUES = "nipu:n=1e-5,epsilon=0"


def globalnet(**settings):
    return World(load_scenario("AMTM-GlobalNet-v0", **settings))


def test_flows_that_keep_their_path_leave_a_free_detour_unused():
    world = World(load_scenario("AMTM-Custom-v0", topology=nx.cycle_graph(3), capacity=1000, arrival_rate=1))
    network = world.network
    direct, detour = network.pair_start[0], network.pair_start[0] + 1
    routes = np.zeros((3, network.num_paths))
    routes[2, direct], routes[2, detour] = 40, 1
    expected = np.zeros(network.num_links)
    expected[network.path_links(direct)] = 0.2  # 40 elastic flows get 25 each, and 1 / sqrt(25) = 0.2
    assert watching.clearing_prices(world, routes, np.zeros(6)) == pytest.approx(expected, abs=1e-6)


def test_clearing_prices_equal_the_solvers_duals_where_no_flow_has_a_choice():
    env = AMTMEnv(fixed_flows=10_000)
    env.reset(seed=3)
    env.step(env.action_from_prices(np.zeros(110)))
    routes = env.flows_per_path()
    flows = np.add.reduceat(routes, env.network.pair_start[:-1], axis=1)
    duals = solve(env.world, flows, allowed=routes > 0, tolerance=1e-13).prices
    assert duals.max() > 0.1
    assert watching.clearing_prices(env.world, routes, np.zeros(110)) == pytest.approx(duals, abs=1e-5)


@pytest.mark.parametrize(("lag", "found"), [(0, 0), (3, 3), (11, None)])
def test_a_delayed_copy_gives_its_delay_if_that_can_be_told(lag, found):
    walk = np.random.default_rng(0).normal(size=(100, 4)).cumsum(axis=0)
    assert watching.best_lag(np.roll(walk, lag, axis=0), walk) == found


def test_prices_converge_and_queues_empty_under_fixed_flows():
    summary, curves = watching.convergence(globalnet(fixed_flows=10_000, episode_steps=300), SHORT_QUEUES, 0)
    assert curves["largest_error"][0] > 0.1
    assert max(max(queue) for queue in curves["backlog"].values()) > 1000
    assert summary["last_price_error"] < 1e-6
    assert summary["last_backlog"] < 0.01


def test_the_delay_distribution_has_the_mean_that_the_simulator_reports(play):
    world = globalnet(episode_steps=30)
    found = watching.delay_distribution(world, "lp", 0)
    delay, longer = np.array(found["delay"]), 1 - np.array(found["share"])
    assert longer[-1] == 0
    mean = delay[0] * longer[0] + np.trapezoid(longer, delay)
    assert mean == pytest.approx(score(play(world, resolve("lp"), 0)["flow_delay"]), rel=0.02)

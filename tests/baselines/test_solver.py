"""The solver against Clarabel, hand calculations and its own certificate."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

from amtm_baselines.optimum import interior, solve, solver
from amtm_gym import (
    AlphaFair,
    AMTMError,
    DelayAware,
    Episode,
    FlowClass,
    Logarithmic,
    Scenario,
    World,
    load_scenario,
)


def floored(function, slope):
    """`function`, continued along its tangent below 5% of the demand, as a concave CVXPY expression."""

    def utility(rate, demand):
        floor, lifted = 0.05 * demand, cp.Variable(rate.shape)
        return function(lifted) - slope(floor) * (lifted - rate), [lifted >= floor, lifted >= rate]

    return utility


def plain(function):
    return lambda rate, demand: (function(rate), [])


KNOT_STEP = 20 ** (1 / 1023)  # below its floor, a tabulated curve continues its first chord

# Each utility as the scenario takes it, and as CVXPY does.
UTILITIES = {
    "alpha 0.5": (AlphaFair(0.5), plain(lambda x: 2 * cp.sqrt(x))),
    "alpha 0.125": (AlphaFair(0.125), plain(lambda x: cp.power(x, 0.875) / 0.875)),
    "alpha 1": (AlphaFair(1), floored(cp.log, lambda x: 1 / x)),
    "alpha 2": (AlphaFair(2), floored(lambda x: -cp.inv_pos(x), lambda x: x**-2)),
    "log": (Logarithmic(), plain(cp.log1p)),
    "delay-aware": (DelayAware(Logarithmic(), a=2, b=5), plain(lambda x: 2 * cp.log1p(x))),
    "own, smooth": (lambda x: -np.exp(-x / 20), plain(lambda x: -cp.exp(-x / 20))),
    "own, infinite at 0": (np.log, floored(cp.log, lambda x: np.log(KNOT_STEP) / (KNOT_STEP - 1) / x)),
    "own, kinked": (lambda x: min(x, 4 + x / 5), plain(lambda x: cp.minimum(x, 4 + x / 5))),
    "own, curved and kinked": (lambda x: min(x, 2 + x**0.5), plain(lambda x: cp.minimum(x, 2 + cp.sqrt(x)))),
}


def small_world(**options):
    """Six nodes, with from one to five paths per pair."""
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4), (4, 1), (4, 5)])
    return World(Scenario(graph, capacity=1000, arrival_rate=1).replace(**options))


def per_group(network, rates):
    return np.add.reduceat(rates, network.pair_start[:-1], axis=1)


def clarabel_optimum(world, utility, flows, capacity, allowed):
    network = world.network
    rates = cp.Variable((len(flows), network.num_paths), nonneg=True)
    membership = network.path_pair[:, None] == np.arange(network.num_pairs)
    carried = cp.multiply(rates, allowed)
    total, constraints = 0, [cp.sum(carried, axis=0) @ network.incidence <= capacity, rates <= 1e4]
    for k, c in enumerate(world.classes):
        live = flows[k] > 0
        rate = carried[k] @ membership[:, live] / flows[k, live]
        value, more = utility(rate, c.demand)
        total += c.weight * flows[k, live] @ value
        constraints += [*more, rate <= c.demand]
    return cp.Problem(cp.Maximize(total), constraints).solve(solver=cp.CLARABEL)


def assert_feasible(world, solution, flows, capacity):
    network, demand = world.network, world.class_table["demand"][:, None]
    assert solution.rates.min() >= 0 and solution.prices.min() >= 0
    assert (solution.rates.sum(axis=0) @ network.incidence <= capacity * (1 + 1e-9)).all()
    assert (per_group(network, solution.rates) <= flows * demand * (1 + 1e-9)).all()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("case", ["uncongested", "congested", "failed links", "pinned"])
@pytest.mark.parametrize("name", UTILITIES)
def test_agrees_with_clarabel(name, case):
    ours, theirs = UTILITIES[name]
    world, rng = small_world(utility=ours), np.random.default_rng([len(name), len(case)])
    network = world.network
    shape = 3, network.num_pairs
    flows = rng.uniform(0.1, 1, shape) * (rng.random(shape) < 0.7) * (0.5 if case == "uncongested" else 30)
    capacity = network.capacity * rng.uniform(0.5, 1.5, network.num_links)
    allowed = np.ones((3, network.num_paths), bool)
    if case == "failed links":
        capacity[[*world.links_between(4, 5), *rng.choice(network.num_links, 2)]] = 0
    if case == "pinned":
        allowed = rng.random(allowed.shape) < 0.4

    solution = solve(world, flows, capacity, allowed if case == "pinned" else None)
    assert_feasible(world, solution, flows, capacity)
    assert not solution.rates[~allowed].any()
    assert solution.gap <= 1e-4
    table = world.class_table
    span = flows.sum(axis=1) @ (table["sated"] - table["starved"])
    # A tabulated curve cuts the corner of a kink that lies between two knots.
    error = 5e-4 if "kinked" in name else 1e-4
    expected = clarabel_optimum(world, theirs, flows, capacity, allowed)
    assert solution.utility == pytest.approx(expected, abs=error * span)
    assert solution.utility <= expected + 1e-6 * span


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-9])
def test_utility_and_gap_follow_from_the_rates_and_prices(tolerance):
    world = World(load_scenario("AMTM-GlobalNet-v0"))
    network, flows = world.network, next(Episode(world, 3).offered_flows())
    solution = solve(world, flows, tolerance=tolerance)
    assert_feasible(world, solution, flows, network.capacity)

    weight, demand = np.array([[3], [2], [1]]), np.array([[10], [20], [100]])
    utility = (2 * weight * np.sqrt(flows * per_group(network, solution.rates))).sum()
    price = np.minimum.reduceat(network.incidence @ solution.prices, network.pair_start[:-1])
    rate = np.minimum(demand, (weight / price) ** 2)
    bound = (flows * (2 * weight * np.sqrt(rate) - price * rate)).sum() + solution.prices @ network.capacity
    assert solution.utility == pytest.approx(utility, rel=1e-12)
    assert solution.utility_ratio == pytest.approx(utility / (flows * 2 * weight * np.sqrt(demand)).sum())
    assert solution.gap == pytest.approx(1 - utility / bound, abs=1e-13)
    assert solution.gap <= tolerance


def test_one_link_by_hand():
    """Rates go as weight squared: 90 and 10 of 100 Mbit/s, at the price 1 / sqrt(10)."""
    classes = [FlowClass("a", 100, (1, 2), weight=3), FlowClass("b", 100, (1, 2))]
    world = World(Scenario(nx.path_graph(2), capacity=100, arrival_rate=1, classes=classes))
    solution = solve(world, [[1, 0], [1, 0]], tolerance=1e-13)
    np.testing.assert_allclose(solution.rates, [[90, 0], [10, 0]], atol=1e-3)
    np.testing.assert_allclose(sorted(solution.prices), [0, 10**-0.5], atol=1e-5)


def test_no_flows_no_capacity_and_no_congestion():
    world = small_world()
    network = world.network
    flows = np.full((3, network.num_pairs), 0.1)
    empty, dark, light = (
        solve(world, 0 * flows),
        solve(world, flows, 0 * network.capacity),
        solve(world, flows),
    )
    assert [(s.utility_ratio, s.gap) for s in (empty, dark)] == [(1, 0), (0, 0)]
    assert not (empty.rates.any() or dark.rates.any() or light.prices.any())
    assert light.utility_ratio == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(light.rates[:, network.pair_start[:-1]], flows * [[10], [20], [100]])


@pytest.mark.parametrize("utility", [AlphaFair(0.01), AlphaFair(0.5), AlphaFair(4), AlphaFair(20), np.tanh])
def test_badly_scaled_instances_are_certified(utility):
    world, rng = small_world(utility=utility), np.random.default_rng(0)
    network = world.network
    for _ in range(15):
        flows = 10 ** rng.uniform(-9, rng.uniform(0, 5), (3, network.num_pairs))
        capacity = network.capacity * rng.choice([1, 1, 1, 0.3, 1e-6, 0], network.num_links)
        solution = solve(world, flows, capacity)
        assert_feasible(world, solution, flows, capacity)
        assert solution.gap <= 1e-4


def test_the_result_does_not_depend_on_earlier_solves():
    world = small_world()
    flows = np.full((3, world.network.num_pairs), 9.0)
    first, _, again = (solve(world, scale * flows) for scale in (1, 3, 1))
    assert np.array_equal(first.rates, again.rates) and np.array_equal(first.prices, again.prices)


def test_an_uncertified_answer_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 1)
    world = small_world(utility="log")
    with pytest.raises(AMTMError, match=r"cannot be certified.*'elastic' has Logarithmic"):
        solve(world, np.full((3, world.network.num_pairs), 30.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"world": "AMTM-GlobalNet-v0"}, "needs a World"),
        ({"flows": np.ones(30)}, r"flows must have shape \(3, 30\)"),
        ({"flows": np.full((3, 30), np.nan)}, "flows must be finite"),
        ({"capacity": -np.ones(16)}, "capacity must be finite and not negative"),
        ({"allowed": "all"}, "allowed must be an array"),
        ({"tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(AMTMError, match=message):
        solve(**{"world": small_world(), "flows": np.ones((3, 30)), **arguments})


@pytest.mark.parametrize("utility", [AlphaFair(0.5), AlphaFair(2), Logarithmic()], ids=str)
def test_conjugate_gradients_reach_the_factors_optimum(utility, monkeypatch):
    world = World(load_scenario("AMTM-GlobalNet-v0", utility=utility))
    flows = next(Episode(world, 0).offered_flows())
    capacity = world.network.capacity * np.random.default_rng(0).choice([0, 0.1, 1, 1, 3], 110)
    exact = solve(world, flows, capacity)
    monkeypatch.setattr(solver, "FEW_LINKS", 0)
    monkeypatch.setattr(interior, "dpotrf", lambda *_, **__: pytest.fail("a factor was needed"))
    solution = solve(world, flows, capacity)
    assert_feasible(world, solution, flows, capacity)
    assert solution.utility_ratio == pytest.approx(exact.utility_ratio, rel=1e-4)


def test_a_factor_takes_over_where_conjugate_gradients_fall_short(monkeypatch):
    world = World(load_scenario("AMTM-Abilene-v0"))
    exact = solve(world, world.mean_flows)
    monkeypatch.setattr(solver, "FEW_LINKS", 0)
    monkeypatch.setattr(solver, "_MAX_INEXACT_ITERATIONS", 1)
    assert solve(world, world.mean_flows).utility == exact.utility

"""The centralized and hierarchical schemes."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from amtm_baselines import BASELINES, Centralized, Hierarchical
from amtm_baselines.optimum import optimal_ratio
from amtm_gym import SCENARIOS, AMTMEnv, AMTMError, PeriodicEnv, Scenario
from amtm_gym.protocol import first_scored_step


def play(env, agent, seed=0):
    """The mean of each metric over the scored steps."""
    observation, _ = env.reset(seed=seed)
    rows, ended = [], False
    while not ended:
        action = agent.predict(observation)[0]
        load = action["rates"].sum(axis=0) @ env.network.incidence
        assert (load <= observation["capacity"] * (1 + 1e-9)).all()
        observation, _, _, ended, info = env.step(action)
        rows.append(info | {"control_messages": agent.count_messages(info["control_messages"])})
    rows = rows[first_scored_step(len(rows)) :]
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def triangle(counts, scheme, down=(), **settings):
    """A scheme's answer to `counts` flows per class from node 0 to node 1, on a triangle of 100 Mbit/s."""
    env = PeriodicEnv(Scenario(nx.cycle_graph(3), capacity=100, arrival_rate=1))
    network, agent = env.network, scheme(env, **settings)
    pair = network.pairs.tolist().index([0, 1])
    flows, capacity = np.zeros((3, network.num_pairs)), network.capacity.copy()
    flows[:, pair] = counts
    for ends in down:
        capacity[env.world.links_between(*ends)] = 0
    action = agent.predict({"flows": flows, "capacity": capacity})[0]
    return action["rates"][:, network.path_pair == pair], action["places"][:, pair], agent


@pytest.mark.parametrize("control_delay", [0.1, 0.3])
def test_centralized_is_near_the_optimum_but_makes_flows_wait(control_delay):
    env = PeriodicEnv(episode_steps=60, control_delay=control_delay)
    result = play(env, Centralized(env))
    assert 0.99 < result["utility_ratio"] / optimal_ratio(env.world, 0) < 1
    assert result["flow_delay"] < 1e-3 and result["loss"] == 0
    assert result["admission_wait"] == pytest.approx(0.5 + control_delay, abs=0.01)


def test_centralized_counts_a_report_per_flow_and_a_rule_per_flow_and_path():
    assert triangle([5, 0, 0], Centralized)[2].count_messages(0) == 5 + 5
    rates, places, agent = triangle([0, 0, 7], Centralized)
    np.testing.assert_allclose(rates[2], [100, 100], rtol=1e-3)
    assert agent.count_messages(0) == 7 + 2 * 7 and not places.any()


def test_hierarchical_messages_follow_groups_and_centralized_ones_flows():
    growth = {}
    for scheme in (Centralized, Hierarchical):
        envs = [PeriodicEnv(episode_steps=3, arrival_rate=rate) for rate in (200, 800)]
        few, many = (play(env, scheme(env))["control_messages"] for env in envs)
        growth[scheme] = many / few
    assert growth[Centralized] > 3 and growth[Hierarchical] < 1.5


@pytest.mark.parametrize("objective", ["throughput", "utility"])
def test_high_priority_takes_the_shortest_working_path_first(objective):
    settings = {"objective": objective, "headroom": 0}
    rates, places, _ = triangle([4, 1, 3], Hierarchical, **settings)
    np.testing.assert_allclose(rates, [[40, 0], [20, 0], [40, 100]], atol=0.2)
    assert places.tolist() == [4, 1, 3]
    rates, *_ = triangle([4, 1, 3], Hierarchical, down=[(0, 1)], **settings)
    np.testing.assert_allclose(rates, [[0, 40], [0, 20], [0, 40]], atol=0.2)
    rates, *_ = triangle([13, 0, 3], Hierarchical, **settings)
    np.testing.assert_allclose(rates, [[100, 30], [0, 0], [0, 70]], atol=0.2)


def test_every_extra_place_is_backed_by_quota():
    # Five flows of 20 s: two standard deviations of a second's arrivals are one flow.
    rates, places, _ = triangle([5, 0, 3], Hierarchical)
    assert places.tolist() == [6, 0, 3] and rates[0].tolist() == [60, 0]
    env = PeriodicEnv(arrival_rate=60)
    observation, _ = env.reset(seed=0)
    action = Hierarchical(env).predict(observation)[0]
    extra = action["places"] > observation["flows"]
    quota = np.add.reduceat(action["rates"], env.network.pair_start[:-1], axis=1)
    assert (action["places"] >= observation["flows"]).all() and extra.sum() > 500
    assert (quota >= 0.99 * action["places"] * [[10], [20], [100]])[extra].all()


def test_the_throughput_objective_agrees_with_highs():
    env = PeriodicEnv()
    network, (observation, _) = env.network, env.reset(seed=2)
    rates = Hierarchical(env, headroom=0).predict(observation)[0]["rates"]
    idle = (network.capacity - rates[:2].sum(axis=0) @ network.incidence).clip(0)
    membership = sparse.eye_array(network.num_pairs, format="csc")[:, network.path_pair]
    demand = observation["flows"][2] * 100
    best = linprog(
        -np.ones(network.num_paths),
        A_ub=sparse.vstack([network.incidence.T, membership]),
        b_ub=np.concatenate([idle, demand]),
    )
    assert np.minimum(membership @ rates[2], demand).sum() == pytest.approx(-best.fun, rel=1e-3)


def test_knowing_the_utilities_helps_and_headroom_shortens_the_wait():
    env = PeriodicEnv(episode_steps=24)
    optimum = optimal_ratio(env.world, 0)
    throughput, utility, roomy = (
        play(env, Hierarchical(env, objective, headroom))
        for objective, headroom in [("throughput", 0), ("utility", 0), ("utility", 2)]
    )
    assert 0.92 < throughput["utility_ratio"] / optimum < 0.96
    assert 0.98 < utility["utility_ratio"] / optimum < 1
    assert roomy["admission_wait"] < 0.2 < utility["admission_wait"] < 0.6


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        *((name, {}) for name in SCENARIOS),
        ("AMTM-Abilene-v0", {"failures": {"interval": 1, "degraded_share": 0}}),
        ("AMTM-Abilene-v0", {"utility": {"alpha": 2}}),
        ("AMTM-Abilene-v0", {"utility": lambda x: min(x, 4 + x / 5)}),
    ],
)
def test_both_schemes_stay_below_the_optimum_everywhere(scenario, options):
    env = PeriodicEnv(scenario, episode_steps=3 if "Large" in scenario else 6, **options)
    optimum = optimal_ratio(env.world, 0)
    for name in ("centralized", "hierarchical"):
        assert 0.1 * optimum < play(env, BASELINES[name](env))["utility_ratio"] < optimum


@pytest.mark.parametrize("scheme", [Centralized, Hierarchical])
def test_an_empty_start_and_a_batch(scheme):
    env = PeriodicEnv("AMTM-Abilene-v0", start="empty", episode_steps=6)
    agent = scheme(env)
    assert play(env, agent)["utility_ratio"] > 0.5
    reports = [PeriodicEnv("AMTM-Abilene-v0").reset(seed=seed)[0] for seed in (0, 1)]
    batch = agent.predict({name: np.stack([report[name] for report in reports]) for name in reports[0]})[0]
    assert np.array_equal(batch["rates"][1], agent.predict(reports[1])[0]["rates"])


def test_misuse_is_named():
    env = PeriodicEnv("AMTM-Abilene-v0")
    with pytest.raises(AMTMError, match="needs a PeriodicEnv"):
        Centralized(AMTMEnv("AMTM-Abilene-v0"))
    with pytest.raises(AMTMError, match="did you mean 'utility'"):
        Hierarchical(env, objective="utilty")
    with pytest.raises(AMTMError, match="headroom must be"):
        Hierarchical(env, headroom=-1)
    with pytest.raises(AMTMError, match="dictionary of 'flows' and 'capacity'"):
        Centralized(env).predict(np.zeros(3))


@pytest.mark.parametrize("alpha", [1, 2, 4])
def test_centralized_stays_near_the_optimum_where_starving_has_a_cost(alpha):
    env = PeriodicEnv("AMTM-Abilene-v0", utility={"alpha": alpha}, episode_steps=60)
    agent, (observation, _), ratios = Centralized(env), env.reset(seed=0), []
    for _ in range(60):
        observation, *_, info = env.step(agent.predict(observation)[0])
        ratios.append(info["utility_ratio"])
    assert np.mean(ratios[10:]) == pytest.approx(optimal_ratio(env.world, 0), rel=0.02)

"""Laws that hold whatever the network, the traffic and the agent."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from reference.rigs import IDS, Noise, assert_conserved, make, play
from reference.strategies import challenges, examples, scenarios, seeds, tcp

from amtm_baselines import ConstantPrice, Nipu, Pid, RandomPrice
from amtm_baselines.optimum import optimal_ratio
from amtm_gym import TCP, AlphaFair, AMTMEnv, DelayAware, Logarithmic, PeriodicEnv
from amtm_gym.protocol import first_scored_step
from amtm_gym.views.layout import ACTIONS

extras = st.fixed_dictionaries(
    {},
    optional={
        "utility": st.sampled_from(
            [AlphaFair(1), AlphaFair(3), AlphaFair(0.02), Logarithmic(), DelayAware()]
        ),
        "failures": st.just({"interval": 2, "duration": 4}),
        "flash_crowds": st.just({"interval": 5, "duration": 2, "size": 3}),
        "diurnal": st.just({"period": 9, "swing": 1, "hot_spot": 1}),
        "capacity": st.sampled_from([1e-3, 1e9]),
    },
)


class Extremes(Noise):
    def predict(self, observation, episode_start=None):
        return self.rng.choice([-np.inf, -1, -1, -0.999999, 0, 1, 1e30], self.shape), None


class Alternating(Noise):
    def predict(self, observation, episode_start=None):
        self.level = 1.0 if episode_start else -self.level
        return np.full(self.shape, self.level), None


class WildQuotas:
    def __init__(self, env, seed):
        self.spaces, self.rng = env.action_space, np.random.default_rng(seed)

    def predict(self, observation, episode_start=None):
        values = [-1, 0, 0, 1e-300, 1, 3, 40, np.inf]
        return {name: self.rng.choice(values, space.shape) for name, space in self.spaces.items()}, None


class Watched:
    """Checks the links before each action."""

    def __init__(self, env, agent):
        self.env, self.agent = env, agent

    def predict(self, observation, episode_start=None):
        links = self.env.link_state()
        assert observation in self.env.observation_space
        assert (links.load >= -1e-9).all() and (links.load <= 1 + 1e-9).all()
        assert (links.backlog >= -1e-9).all() and (links.backlog <= links.buffer * (1 + 1e-9) + 1e-9).all()
        return self.agent.predict(observation, episode_start=episode_start)


def assert_lawful(env, agent, seed):
    run = play(env, Watched(env, agent), seed)
    assert_conserved(run)
    assert all(np.isfinite(values).all() for name, values in run.items() if name != "observation")
    for name in ("loss", "overflow_rate", "link_load"):
        assert run[name].min() >= 0 and run[name].max() <= 1 + 1e-9, name
    for name in ("admitted", "delivered", "dropped", "queued", "in_transit", "flow_delay", "admission_wait"):
        assert run[name].min() >= -1e-9, name
    ages = np.arange(1, len(run["reward"]) + 1) * np.diff(env.network.path_start).max()
    assert (run["measured_delay"] >= -1e-9).all() and (run["measured_delay"] <= ages + 1e-6).all()
    return run


@examples(120)
@given(scenarios(20), extras, challenges(), st.sampled_from(ACTIONS), seeds)
def test_extreme_prices_break_no_law(scenario, options, mechanisms, action, seed):
    env = AMTMEnv(scenario, action=action, observation="virtual_queues", **options, **mechanisms)
    run = assert_lawful(env, Extremes(env, seed), seed)
    assert run["utility_ratio"].max() <= 1 + 1e-9
    assert (run["admitted"] <= run["offered"] + 1e-7).all()


@examples(60)
@given(scenarios(20), extras, challenges(), seeds)
def test_extreme_quotas_break_no_law(scenario, options, mechanisms, seed):
    env = PeriodicEnv(scenario, **options, **mechanisms)
    assert_lawful(env, WildQuotas(env, seed), seed)


def without_length(scenario):
    graph = scenario.topology.copy()
    nx.set_edge_attributes(graph, 0.0, "km")
    return scenario.replace(topology=graph)


tcp_scenarios = st.one_of(scenarios(20), scenarios(20).map(without_length))


@examples(80)
@given(tcp_scenarios, tcp(), extras, challenges(), st.sampled_from(ACTIONS), seeds)
def test_extreme_prices_break_no_law_under_tcp(scenario, sources, options, mechanisms, action, seed):
    env = AMTMEnv(scenario, action=action, observation="virtual_queues", **sources, **options, **mechanisms)
    run = assert_lawful(env, Extremes(env, seed), seed)
    assert run["utility_ratio"].max() <= 1 + 1e-9
    assert (run["admitted"] <= run["offered"] + 1e-7).all()


@examples(40)
@given(tcp_scenarios, tcp(), extras, challenges(), seeds)
def test_extreme_quotas_break_no_law_under_tcp(scenario, sources, options, mechanisms, seed):
    """Quotas and routes ignore the queues, so paced sources send just what these are metered at."""
    env, paced = (PeriodicEnv(scenario, **each, **options, **mechanisms) for each in (sources, {}))
    sent = assert_lawful(env, WildQuotas(env, seed), seed)["admitted"]
    assert (sent <= play(paced, WildQuotas(paced, seed), seed)["admitted"] + 1e-7).all()


@examples(40)
@given(tcp_scenarios, tcp(), challenges(), seeds)
def test_tcp_never_sends_more_than_is_metered(scenario, sources, mechanisms, seed):
    """On a single path for each pair, paced sources send just what is metered."""
    options = mechanisms | {"paths_per_pair": 1, "observation": "virtual_queues"}
    envs = [AMTMEnv(scenario, **each, **options) for each in (sources, {})]
    rates = [
        env.layout.split(play(env, Noise(env, seed), seed)["observation"])["arrival_rate"] for env in envs
    ]
    sent, metered = (rate[..., envs[0].network.path_start[:-1]] for rate in rates)
    assert (sent <= metered * (1 + 1e-6) + 1e-9).all()


@pytest.mark.parametrize("env_id", IDS)
def test_each_registered_scenario_obeys_the_laws(env_id):
    env = make(env_id, episode_steps=20 if "Large" in env_id else 120).unwrapped
    assert assert_lawful(env, Extremes(env), 0)["queued"].any()


@pytest.mark.parametrize("env_id", ["AMTM-GlobalNet-v0", "AMTM-GlobalNet-Failures-v0", "AMTM-Abilene-v0"])
def test_the_overload_term_is_offered_load_minus_capacity(env_id):
    env = make(env_id, observation="virtual_queues", episode_steps=40).unwrapped
    seen, network = env.layout.split(play(env)["observation"].astype(float)), env.network
    first_hop, scale = network.path_start[:-1], network.capacity[network.hop_link]
    for step, capacity in enumerate(env.episode.capacities()):
        arrived, left = (seen[name][step].sum(axis=0) * scale for name in ("arrival_rate", "departure_rate"))
        offered = network.incidence.T @ arrived[first_hop]
        assert seen["overload"][step] * network.capacity == approx(offered - capacity, abs=0.05)
        retained = np.concatenate([np.cumsum(part) for part in np.split(arrived - left, first_hop[1:])])
        term = np.bincount(network.hop_link, retained, network.num_links) / network.capacity
        assert term - seen["idle"][step] == approx(seen["overload"][step], abs=1e-5)


@examples(25)
@given(scenarios(30), challenges(), st.integers(0, 1000))
def test_no_agent_beats_the_optimum(scenario, mechanisms, seed):
    """Queues could carry volume into a period from earlier ones, so there are none, and slots are short."""
    env = AMTMEnv(scenario, buffer=0, slot=0.01, **mechanisms)
    best = optimal_ratio(env.world, seed)
    for agent in (Nipu(env), ConstantPrice(env, 0), ConstantPrice(env), Extremes(env), Alternating(env)):
        assert play(env, agent, seed)["utility_ratio"][first_scored_step(30) :].mean() <= best + 1e-3


@pytest.mark.parametrize("env_id", ["AMTM-GlobalNet-Failures-v0", "AMTM-Abilene-v0", "AMTM-Geant-v0"])
def test_queues_do_not_lift_an_agent_past_the_optimum(env_id):
    env = make(env_id, episode_steps=90).unwrapped
    best = optimal_ratio(env.world, 0)
    for agent in (Nipu(env), ConstantPrice(env, 0), Alternating(env)):
        assert play(env, agent)["utility_ratio"][first_scored_step(90) :].mean() <= best


@pytest.mark.parametrize("env_id", IDS)
def test_no_degenerate_policy_outscores_a_simple_rule(env_id):
    """TCP hides the overload that `nipu` follows, so there the rule is `pid`."""
    env = make(env_id, episode_steps=120 if "Large" in env_id else 240)
    highest, first = (
        env.unwrapped.layout.max_price,
        first_scored_step(env.unwrapped.world.scenario.episode_steps),
    )
    others = ConstantPrice(env, 0), ConstantPrice(env, highest), Alternating(env), RandomPrice(env)
    rule = play(env, (Pid if env_id in TCP else Nipu)(env))
    assert rule["utility_ratio"][first:].mean() < 0.9  # congested enough that prices matter
    assert rule["reward"][first:].mean() > max(play(env, agent)["reward"][first:].mean() for agent in others)

"""`pid`, `newton` and `oracle`: cases by hand, another solver, and their order on the challenge suite."""

from math import exp, log, sqrt

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from reference.rigs import FOR_EVER, assert_same, flows_by_route, kind, line, make, play, scripted, triangle
from reference.strategies import challenges, examples, scenarios, seeds

from amtm_baselines import Forecast, Newton, Nipu, Oracle, Pid, TunedNipu
from amtm_baselines.estimation.dual import clearing_prices, offered_load
from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.paths import groups_of, paths_of
from amtm_baselines.optimum import solve
from amtm_gym import (
    CHALLENGES,
    AlphaFair,
    AMTMEnv,
    AMTMError,
    DelayAware,
    Failures,
    Logarithmic,
    World,
    load_scenario,
)
from amtm_gym.kernel.curves import respond

QUEUES = {"observation": "virtual_queues"}
EXACT = {"margin": 0, "spread": 0, "carry": 0, "drain": 1, "floor": 1e-6, "ceiling": 1e-6}


def bulk(count, start=0, duration=FOR_EVER, ends="ab"):
    return [(start, duration, "bulk", ends)] * count


def test_pid_by_hand():
    """A flow of 100 Mbit/s stays sated on a link of 80, so the backlog grows by 20 Mbit a step."""
    env = scripted(line(80), [kind("bulk", 100)], bulk(1), buffer=1e5, episode_steps=3, control_delay=0)
    gains = {"ki": 0.1, "kp": 0.2, "kd": 0.05, "queue_ki": 0.04, "queue_kp": 0.08, "margin": 0, "offset": 1}
    sent = env.layout.split(play(env, Pid(env, **gains))["observation"])["sent_price"].ravel()
    error = log(1.25)
    levels = 0, 0.35 * error + 0.12 * 0.25, 0.4 * error + 0.04 * 0.75 + 0.08 * 0.5
    assert sent == approx([0.1 * (exp(level) - 1) for level in levels], rel=1e-4)


@pytest.mark.parametrize("delay", [0, 0.3, 1, 2.6])
def test_the_flows_are_inferred_exactly_whatever_the_prices_and_the_delay(delay):
    flows = bulk(7, ends="ac") + bulk(3) + [(0, FOR_EVER, "voice", "bc")] * 5
    classes = [kind("voice", 10, priority="high"), kind("bulk", 100)]
    env = scripted(line(100, 100), classes, flows, control_delay=delay, **QUEUES)
    estimate = NetworkEstimate(env.world, 30)
    rng = np.random.default_rng(0)
    estimate.update(env.layout.split(env.reset(seed=0)[0]), 0)
    for _ in range(8):
        estimate.update(env.layout.split(env.step(rng.uniform(-1, 1, 2))[0]), 0)
        counted = np.zeros((2, env.network.num_paths))
        counted[estimate.groups.flow_class, estimate.groups.path] = estimate.groups.flows
        assert counted == approx(env.flows_per_path(), rel=1e-5)
        assert estimate.surprise == approx(0, abs=1e-3)


@pytest.mark.parametrize("utility", [AlphaFair(0.5), AlphaFair(0.8), Logarithmic()], ids=str)
def test_the_newton_steps_reach_the_rates_and_loads_of_the_interior_point_solver(utility):
    world = World(load_scenario("AMTM-Abilene-v0", paths_per_pair=1, utility=utility))
    flows = world.mean_flows
    paths = paths_of(world)
    start = np.full(world.network.num_links, world.typical_price)
    price = clearing_prices(paths, groups_of(paths, flows), paths.capacity, start, start, (1e-6, 1e-6), 60)
    best = solve(world, flows)
    index = np.repeat(np.arange(len(flows)), flows.shape[1])
    rates = respond(world.class_table, index, np.tile(world.network.incidence @ price, len(flows)))
    assert flows * rates.reshape(flows.shape) == approx(best.rates, rel=0.05, abs=0.5)
    load = offered_load(paths, groups_of(paths, flows), price)
    assert load == approx(best.rates.sum(axis=0) @ world.network.incidence, rel=0.01)


@pytest.mark.parametrize("delay", [0.1, 2.5])
def test_newton_drains_the_backlog_without_overshoot_by_counting_its_orders_in_flight(delay):
    options = {"buffer": 1e5, "episode_steps": 14, "control_delay": delay}
    env = scripted(line(1000), [kind("bulk", 100)], bulk(12), **options, **QUEUES)
    run = play(env, Newton(env, **EXACT))
    assert run["link_load"] == approx(1, abs=0.01)  # the link never runs dry
    assert run["queued"][-1] == approx(0, abs=1)
    assert env.link_state().price == approx([sqrt(12 / 1000)], rel=1e-3)


def test_newton_moves_flows_off_a_failed_link_before_the_reports_show_them_moved():
    failures = Failures(schedule=[(3, "a", "c", 0)], detection_delay=1.0)
    options = {"failures": failures, "episode_steps": 6, "control_delay": 0}
    env = scripted(triangle(1000), [kind("bulk", 100)], bulk(40, ends="ac"), **options, **QUEUES)
    run = play(env, Newton(env, **EXACT))
    assert flows_by_route(env) == {"ab bc": 40}
    assert run["admitted"][4:].max() < 1600  # of the 4,000 that they would send at the old prices


@pytest.mark.parametrize("agent", [Newton, Oracle])
def test_a_short_queue_sends_high_priority_around_a_link_that_it_fills(agent):
    voice = kind("voice", 20, priority="high", routing="least_delay", weight=2)
    flows = [(t / 10, 20, "voice", "ac") for t in range(600)]
    env = scripted(triangle(2500), [voice], flows, episode_steps=60, **QUEUES)
    run = play(env, agent(env))
    assert flows_by_route(env)["ab bc"] > 20
    assert run["utility_ratio"][40:].mean() > sqrt(2500 / 4000) + 0.05  # what the direct link alone can give


def test_the_oracle_makes_room_before_flows_come():
    flows = bulk(20) + bulk(20, start=10, duration=5)
    env = scripted(line(1000), [kind("bulk", 100)], flows, episode_steps=20, control_delay=2, **QUEUES)
    foreseen, surprised = play(env, Oracle(env)), play(env, Newton(env, **EXACT))
    assert foreseen["queued"][8:].max() < 30 < 400 < surprised["queued"][8:].max()
    assert foreseen["link_load"][8:].min() > 0.9


def test_the_oracle_slows_a_flow_that_keeps_its_rate_for_one_that_comes_later():
    """Two flows share 100 Mbit/s for nearly all their lives, so each should get about half."""
    options = {"metering": "arrival", "start": "empty", "episode_steps": 12, "control_delay": 0}
    env = scripted(line(100), [kind("bulk", 100)], bulk(1, 3.5, 180) + bulk(1, 8.5, 180), **options)
    play(env, Oracle(env))
    assert env.live_flows().rate == approx([50, 50], abs=8)


@pytest.mark.parametrize("env_id", CHALLENGES)
def test_the_oracle_leads_the_rules_and_they_lead_nipu(env_id):
    def score(agent):
        env = make(env_id, episode_steps=150, observation=agent.observation)
        return play(env, agent(env))["reward"][50:].mean()

    paper, tuned, pid, newton, forecast, oracle = map(score, (Nipu, TunedNipu, Pid, Newton, Forecast, Oracle))
    assert max(paper, tuned) < max(pid, newton) < oracle - 0.01
    assert newton - 0.001 < forecast < oracle


utilities = st.sampled_from([None, AlphaFair(1), AlphaFair(3), Logarithmic(), DelayAware()])


@examples(40)
@given(scenarios(12), challenges(), utilities, st.sampled_from([0, 0.4]), seeds)
def test_each_plays_any_scenario(scenario, mechanisms, utility, stale, seed):
    env = AMTMEnv(scenario, utility=utility, stale_telemetry=stale, **mechanisms, **QUEUES)
    for agent in (Pid, Newton, Forecast, Oracle):
        with np.errstate(invalid="raise", divide="raise"):
            assert np.isfinite(play(env, agent(env), seed)["reward"]).all()


@pytest.mark.parametrize("agent", [Pid, Newton, Forecast, Oracle])
def test_a_second_episode_is_played_as_by_a_fresh_agent(agent):
    env = make("AMTM-Abilene-v0", episode_steps=12, handovers=True, control_delay=1.5, **QUEUES)
    used = agent(env)
    play(env, used, seed=1)
    assert_same(play(env, used), play(env, agent(env)))


@pytest.mark.parametrize("agent", [Pid, Newton, Forecast])
def test_a_batch_is_played_like_single_environments(agent):
    options = {"episode_steps": 8, "bursts": True, **QUEUES}
    envs = gym.make_vec("AMTM-Abilene-v0", num_envs=2, **options)
    rule = agent(envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(8):
        observations, rewards, *_ = envs.step(rule.predict(observations)[0])
    single = make("AMTM-Abilene-v0", **options)
    assert rewards == approx([play(single, agent(single), seed)["reward"][-1] for seed in (0, 1)])


def test_what_does_not_suit_is_refused_with_the_cause():
    env = make("AMTM-Abilene-v0")
    with pytest.raises(AMTMError, match="observation='virtual_queues'"):
        Newton(env)
    with pytest.raises(AMTMError, match="parameter of pid: 'gain'"):
        Pid(env, gain=1)
    with pytest.raises(AMTMError, match="offset"):
        Pid(env, offset=0)
    with pytest.raises(AMTMError, match="one fluid environment"):
        Oracle(gym.make_vec("AMTM-Abilene-v0", num_envs=2))

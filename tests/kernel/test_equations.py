"""The compiled simulator against a plain transcription of the paper."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference.fluid import FluidModel, price_of
from reference.strategies import challenges, examples, scenarios, seeds, tcp

from amtm_gym import AMTMEnv, Episode, World, load_scenario


def model_of(env):
    """The transcription, given what the episode drew."""
    episode = env.episode
    scenario = env.world.scenario
    handovers = Episode(World(scenario.replace(failures=None), quiet=True), episode.seed).link_events.tolist()
    first = None
    if scenario.metering == "arrival" and scenario.start == "steady":
        flows = episode.traffic.stretch(0)
        prices = env.world.clearing.prices.clip(max=env.world.max_price)
        first = prices, episode.first_paths(flows.select(flows.start < 0))
    return FluidModel(env.network, scenario, episode.trace(), handovers, first)


def assert_follows_the_equations(scenario, action, seed):
    """It returns how often lanes closed and moved, and each event of the transcription's windows."""
    env = AMTMEnv(scenario, action=action, observation="virtual_queues")
    summed = AMTMEnv(env.world, action=action)
    env.reset(seed=seed)
    summed.reset(seed=seed)
    model = model_of(env)
    rng, events = np.random.default_rng(seed), Counter()
    for step in range(scenario.episode_steps):
        chosen = rng.uniform(-1.6, rng.choice([-1, 0, 1]), env.action_space.shape).clip(-1).astype(np.float32)
        prices = price_of(chosen, env.world.typical_price, env.world.price_span)
        telemetry, metrics = model.step(prices.reshape(-1, env.network.num_links))
        places = env.simulator._state.lanes.place.copy()
        for simulated in (env, summed):
            observation, reward, _, _, info = simulated.step(chosen)
            assert info.keys() - metrics.keys() == {"control_messages"}
            assert {name: info[name] for name in metrics} == pytest.approx(metrics, rel=1e-7, abs=1e-7), step
            terms = metrics["reward_utility"] + metrics["reward_delay"] + metrics["reward_loss"]
            assert reward == pytest.approx(terms, abs=1e-7)
            for name, seen in simulated.layout.split(observation).items():
                assert np.allclose(seen, telemetry[name], rtol=1e-6, atol=1e-7), (step, name)
        new_places = env.simulator._state.lanes.place[places >= 0]
        events["closed lane"] += (new_places < 0).sum()
        events["moved lane"] += ((new_places >= 0) & (new_places != places[places >= 0])).sum()
    return events + model.tcp.events if model.tcp else events


@examples(100)
@given(scenarios(failures=[False]), st.sampled_from(["price", "class_price"]), seeds)
def test_random_networks(scenario, action, seed):
    assert_follows_the_equations(scenario, action, seed)


@examples(100)
@given(scenarios(failures=[True]), st.sampled_from(["price", "class_price"]), seeds)
def test_random_networks_with_failures(scenario, action, seed):
    assert_follows_the_equations(scenario, action, seed)


@examples(100)
@given(scenarios(), challenges(), st.sampled_from(["price", "class_price"]), seeds)
def test_random_networks_with_the_challenge_mechanisms(scenario, options, action, seed):
    assert_follows_the_equations(scenario.replace(**options), action, seed)


@pytest.mark.parametrize("metering", ["update", "arrival"])
def test_random_networks_under_tcp(metering):
    """A window's events are thresholds, so the episodes are too short for rounding to grow and flip one."""
    events = Counter()

    @examples(60)
    @given(scenarios(5), challenges(), tcp(), st.sampled_from(["price", "class_price"]), seeds)
    def compare(scenario, options, sources, action, seed):
        scenario = scenario.replace(**options | sources | {"metering": metering})
        events.update(assert_follows_the_equations(scenario, action, seed))

    compare()
    for name in ("cut", "timeout", "fast convergence", "end of slow start", "closed lane", "moved lane"):
        assert events[name] >= 10, name


def test_abilene_with_the_papers_classes():
    scenario = load_scenario("AMTM-Abilene-v0", arrival_rate=4, capacity=300, episode_steps=6)
    assert_follows_the_equations(scenario, "price", 0)

"""How the packet environment fills its observation, on a network that carries nothing. No ns-3 is needed."""

from pathlib import Path

import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from amtm_bench.packets import envs
from amtm_bench.packets.process import Counters
from amtm_bench.packets.scaling import Setup
from amtm_gym import AMTMError, World, load_scenario
from amtm_gym.views import layout


class Silent:
    """Takes the place of the ns-3 process, and counts no packet."""

    def __init__(self, program, world, setup, seed):
        self._network = world.network

    def play(self, link_changes, source_changes):
        queues = np.zeros((4, 2, self._network.num_hops))
        delays = np.zeros((2, 2, self._network.num_links))
        return Counters(*queues, *delays, *np.zeros((3, 0)), 0.0)

    def close(self):
        pass


@pytest.fixture
def started(monkeypatch):
    monkeypatch.setattr(envs, "Ns3Process", Silent)

    def start(observation="links", **settings):
        world = World(load_scenario("AMTM-Abilene-v0", episode_steps=20, **settings))
        env = envs.PacketEnv(world, Path(), Setup("paced", 1000), observation=observation)
        env.reset(seed=0)
        return env

    return start


@pytest.mark.parametrize("observation", layout.OBSERVATIONS)
def test_every_observation_is_filled_from_the_counters(started, observation):
    env = started(observation)
    seen = env.layout.split(env.step(env.action_space.high)[0])
    assert seen["idle"] == pytest.approx(1) and seen["overload"] == pytest.approx(-1)
    assert seen["sent_price"] == pytest.approx(env.layout.max_price)


@pytest.mark.parametrize("features", ["LINK_FEATURES", "QUEUE_FEATURES"])
def test_a_part_that_is_not_measured_is_refused_by_name(started, monkeypatch, features):
    names = list(getattr(layout, features))
    names[2] = "jitter"  # in place of a backlog, so that the kernel's sizes still fit
    monkeypatch.setattr(layout, features, names)
    env = started("virtual_queues")
    with pytest.raises(AMTMError, match="does not measure 'jitter'"):
        env.step(env.action_space.low)


@pytest.mark.parametrize("place", ["telemetry", "Scorer"])  # in a step, and in a reset
def test_after_an_interrupt_a_reset_is_needed(started, monkeypatch, place):
    def interrupt(*_):
        raise KeyboardInterrupt

    env = started()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(envs, place, interrupt)
        env.reset(seed=0)
        env.step(env.action_space.low)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.low)
    env.reset(seed=0)
    assert env.step(env.action_space.low)[1] == started().step(env.action_space.low)[1]


def test_a_lost_report_leaves_the_last_one(started, monkeypatch):
    env = started(stale_telemetry=0.5)
    measure = envs.telemetry
    monkeypatch.setattr(envs, "telemetry", lambda *given: measure(*given) | {"backlog": env.elapsed_steps})
    seen = [env.layout.split(env.step(env.action_space.low)[0]) for _ in range(20)]
    ages = np.array([each["age"][0] for each in seen])
    assert ages.any() and not ages.all()
    assert [each["backlog"][0] for each in seen] == pytest.approx(np.arange(1, 21) - ages)

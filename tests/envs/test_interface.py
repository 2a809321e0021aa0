"""Spaces, action maps and errors."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pytest import approx
from reference.rigs import assert_same, make, play, step_at

from amtm_baselines import Nipu
from amtm_gym import AMTMError, PeriodicEnv

ACTIONS = ["price", "price_change", "step_size", "class_price"]


def test_globalnet_has_the_papers_size():
    network = make().unwrapped.network
    assert (network.num_nodes, network.num_links, network.num_paths, network.num_hops) == (
        25,
        110,
        3000,
        9594,
    )
    assert set(network.capacity) == {5000}


@pytest.mark.parametrize("observation", ["links", "virtual_queues"])
@pytest.mark.parametrize("action", ACTIONS)
def test_the_checkers_pass_without_warnings(action, observation):
    sb3 = pytest.importorskip("stable_baselines3.common.env_checker")
    env = make(action=action, observation=observation)
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True)
        sb3.check_env(env)


def test_the_periodic_environment_passes_gymnasiums_checker():
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*symmetric and normalized")  # its actions are Mbit/s
        check_env(PeriodicEnv(max_pairs=20), skip_render_check=True)


def sent_prices(env, action):
    observation = env.step(np.broadcast_to(action, env.action_space.shape))[0]
    return env.unwrapped.layout.split(observation)["sent_price"]


def test_the_price_map_is_monotone_from_exactly_zero():
    env = make()
    env.reset(seed=0)
    prices = sent_prices(env, np.linspace(-1, 1, 110))
    assert prices[0] == 0 and (np.diff(prices) > 0).all() and prices[-1] == approx(5)
    assert sent_prices(env, 0.0) == approx(0.1)
    assert sent_prices(env, env.unwrapped.action_from_prices(prices)) == approx(prices, rel=1e-5)
    assert env.unwrapped.action_from_prices([0, -3, 99, np.inf, 5] * 22).tolist() == [-1, -1, 1, 1, 1] * 22


def test_the_highest_price_clears_ten_times_the_load():
    env = make(load=10)
    env.reset(seed=0)
    step_at(env, 5.0)
    assert step_at(env, 5.0)[0]["overload"].max() < 0


def test_price_change_moves_from_the_last_price_sent():
    env = make(action="price_change", control_delay=2.1)
    env.reset(seed=0)
    price = 0.0
    for action in [-1, 1, 0.5, 0, -0.2, *[1] * 9, *[-1] * 9]:
        price = np.clip((price + 0.03) * np.exp(0.15 * action + 0.5 * action**3) - 0.03, 0, 5)
        assert sent_prices(env, action) == approx(price, rel=1e-6)
    assert price == 0


class Fixed:
    def __init__(self, action):
        self.action = np.float32(action)

    def predict(self, observation, episode_start=None):
        return self.action, None


@pytest.mark.parametrize(("action", "n", "mu"), [([0, 0], 1e-6, 1e-5), ([0.5, -0.5], 1e-6 * 1000**0.5, 1e-6)])
@pytest.mark.parametrize("env_id", ["AMTM-GlobalNet-v0", "AMTM-GlobalNet-LongDelay-v0", "AMTM-Abilene-v0"])
def test_step_size_is_nipu_with_fixed_steps(env_id, action, n, mu):
    priced, stepped = (make(env_id, action=mode, episode_steps=12) for mode in ("price", "step_size"))
    ours, theirs = play(stepped, Fixed(action)), play(priced, Nipu(priced, n=n, mu=mu, epsilon=0))
    assert ours["observation"] == approx(theirs["observation"], abs=1e-4)
    assert ours["reward"] == approx(theirs["reward"], abs=1e-5)


@pytest.mark.parametrize("mode", ACTIONS)
def test_actions_out_of_range_are_clipped(mode):
    env = make(action=mode, episode_steps=3)
    wild = np.resize([7.0, -np.inf, np.inf, -1e30, 0.3], env.action_space.shape)
    agent = Fixed(wild)
    assert_same(play(env, agent), play(env, Fixed(wild.clip(-1, 1))))
    assert agent.action[0] == 7


@pytest.mark.parametrize("mode", ACTIONS)
def test_refused_calls_leave_the_state_untouched(mode):
    env, twin = (make(action=mode, episode_steps=3) for _ in range(2))
    good = np.full(env.action_space.shape, 0.2, np.float32)
    with pytest.raises(ResetNeeded):
        env.unwrapped.step(good)
    assert_same(env.reset(seed=1), twin.reset(seed=1))
    bad = [
        (np.append(good[1:], np.nan), "NaN"),
        (good[1:], "shape"),
        (good[None], "shape"),
        (0.0, "shape"),
        (None, "numbers"),
        (good.astype(str), "numbers"),
        (good + 1j, "numbers"),
    ]
    for _ in range(3):
        for action, cause in bad:
            with pytest.raises(AMTMError, match=cause):
                env.step(action)
        for arguments in (
            {"seed": -1},
            {"seed": 0.5},
            {"options": {"epsiode": 1}},
            {"options": {"episode": -1}},
        ):
            with pytest.raises(AMTMError, match=r"seed|episode"):
                env.reset(**arguments)
        assert_same(env.step(good), twin.step(good))
    with pytest.raises(ResetNeeded, match="ended"):
        env.step(good)
    assert_same([env.reset(), env.step(good)], [twin.reset(), twin.step(good)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arival_rate": 100}, "did you mean 'arrival_rate'"),
        ({"arrival_rate": -1}, "arrival_rate"),
        ({"arrival_rate": "200"}, "arrival_rate"),
        ({"buffer": np.nan}, "buffer"),
        ({"buffer": None}, "buffer"),
        ({"slot": 0}, "slot"),
        ({"slot": 0.3}, "divide"),
        ({"control_delay": -0.1}, "control_delay"),
        ({"episode_steps": 0}, "episode_steps"),
        ({"episode_steps": True}, "episode_steps"),
        ({"action": "prices"}, "did you mean 'price'"),
        ({"observation": "paths"}, "observation"),
        ({"start": "warm"}, "start"),
        ({"capacity": 0}, "capacity"),
        ({"failures": "yes"}, "failures"),
        ({"failures.intervall": 3}, "did you mean 'interval'"),
        ({"utility": {"kind": "log", "alpha": 2}}, "alpha"),
        ({"classes": [{"name": "bulk"}]}, "demand"),
        ({"topology": "topozoo/Nowhere"}, "Nowhere"),
        ({"fixed_flows": 10, "diurnal": True}, "fixed_flows"),
    ],
    ids=str,
)
def test_senseless_options_are_refused_by_name(options, cause):
    with pytest.raises(AMTMError, match=cause):
        gym.make("AMTM-GlobalNet-v0", **options)


@pytest.mark.parametrize(
    ("mode", "prices", "cause"),
    [
        ("price", [0.1] * 3, "shape"),
        ("price", [np.nan] * 110, "NaN"),
        ("step_size", [0.1] * 110, "step_size"),
    ],
)
def test_prices_that_no_action_can_set_are_refused(mode, prices, cause):
    with pytest.raises(AMTMError, match=cause):
        make(action=mode).unwrapped.action_from_prices(prices)

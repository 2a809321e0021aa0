"""A baseline says so when a wrapper would feed it other numbers than it expects."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from amtm_baselines import Nipu
from amtm_gym.sb3 import AMTMVecEnv

ENV = "AMTM-Abilene-v0"


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def rooted(env):
    return wrappers.TransformObservation(env, lambda seen: np.sqrt(abs(seen)), env.observation_space)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: wrappers.NormalizeObservation(gym.make(ENV)), "NormalizeObservation"),
        (lambda: Monitor(rescaled(gym.make(ENV))), "RescaleAction"),
        (lambda: wrappers.FrameStackObservation(gym.make(ENV), 2), "a wrapper"),
        (lambda: DummyVecEnv([lambda: rooted(gym.make(ENV))]), "TransformObservation"),
        (lambda: gym.make_vec(ENV, 2, "sync", wrappers=[rooted]), "TransformObservation"),
        (lambda: wrappers.vector.NormalizeObservation(gym.make_vec(ENV, 2)), "NormalizeObservation"),
        (lambda: VecNormalize(AMTMVecEnv(2, ENV)), "VecNormalize"),
        (lambda: VecFrameStack(AMTMVecEnv(2, ENV), 2), "a wrapper"),
    ],
)
def test_a_wrapper_that_changes_the_numbers_is_named(make, name):
    with pytest.warns(UserWarning, match=f"Nipu needs .* and {name} changes them"):
        Nipu(make())


@pytest.mark.parametrize(
    "make",
    [
        lambda: Monitor(wrappers.NormalizeReward(wrappers.ClipAction(gym.make(ENV)))),
        lambda: wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ENV, 2)),
        lambda: VecNormalize(AMTMVecEnv(2, ENV), norm_obs=False),
    ],
)
def test_other_wrappers_pass_in_silence(make):
    env = make()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        Nipu(env)
    assert said == []

"""The faster rollouts, and the scaling, against Stable-Baselines3's own."""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from amtm_agents.stock.normalize import Standardized
from amtm_agents.stock.on_policy import LeanPpo
from amtm_gym.sb3 import AMTMVecEnv


def make():
    return AMTMVecEnv(3, "AMTM-Abilene-v0", episode_steps=5)


def test_rollouts_are_those_of_ppo():
    buffers = []
    for kind in (PPO, LeanPpo):
        model = kind("MlpPolicy", Standardized(make(), 0.9), n_steps=8, batch_size=24, n_epochs=1, seed=4)
        buffers.append(model.learn(48).rollout_buffer)
    assert buffers[0].episode_starts.any()
    for name in ("observations", "actions", "rewards", "episode_starts", "values", "log_probs", "advantages"):
        np.testing.assert_allclose(*(getattr(each, name) for each in buffers), atol=1e-3, err_msg=name)


def test_observations_are_scaled_as_by_vec_normalize():
    envs = Standardized(make(), 0.9), VecNormalize(make(), clip_obs=5.0, epsilon=1e-4)
    for env in envs:
        env.seed(0)
        env.reset()
    for action in np.random.default_rng(0).uniform(-1, 1, (15, 3, 30)):
        ours, theirs = (env.step(action) for env in envs)
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-5)
    np.testing.assert_allclose(*(each[3][0]["terminal_observation"] for each in (ours, theirs)), atol=1e-5)
    np.testing.assert_allclose(*(env.obs_rms.var for env in envs), rtol=1e-6)

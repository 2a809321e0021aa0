"""Observations and rewards on a scale that a small network can learn from."""

import inspect
from typing import Any

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from amtm_gym.kernel.jit import entry


@entry
def _take_in(batch: np.ndarray, mean: np.ndarray, variance: np.ndarray, count: float) -> None:
    """Add (rows, features) float32 to the moments of `count` earlier rows, in place."""
    rows, features = batch.shape
    own_mean = np.zeros(features, np.float32)
    own_squares = np.zeros(features, np.float32)
    for row in range(rows):
        for i in range(features):
            own_mean[i] += batch[row, i]
    for i in range(features):
        own_mean[i] /= np.float32(rows)
    for row in range(rows):
        for i in range(features):
            own_squares[i] += (batch[row, i] - own_mean[i]) * (batch[row, i] - own_mean[i])
    share = rows / (count + rows)
    for i in range(features):
        shift = own_mean[i] - mean[i]
        mean[i] += shift * share
        variance[i] = (variance[i] * count + own_squares[i] + shift * shift * count * share) / (count + rows)


@entry
def _standardise(batch: np.ndarray, mean: np.ndarray, deviation: np.ndarray, limit: float) -> np.ndarray:
    scaled = np.empty(batch.shape, np.float32)
    for row in range(len(batch)):
        for i in range(len(mean)):
            scaled[row, i] = min(max((batch[row, i] - mean[i]) / deviation[i], -limit), limit)
    return scaled


class _Moments(RunningMeanStd):
    def update(self, arr: np.ndarray) -> None:
        _take_in(arr.reshape(-1, len(self.mean)), self.mean, self.var, self.count)
        self.count += len(arr)


class Standardized(VecNormalize):
    """`VecNormalize` that also centres the reward, and that pickles together with its environment.

    Rewards sit near 0.8 and good policies differ by 0.01, so without centring the critic spends its effort
    on a constant. Episodes never terminate early, so a shift of the reward changes no preference.

    `gamma` is the learner's discount. Rewards are multiplied by `1 - gamma`, to keep returns near unit size.
    """

    def __init__(self, venv: VecEnv, gamma: float) -> None:
        # Many features hardly vary; epsilon keeps their noise from being magnified more than 100 times.
        super().__init__(venv, clip_obs=5.0, gamma=gamma, epsilon=1e-4)
        self.obs_rms: Any = _Moments(shape=self.observation_space.shape or ())

    def normalize_obs(self, obs: Any) -> np.ndarray:
        """Observations as `VecNormalize` scales them, in one pass."""
        moments = self.obs_rms
        deviation = np.sqrt(moments.var + self.epsilon)
        batch = obs.reshape(-1, len(deviation))
        return _standardise(batch, moments.mean, deviation, self.clip_obs).reshape(obs.shape)

    def _update_reward(self, reward: np.ndarray) -> None:
        self.ret_rms.update(reward)

    def normalize_reward(self, reward: np.ndarray) -> np.ndarray:
        """Rewards standardised by their running mean and variance, clipped, and times `1 - gamma`."""
        standard = (reward - self.ret_rms.mean) / np.sqrt(self.ret_rms.var + 1e-8)
        return (standard.clip(-self.clip_reward, self.clip_reward) * (1 - self.gamma)).astype(np.float32)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "class_attributes"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, class_attributes=dict(inspect.getmembers(type(self))))

"""Observations and rewards on a scale that a small network can learn from."""

import inspect
from typing import Any

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_Moments = RunningMeanStd  # the name by which stored checkpoints hold the observations' moments


class Standardized(VecNormalize):
    """`VecNormalize` that also centres the reward, and that pickles together with its environment.

    Rewards sit near 0.8 and good policies differ by 0.01, so without centring the critic spends its effort
    on a constant. Episodes never terminate early, so a shift of the reward changes no preference.

    `gamma` is the learner's discount. Rewards are multiplied by `1 - gamma`, to keep returns near unit size.
    """

    def __init__(self, venv: VecEnv, gamma: float) -> None:
        # Many features hardly vary; epsilon keeps their noise from being magnified more than 100 times.
        super().__init__(venv, clip_obs=5.0, gamma=gamma, epsilon=1e-4)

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

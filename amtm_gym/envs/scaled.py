"""Flat observations between -1 and 1, by a fixed rule."""

from functools import partial

import gymnasium as gym
import numpy as np

from amtm_gym.envs.views import RateThrough, VectorView, beneath, beneath_vector
from amtm_gym.views.layout import Layout
from amtm_gym.views.scaling import halves, squash


def _space(layout: Layout) -> gym.spaces.Box:
    low, _ = layout.bounds()
    return gym.spaces.Box(low, np.ones_like(low), dtype=np.float32)


class ScaleObservation(RateThrough, gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Turn each value x into `x / (|x| + h)`, where h is a constant of its feature.

    The shape stays, so `layout.split` still names the parts. There are no statistics to save.

    Args:
        env: A pricing environment, whose observations no other wrapper has changed.

    Raises:
        AMTMError: If `env` is anything else.
    """

    def __init__(self, env: gym.Env) -> None:
        _, layout = beneath(env, "ScaleObservation")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._halves = halves(layout)
        self.observation_space = _space(layout)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        """Scale one flat observation, or a batch."""
        return squash(observation, self._halves)


class VectorScaleObservation(VectorView):
    """`ScaleObservation` for a vector environment.

    Args:
        env: As `gym.make_vec` gives, in any vectorization and autoreset mode.

    Raises:
        AMTMError: If `env` is anything else, or another wrapper has changed its observations.
    """

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        _, layout = beneath_vector(env, "VectorScaleObservation")
        super().__init__(env, partial(squash, half=halves(layout)), _space(layout))

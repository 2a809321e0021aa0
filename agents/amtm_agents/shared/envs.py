"""Training one policy on many networks at once: each link is one of Stable-Baselines3's sub-environments."""

from abc import abstractmethod
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from amtm_agents.algorithm import MAIN_METRICS
from amtm_gym import World
from amtm_gym.sb3.base import Bare, cut_short


class SharedLinksEnv(Bare):
    """Each network plays one episode after another. Subclasses write `_begin` and `step_wait`.

    A link sees `features` numbers, and has one action within `most_action` of 0. It has no attributes of its
    own, so `get_attr` and `set_attr` reach those of this object.
    """

    render_mode = None

    def __init__(self, worlds: list[World], features: int, most_action: float) -> None:
        self._worlds = worlds
        ends = np.cumsum([0] + [world.network.num_links for world in worlds]).tolist()
        self._spans = [slice(*bounds) for bounds in pairwise(ends)]
        self._envs: dict[int, Any] = {}
        self._sums = Counter()
        super().__init__(ends[-1], Box(-np.inf, np.inf, (features,)), Box(-most_action, most_action, (1,)))
        self.seed(0)

    @property
    def world(self) -> World:
        """The first of the worlds, which is the run's own."""
        return self._worlds[0]

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Restart the draws of conditions and traffic from `seed`, which is returned once per link."""
        self._seed = seed
        self._episodes = 0
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    @abstractmethod
    def _begin(self, i: int) -> np.ndarray:
        """Start an episode on network `i`, and return its links' features."""

    def reset(self) -> np.ndarray:
        """Begin a new episode on every network, and return the (links, features) observations."""
        return np.concatenate([self._begin(i) for i in range(len(self._worlds))])

    def _count_step(self, reward: float, info: dict[str, Any]) -> None:
        self._count({"reward": reward} | {name: info[name] for name in MAIN_METRICS})

    def _restart(self, ended: list[int], features: np.ndarray) -> tuple[np.ndarray, list[dict[str, Any]]]:
        """Give finished networks new `features`, in place; return each link's end flag and info."""
        dones = np.zeros(self.num_envs, dtype=bool)
        infos = [dict[str, Any]()] * self.num_envs
        for i in ended:
            span = self._spans[i]
            infos[span] = cut_short(features[span], {})
            dones[span] = True
            features[span] = self._begin(i)
        return dones, infos

    def close(self) -> None:
        self._envs.clear()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"a link is no environment of its own, and has no {method_name}")

"""Whole networks as the sub-environments."""

from collections import Counter
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.vector import AMTMVectorEnv
from amtm_gym.sb3.base import OverVector, same_step
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource


class AMTMVecEnv(OverVector):
    """`num_envs` copies of `AMTMEnv`, with the trajectories and infos that `DummyVecEnv` would give.

    They share one network and step in one call on all cores.

    Args:
        num_envs: How many copies.
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        **options: The keywords of `AMTMVectorEnv`, except `autoreset_mode`.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.

    >>> env = AMTMVecEnv(4, "AMTM-GlobalNet-v0", action="step_size")
    >>> env.seed(10)
    [10, 11, 12, 13]
    """

    _vector: AMTMVectorEnv

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioSource | World = "AMTM-GlobalNet-v0", **options: Any
    ) -> None:
        vector = AMTMVectorEnv(num_envs, scenario, **same_step(options))
        self.envs = vector.envs
        self.network = vector.network
        self.layout = vector.layout
        super().__init__(vector)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Earlier releases kept `_totals` in place of `_sums`, and the first kept them as an array."""
        if "_names" in saved:
            names = *saved.pop("_names"), "reward"
            saved["_totals"] = dict(zip(names, saved["_totals"].tolist(), strict=True))
        if "_totals" in saved:
            saved["_sums"] = Counter(saved.pop("_totals"), steps=saved.pop("_counted"))
        vars(self).update(saved)

    @property
    def world(self) -> World:
        """The first environment's. The others' can differ from it only in `arrival_rate`."""
        return self._vector.world

    def _begin(self) -> np.ndarray:
        starts = zip(self.envs, self._seeds, self._options, strict=True)
        results = [env.reset(seed=seed, options=options) for env, seed, options in starts]
        self.reset_infos = [info for _, info in results]
        return np.stack([observation for observation, _ in results])

    def _play(self) -> VecEnvStepReturn:
        observations, results, played, dones = self._vector.advance(self._actions)
        names = self._vector.metric_names
        self._count(dict(zip((*names, "reward"), results.sum(axis=1).tolist(), strict=True)), self.num_envs)
        infos = [dict(zip(names, row, strict=True)) for row in results[:-1].T.tolist()]
        for i, done in enumerate(dones.tolist()):
            infos[i]["TimeLimit.truncated"] = done
            if done:
                infos[i]["terminal_observation"] = observations[i].copy()
                observations[i], self.reset_infos[i] = self.envs[i].reset()
        for i in (~played).nonzero()[0].tolist():  # the caller has stepped it to its end through `envs`
            observations[i] = self.envs[i].reset()[0]
        return observations, results[-1].astype(np.float32), dones, infos

    def _chosen(self, indices: VecEnvIndices) -> list[AMTMEnv]:
        return [self.envs[i] for i in self._get_indices(indices)]

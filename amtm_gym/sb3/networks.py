"""Whole networks as the sub-environments."""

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
        self._vector = vector
        self.envs = vector.envs
        self.network = vector.network
        self.layout = vector.layout
        super().__init__(vector.num_envs, vector.single_observation_space, vector.single_action_space)
        self.metadata = dict(AMTMEnv.metadata)
        self._totals: dict[str, float] = {}
        self._counted = 0

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        if "_names" in saved:  # the first release kept the totals as an array
            self._totals = dict(zip((*saved["_names"], "reward"), saved["_totals"].tolist(), strict=True))
            del vars(self)["_names"]

    @property
    def world(self) -> World:
        """The first environment's. The others' can differ from it only in `arrival_rate`."""
        return self._vector.world

    def reset(self) -> np.ndarray:
        """Start an episode in every environment, and use up what `seed` and `set_options` gave.

        Returns:
            (num_envs, observation size) float32 observations.

        Raises:
            AMTMError: If `AMTMEnv.reset` refuses such a seed or option.
        """
        self._vector.torn = True
        starts = zip(self.envs, self._seeds, self._options, strict=True)
        results = [env.reset(seed=seed, options=options) for env, seed, options in starts]
        self.reset_infos = [info for _, info in results]
        self._reset_seeds()
        self._reset_options()
        self._vector.torn = False
        return np.stack([observation for observation, _ in results])

    def step_wait(self) -> VecEnvStepReturn:
        """Run one period of 1 s in every environment, and restart those whose episode ends.

        Returns:
            Observations, float32 rewards, dones, and each environment's `info`. Where an episode ended, the
            observation is the next one's first, and `info["terminal_observation"]` its own last.

        Raises:
            AMTMError: If the actions have another shape, hold NaN or are not numbers.
            ResetNeeded: Before `reset`.
        """
        observations, results, played, dones = self._vector.advance(self._actions)
        names = self._vector.metric_names
        for name, value in zip((*names, "reward"), results.sum(axis=1).tolist(), strict=True):
            self._totals[name] = self._totals.get(name, 0.0) + value
        self._counted += self.num_envs

        infos = [dict(zip(names, row, strict=True)) for row in results[:-1].T.tolist()]
        for i, done in enumerate(dones.tolist()):
            infos[i]["TimeLimit.truncated"] = done
            if done:
                infos[i]["terminal_observation"] = observations[i].copy()
                observations[i], self.reset_infos[i] = self.envs[i].reset()
        for i in (~played).nonzero()[0].tolist():  # the caller has stepped it to its end through `envs`
            observations[i] = self.envs[i].reset()[0]
        self._vector.torn = False
        return observations, results[-1].astype(np.float32), dones, infos

    def take_metrics(self) -> dict[str, float]:
        """The mean of each metric and of the reward, over all environments and steps since the last call."""
        if not self._counted:
            return {}
        means = {name: total / self._counted for name, total in self._totals.items()}
        self._totals = {}
        self._counted = 0
        return means

    def _chosen(self, indices: VecEnvIndices) -> list[AMTMEnv]:
        return [self.envs[i] for i in self._get_indices(indices)]

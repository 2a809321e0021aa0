"""Single links as the sub-environments."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from amtm_gym.envs.link_episodes import Sources
from amtm_gym.envs.per_link import PerLinkVectorEnv
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.sb3.base import Bare, OverVector, same_step


class LinksVecEnv(Bare):
    """What every vector of links has, the shipped policies' too. Subclasses set `_sums` to a `Counter`."""

    _sums: Counter[str]

    def _count(self, metrics: Mapping[str, float]) -> None:
        """Add a step of one network."""
        self._sums.update(metrics)
        self._sums["steps"] += 1

    def take_metrics(self) -> dict[str, float]:
        """The mean of the team's reward and of each metric, over all networks since the last call."""
        sums = self._sums
        self._sums = Counter()
        steps = sums.pop("steps", 1)
        return {name: total / steps for name, total in sums.items()}

    @staticmethod
    def _cut_short(rows: np.ndarray, info: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each link's last `info`. Its episode would have gone on, so a learner needs its last row."""
        return [{**info, "terminal_observation": row, "TimeLimit.truncated": True} for row in rows.copy()]


class PerLinkVecEnv(OverVector, LinksVecEnv):
    """`PerLinkVectorEnv` for Stable-Baselines3: each link of each network is one sub-environment.

    A model that is trained on it and saved plays any network as `--agent model.zip`. The library counts each
    link's step, so a step of GlobalNet is 110 of its timesteps.

    Args:
        num_networks: How many play side by side. `num_envs` counts their links.
        scenario: A scenario, "pool" or a list, as for `PerLinkVectorEnv`.
        **options: The other keywords of `PerLinkVectorEnv`, except `autoreset_mode`.

    Attributes:
        features: The names of a row's columns.
        spans: For each network, the slice of the sub-environments that are its links.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.

    >>> env = PerLinkVecEnv(2, "AMTM-Abilene-v0")
    >>> env.reset().shape == (60, len(env.features))
    True
    """

    _vector: PerLinkVectorEnv

    def __init__(
        self, num_networks: int = 1, scenario: Sources = "AMTM-GlobalNet-v0", **options: Any
    ) -> None:
        vector = PerLinkVectorEnv(num_networks, scenario, **same_step(options))
        self._vector = vector
        self._owners = vector.by_link(range(len(vector.networks))).tolist()
        self._sums = Counter()
        self.features = vector.features
        self.spans = vector.spans
        super().__init__(vector.num_envs, vector.single_observation_space, vector.single_action_space)
        self.metadata = dict(AMTMEnv.metadata)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Give the networks the seeds `seed`, `seed + 1`, ... from the next `reset`, and return each link's.

        None leaves them to draw their own, which no evaluation plays.
        """
        self._seeds = [None if seed is None else seed + owner for owner in self._owners]
        return list(self._seeds)

    def reset(self) -> np.ndarray:
        """Start an episode on every network, and use up what `seed` and `set_options` gave its first link.

        Returns:
            (num_envs, features) float32 rows.

        Raises:
            AMTMError: If `AMTMEnv.reset` refuses such a seed or option.
        """
        self._vector.torn = True
        for network, span in zip(self._vector.networks, self.spans, strict=True):
            network.reset(self._seeds[span.start], self._options[span.start])
        self._reset_seeds()
        self._reset_options()
        self._vector.torn = False
        return self._vector.rows()

    def step_wait(self) -> VecEnvStepReturn:
        """Run one period of 1 s on every network, and restart those whose episode ends.

        Returns:
            Rows, float32 rewards, dones and infos. A network's links share one `info`, with its metrics and
            its `team_reward`. Where an episode ended, the row is the next one's first, and each link's own
            `info["terminal_observation"]` its last.

        Raises:
            AMTMError: If the actions have another shape, hold NaN or are not numbers.
            ResetNeeded: Before `reset`.
        """
        networks = self._vector.networks
        self._vector.advance(self._actions)
        rewards = np.concatenate([network.rewards for network in networks], dtype=np.float32)
        dones = self._vector.by_link([network.is_over for network in networks])
        infos = []
        for network in networks:
            self._count(network.info | {"reward": network.team_reward})
            info = network.info | {"team_reward": network.team_reward, "TimeLimit.truncated": False}
            if network.is_over:
                infos += self._cut_short(network.rows, info)
                network.reset()
            else:
                infos += [info] * network.links
        self._vector.torn = False
        return self._vector.rows(), rewards, dones, infos

    def _chosen(self, indices: VecEnvIndices) -> list[Any]:
        return [self._vector.networks[self._owners[i]].source for i in self._get_indices(indices)]

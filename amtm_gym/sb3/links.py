"""Single links as the sub-environments."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from amtm_gym.envs.link_episodes import Sources
from amtm_gym.envs.per_link import PerLinkVectorEnv
from amtm_gym.sb3.base import OverVector, cut_short, same_step


class PerLinkVecEnv(OverVector):
    """`PerLinkVectorEnv` for Stable-Baselines3: each link of each network is one sub-environment.

    A model that is trained on it and saved plays any network as `--agent model.zip`. The library counts each
    link's step, so a step of GlobalNet is 110 of its timesteps.

    A network's links share one `info`, with its metrics and its `team_reward`, and start with the seed and
    the options of the first. `features` and `spans` are those of `PerLinkVectorEnv`.

    Args:
        num_networks: How many play side by side. `num_envs` counts their links.
        scenario: A scenario, "pool" or a list, as for `PerLinkVectorEnv`.
        **options: The other keywords of `PerLinkVectorEnv`, except `autoreset_mode`.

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
        self._owners = vector.by_link(range(len(vector.networks))).tolist()
        self.features = vector.features
        self.spans = vector.spans
        super().__init__(vector)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Give the networks the seeds `seed`, `seed + 1`, ... from the next `reset`, and return each link's.

        None leaves them to draw their own, which no evaluation plays.
        """
        self._seeds = [None if seed is None else seed + owner for owner in self._owners]
        return list(self._seeds)

    def _begin(self) -> np.ndarray:
        for network, span in zip(self._vector.networks, self.spans, strict=True):
            network.reset(self._seeds[span.start], self._options[span.start])
        return self._vector.rows()

    def _play(self) -> VecEnvStepReturn:
        networks = self._vector.networks
        self._vector.play(self._actions)
        rewards = np.concatenate([network.rewards for network in networks], dtype=np.float32)
        dones = self._vector.by_link([network.is_over for network in networks])
        infos = []
        for network in networks:
            self._count(network.info | {"reward": network.team_reward})
            info = network.info | {"team_reward": network.team_reward, "TimeLimit.truncated": False}
            if network.is_over:
                infos += cut_short(network.rows, info)
                network.reset()
            else:
                infos += [info] * network.links
        return self._vector.rows(), rewards, dones, infos

    def _chosen(self, indices: VecEnvIndices) -> list[Any]:
        return [self._vector.networks[self._owners[i]].source for i in self._get_indices(indices)]

"""Single links as the sub-environments."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from amtm_gym.base.errors import UnknownOptionError
from amtm_gym.envs.copies import set_on_each
from amtm_gym.envs.link_episodes import Sources
from amtm_gym.envs.per_link import PerLinkVectorEnv
from amtm_gym.envs.single import AMTMEnv


class LinksVecEnv(VecEnv):
    """What every vector of links has, the shipped policies' too. Subclasses set `_sums` to a `Counter`."""

    _sums: Counter[str]

    def step_async(self, actions: np.ndarray) -> None:
        """Hold the (links, 1) actions for `step_wait`, which does all the work."""
        self._actions = actions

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

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say that no link has a Gymnasium wrapper.

        Args:
            wrapper_class: Any kind of wrapper.
            indices: One link or several; None is all.

        Returns:
            False for each.
        """
        return [False for _ in self._get_indices(indices)]


class PerLinkVecEnv(LinksVecEnv):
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

    def __init__(
        self, num_networks: int = 1, scenario: Sources = "AMTM-GlobalNet-v0", **options: Any
    ) -> None:
        if "autoreset_mode" in options:
            raise UnknownOptionError(
                "a VecEnv always resets in the same step (unexpected keyword argument 'autoreset_mode')"
            )
        vector = PerLinkVectorEnv(num_networks, scenario, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self._vector = vector
        self._owners = vector.by_link(range(len(vector.networks))).tolist()
        self._sums = Counter()
        self.features = vector.features
        self.spans = vector.spans
        super().__init__(vector.num_envs, vector.single_observation_space, vector.single_action_space)
        self.metadata = dict(AMTMEnv.metadata)

    @property
    def arrival_rate(self) -> Any:
        """As `AMTMVectorEnv.arrival_rate`: a rate that is set takes effect at each network's next reset."""
        return self._vector.arrival_rate

    @arrival_rate.setter
    def arrival_rate(self, rates: float | Sequence[float]) -> None:
        self._vector.arrival_rate = rates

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

    def _sources(self, indices: VecEnvIndices) -> list[Any]:
        return [self._vector.networks[self._owners[i]].source for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of each link's network.

        Args:
            attr_name: Such as "world".
            indices: One link or several; None is all.

        Returns:
            One value for each.
        """
        return [getattr(source, attr_name) for source in self._sources(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute of each link's network.

        Args:
            attr_name: Of a scenario's options, only "arrival_rate" changes this way.
            value: Shared by them, not copied.
            indices: One link or several; None is all.
        """
        sources = list(dict.fromkeys(self._sources(indices)))
        set_on_each(sources, attr_name, [value] * len(sources))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Call a method of each link's network, once for each network.

        Args:
            method_name: Such as "link_state".
            *args: Passed to each call.
            indices: One link or several; None is all.
            **kwargs: Passed to each call.

        Returns:
            Its network's result for each link.
        """
        sources = self._sources(indices)
        results = {each: getattr(each, method_name)(*args, **kwargs) for each in dict.fromkeys(sources)}
        return [results[source] for source in sources]

    def get_images(self) -> list[np.ndarray | None]:
        """Each network's (height, width, 3) uint8 picture, or None unless the mode is "rgb_array"."""
        return list(self._vector.render()) if self.render_mode == "rgb_array" else [None] * len(self.spans)

    def close(self) -> None:
        """Close every network's window."""
        self._vector.close()

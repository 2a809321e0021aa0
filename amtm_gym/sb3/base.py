"""What our `VecEnv`s have in common, whether a sub-environment is a network or a link."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from amtm_gym.base.errors import UnknownOptionError
from amtm_gym.envs.copies import CopiesEnv, set_on_each
from amtm_gym.envs.single import AMTMEnv


def same_step(options: dict[str, Any]) -> dict[str, Any]:
    """A user's keywords, for the Gymnasium vector beneath."""
    if "autoreset_mode" in options:
        raise UnknownOptionError(
            "a VecEnv always resets in the same step (unexpected keyword argument 'autoreset_mode')"
        )
    return options | {"autoreset_mode": AutoresetMode.SAME_STEP}


def cut_short(rows: np.ndarray, info: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each link's last `info`. Its episode would have gone on, so a learner needs its last row."""
    return [{**info, "terminal_observation": row, "TimeLimit.truncated": True} for row in rows.copy()]


class Bare(VecEnv):
    """Has no wrappers inside, and does all of a step in `step_wait`. Subclasses start `_sums`."""

    _actions = np.zeros(0)
    _sums: Counter[str]

    def _count(self, totals: Mapping[str, float], steps: int = 1) -> None:
        """Add the metrics of so many `steps` of one network."""
        self._sums.update(totals, steps=steps)

    def take_metrics(self) -> dict[str, float]:
        """The mean of each metric and of a network's reward, over all networks' steps since the last call."""
        sums = self._sums
        self._sums = Counter()
        steps = sums.pop("steps", 0)
        return {name: total / steps for name, total in sums.items() if steps}

    def step_async(self, actions: np.ndarray) -> None:
        """Hold one action for each sub-environment, for `step_wait`."""
        self._actions = actions

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each: no sub-environment has a Gymnasium wrapper.

        Args:
            wrapper_class: Any kind of wrapper.
        """
        return [False for _ in self._get_indices(indices)]


class OverVector(Bare):
    """Plays a Gymnasium vector. `indices` are one sub-environment, several, or None for all."""

    def __init__(self, vector: CopiesEnv) -> None:
        self._vector = vector
        self._sums = Counter()
        super().__init__(vector.num_envs, vector.single_observation_space, vector.single_action_space)
        self.metadata = dict(AMTMEnv.metadata)

    @abstractmethod
    def _chosen(self, indices: VecEnvIndices) -> list[Any]:
        """The network's environment for each of these sub-environments."""

    @abstractmethod
    def _begin(self) -> np.ndarray:
        """Reset every network with its `_seeds` and `_options`, and give the observations."""

    @abstractmethod
    def _play(self) -> VecEnvStepReturn:
        """Play `_actions`, and restart the networks whose episode ends."""

    def reset(self) -> np.ndarray:
        """Start an episode on every network, and use up what `seed` and `set_options` gave.

        Returns:
            (num_envs, observation size) float32 observations.

        Raises:
            AMTMError: If `AMTMEnv.reset` refuses such a seed or option.
        """
        self._vector.torn = True
        observations = self._begin()
        self._reset_seeds()
        self._reset_options()
        self._vector.torn = False
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        """Run one period of 1 s on every network, and restart those whose episode ends.

        Returns:
            Observations, float32 rewards, dones, and each sub-environment's `info`. Where an episode ended,
            the observation is the next one's first, and `info["terminal_observation"]` its own last.

        Raises:
            AMTMError: If the actions have another shape, hold NaN or are not numbers.
            ResetNeeded: Before `reset`.
        """
        results = self._play()
        self._vector.torn = False
        return results

    @property
    def arrival_rate(self) -> Any:
        """As `AMTMVectorEnv.arrival_rate`: a rate that is set takes effect at each network's next reset."""
        return self._vector.arrival_rate

    @arrival_rate.setter
    def arrival_rate(self, rates: float | Sequence[float]) -> None:
        self._vector.arrival_rate = rates

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each sub-environment's network, such as "world"."""
        return [getattr(source, attr_name) for source in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Let the networks share `value`. Of a scenario's options, only "arrival_rate" changes this way."""
        sources = list(dict.fromkeys(self._chosen(indices)))
        set_on_each(sources, attr_name, [value] * len(sources))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Call a method of each sub-environment's network, once for each network.

        Args:
            method_name: Such as "link_state".
            *args: Passed to each call.
            **kwargs: Passed to each call.

        Returns:
            Its network's result for each.
        """
        sources = self._chosen(indices)
        results = {each: getattr(each, method_name)(*args, **kwargs) for each in dict.fromkeys(sources)}
        return [results[source] for source in sources]

    def get_images(self) -> list[np.ndarray | None]:
        """Each network's (height, width, 3) uint8 picture, or None unless the mode is "rgb_array"."""
        networks = dict.fromkeys(self._chosen(None))
        return [each.render() if self.render_mode == "rgb_array" else None for each in networks]

    def close(self) -> None:
        """Close every network's window."""
        self._vector.close()

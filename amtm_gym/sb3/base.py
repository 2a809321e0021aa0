"""What our `VecEnv`s have in common, whether a sub-environment is a network or a link."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from amtm_gym.base.errors import UnknownOptionError
from amtm_gym.envs.copies import CopiesEnv, set_on_each


def same_step(options: dict[str, Any]) -> dict[str, Any]:
    """A user's keywords, for the Gymnasium vector beneath."""
    if "autoreset_mode" in options:
        raise UnknownOptionError(
            "a VecEnv always resets in the same step (unexpected keyword argument 'autoreset_mode')"
        )
    return options | {"autoreset_mode": AutoresetMode.SAME_STEP}


class Bare(VecEnv):
    """Has no wrappers inside, and does all of a step in `step_wait`."""

    _actions = np.zeros(0)

    def step_async(self, actions: np.ndarray) -> None:
        """Hold one action for each sub-environment, for `step_wait`."""
        self._actions = actions

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say that no sub-environment has a Gymnasium wrapper.

        Args:
            wrapper_class: Any kind of wrapper.
            indices: One sub-environment or several; None is all.

        Returns:
            False for each.
        """
        return [False for _ in self._get_indices(indices)]


class OverVector(Bare):
    """Reaches the networks of a Gymnasium vector. Subclasses write `_chosen`."""

    _vector: CopiesEnv

    @abstractmethod
    def _chosen(self, indices: VecEnvIndices) -> list[Any]:
        """The network's environment for each of these sub-environments."""

    @property
    def arrival_rate(self) -> Any:
        """As `AMTMVectorEnv.arrival_rate`: a rate that is set takes effect at each network's next reset."""
        return self._vector.arrival_rate

    @arrival_rate.setter
    def arrival_rate(self, rates: float | Sequence[float]) -> None:
        self._vector.arrival_rate = rates

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of each sub-environment's network.

        Args:
            attr_name: Such as "world".
            indices: One sub-environment or several; None is all.

        Returns:
            One value for each.
        """
        return [getattr(source, attr_name) for source in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute of each sub-environment's network.

        Args:
            attr_name: Of a scenario's options, only "arrival_rate" changes this way.
            value: Shared by them, not copied.
            indices: One sub-environment or several; None is all.
        """
        sources = list(dict.fromkeys(self._chosen(indices)))
        set_on_each(sources, attr_name, [value] * len(sources))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        """Call a method of each sub-environment's network, once for each network.

        Args:
            method_name: Such as "link_state".
            *args: Passed to each call.
            indices: One sub-environment or several; None is all.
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

"""What the wrappers that present observations in another form have in common."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError
from amtm_gym.envs.unwrapping import inner_attribute, inner_attributes
from amtm_gym.views.layout import Layout
from amtm_gym.world import World


def _check_flat(name: str, space: gym.Space, layout: Layout) -> None:
    if layout.action == "rates" or space != gym.spaces.Box(*layout.bounds(), dtype=np.float32):
        raise AMTMError(
            f"{name} needs the flat observations of a pricing environment; put it inside any wrapper that "
            "changes them"
        )


def beneath(env: object, name: str) -> tuple[World, Layout]:
    """The world and layout of the single environment that the wrapper `name` is given."""
    if isinstance(env, gym.vector.VectorEnv):
        raise AMTMError(f"{name} wraps one environment; for a vector, use Vector{name}")
    if not isinstance(env, gym.Env) or not inner_attributes(env, "layout"):
        raise AMTMError(f"{name} wraps one AMTM environment from gym.make, not {env!r:.60}")
    layout = inner_attribute(env, "layout", name)
    _check_flat(name, env.observation_space, layout)
    return inner_attribute(env, "world", name), layout


def beneath_vector(env: object, name: str) -> tuple[World, Layout]:
    """The first world and the layout of the vector, native or Gymnasium's, that `name` is given."""
    if not isinstance(env, gym.vector.VectorEnv):
        raise AMTMError(
            f"{name} wraps a vector from gym.make_vec, not {env!r:.60}; give single environments, and those "
            f"inside a Stable-Baselines3 VecEnv, to {name.removeprefix('Vector')}"
        )
    layout = inner_attribute(env, "layout", name)
    first, *others = inner_attributes(env, "world")
    _check_flat(name, env.single_observation_space, layout)
    for other in others:
        for array in ("hop_link", "capacity", "propagation"):
            if not np.array_equal(getattr(first.network, array), getattr(other.network, array)):
                raise AMTMError(f"{name} needs one network in all environments; wrap each by itself")
    return first, layout


class RateThrough:
    """Lets the `arrival_rate` of a wrapper or a vector be that of the environments beneath."""

    unwrapped: Any

    @property
    def arrival_rate(self) -> Any:
        """That of the environment beneath: a rate that is set takes effect at its next reset."""
        rates = inner_attributes(self, "arrival_rate")
        return tuple(rates) if len(set(rates)) > 1 else rates[0]

    @arrival_rate.setter
    def arrival_rate(self, rate: float | Sequence[float]) -> None:
        inside = self.unwrapped
        getattr(inside, "set_attr", partial(setattr, inside))("arrival_rate", rate)


class VectorView(RateThrough, gym.vector.VectorWrapper):
    """Changes a vector's observations in every autoreset mode, `info["final_obs"]` included.

    Args:
        env: The vector environment.
        view: Takes one observation, or a batch.
        space: Of one changed observation.
    """

    def __init__(self, env: gym.vector.VectorEnv, view: Callable[[Any], Any], space: gym.Space) -> None:
        super().__init__(env)
        self._view = view
        self.single_observation_space = space
        self.observation_space = batch_space(space, env.num_envs)
        # TorchRL looks for this on the outermost wrapper.
        self.autoreset_mode = env.metadata.get("autoreset_mode")

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset as the vector beneath does, and change the observations."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._view(observations), info

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step as the vector beneath does, and change the observations."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for i in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][i] = self._view(info["final_obs"][i])
        return self._view(observations), rewards, terminated, truncated, info

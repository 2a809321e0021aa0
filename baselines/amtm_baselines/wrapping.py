"""What lies between an agent and the environment, of Gymnasium or of Stable-Baselines3."""

from typing import Any

import gymnasium as gym
import numpy as np

from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.views.layout import Layout

_TRANSFORMERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)
_WITHOUT_EFFECT = ("ClipAction", "FlattenObservation")  # the environment clips, and is flat already


def layers(env: object) -> list[Any]:
    """`env` and all that it wraps, outermost first. Of a vector in this process, the first is followed."""
    found: list[Any] = [env]
    while True:
        held = getattr(found[-1], "__dict__", {})
        if isinstance(found[-1], gym.Wrapper | gym.vector.VectorWrapper):
            found.append(found[-1].env)
        elif "venv" in held:
            found.append(held["venv"])
        elif held.get("envs"):
            found.append(held["envs"][0])
        else:
            return found


def normalises(layer: object) -> bool:
    """Whether this is a `VecNormalize` that changes observations."""
    return bool(getattr(layer, "__dict__", {}).get("norm_obs"))


def spaces_of(env: Any) -> tuple[gym.Space, gym.Space]:
    """The observation and the action space of one environment, or of each of a vector's."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def altered_by(env: AnyEnv, layout: Layout) -> str | None:
    """What keeps observations or actions from meaning what the inner environment's `layout` says.

    It is the name of a wrapper, "a wrapper" if only the spaces tell, or None.
    """
    chain = layers(env)
    for layer in chain:
        name = type(layer).__name__
        if normalises(layer) or (isinstance(layer, _TRANSFORMERS) and name not in _WITHOUT_EFFECT):
            return name
    if layout.action == "rates" or not hasattr(env, "action_space"):
        return None
    observations, actions = spaces_of(env)
    own_observations = gym.spaces.Box(*layout.bounds(), dtype=np.float32)
    own_actions = [gym.spaces.Box(-bound, bound, (layout.action_size,), np.float32) for bound in (1, np.inf)]
    return None if observations == own_observations and actions in own_actions else "a wrapper"

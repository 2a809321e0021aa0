"""Keeps Gymnasium's `max_episode_steps` and a scenario's `episode_steps` from differing in silence."""

import dataclasses
import inspect
import warnings
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec


def warn_if_longer(max_episode_steps: int, episode_steps: int) -> None:
    """Say that a time limit cannot lengthen an episode, if that is what it asks."""
    if max_episode_steps > episode_steps:
        warnings.warn(
            f"max_episode_steps={max_episode_steps} has no effect, since an episode ends after "
            f"{episode_steps} steps; pass episode_steps={max_episode_steps} to lengthen it",
            stacklevel=2,
        )


def _warn_of_makes_limit(arguments: dict[str, Any], episode_steps: int) -> None:
    limit = arguments.get("max_episode_steps")
    inherited = getattr(arguments.get("id"), "max_episode_steps", None)
    if isinstance(limit, int):
        warn_if_longer(limit, episode_steps)
    elif inherited and inherited < episode_steps and "episode_steps" in arguments.get("kwargs", ()):
        warnings.warn(
            f"the spec's max_episode_steps={inherited} cuts episode_steps={episode_steps} short; "
            "pass max_episode_steps=-1 too",
            stacklevel=2,
        )


class SpecWithLength:
    """An environment's `spec`, which gets its `_episode_steps` as `max_episode_steps` when it is set.

    The length cannot be registered with the ID: `gym.make` would then cut a longer `episode_steps` short.
    """

    def __get__(self, env: object, kind: type | None = None) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: object, spec: EnvSpec | None) -> None:
        if isinstance(spec, EnvSpec) and (length := vars(env).get("_episode_steps")):
            spec = dataclasses.replace(spec, max_episode_steps=length)
            # `gym.make` keeps its limit from the environment, which can learn it only from the call itself.
            caller = getattr(inspect.currentframe(), "f_back", None)
            while caller and caller.f_code.co_name == "__setattr__":
                caller = caller.f_back
            if caller and caller.f_code is gym.make.__code__:
                _warn_of_makes_limit(caller.f_locals, length)
        vars(env)["spec"] = spec

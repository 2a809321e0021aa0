"""Finding the AMTM environment under whatever wraps it."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import gymnasium as gym

from amtm_gym.base.errors import AMTMError

AnyEnv: TypeAlias = "gym.Env | gym.vector.VectorEnv | HasCopies"


class HasCopies(Protocol):
    """A vector of Stable-Baselines3, which need not be installed."""

    def get_attr(self, attr_name: str, /) -> Sequence[Any]:
        """The attribute of each environment."""


def inner_attributes(env: object, name: str) -> list[Any]:
    """An attribute of each environment beneath `env`: one, or a vector of Gymnasium or Stable-Baselines3.

    The list is empty if they are no AMTM environments.
    """
    inside: Any = getattr(env, "unwrapped", env)
    try:
        return list(inside.get_attr(name)) if hasattr(inside, "get_attr") else [getattr(inside, name)]
    except AttributeError:
        return []


def inner_attribute(env: object, name: str, user: str) -> Any:
    """That of the first environment. An error names the `user` that needed it."""
    if not (found := inner_attributes(env, name)):
        raise AMTMError(f"{user} needs an AMTM environment, not {env!r}")
    return found[0]

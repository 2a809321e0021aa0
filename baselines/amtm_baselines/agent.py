"""What the leaderboard, and Stable-Baselines3's `evaluate_policy`, expect of an agent."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from amtm_gym import AMTMError, World
from amtm_gym.simulation.layout import Layout


def _attribute(env: Any, name: str) -> Any:
    try:
        if hasattr(getattr(env, "unwrapped", None), name):
            return getattr(env.unwrapped, name)
        # A Stable-Baselines3 VecEnv, or a Gymnasium one made of single environments.
        return getattr(env, "unwrapped", env).get_attr(name)[0]
    except AttributeError:
        raise AMTMError(f"an agent needs an AMTM environment, not {env!r}") from None


class Agent(ABC):
    """A controller for one environment, or for a vector of them. Subclasses write `act`."""

    action: ClassVar[str] = "price"
    """The action mode of the environment it needs. "rates" stands for `PeriodicEnv`."""
    observation: ClassVar[str] = "links"
    sees_demand: ClassVar[bool] = False
    """Whether it knows more than telemetry. The leaderboard marks those that do."""

    def __init__(self, env: Any) -> None:
        self.world: World = _attribute(env, "world")
        self.layout: Layout = _attribute(env, "layout")
        self.network = self.world.network
        if self.layout.action != self.action:
            needs = (
                "a PeriodicEnv" if self.action == "rates" else f"an environment with action={self.action!r}"
            )
            raise AMTMError(f"{type(self).__name__} needs {needs}, not action={self.layout.action!r}")
        self._batch_size = 0

    def restart(self, starting: np.ndarray) -> None:  # noqa: B027
        """Forget the past of the environments marked in `starting`, a (batch,) bool array."""

    @abstractmethod
    def act(self, observation: Any) -> Any:
        """A batch of actions for a batch of observations."""

    def count_messages(self, counted: float) -> float:
        """The last step's control messages, given the environment's count, which assumes regular reports."""
        return counted

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation or a batch. Pass `episode_start=True` after each later reset."""
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
            raise AMTMError("predict takes the observation alone; reset() returns (observation, info)")
        batch = np.atleast_2d(observation)
        if len(batch) != self._batch_size:
            self._batch_size, episode_start = len(batch), True
        if episode_start is not None and np.any(episode_start):
            self.restart(np.broadcast_to(np.asarray(episode_start, dtype=bool), len(batch)))
        actions = self.act(batch)
        return (actions if np.ndim(observation) > 1 else actions[0]), None


def restarted(memory: np.ndarray, starting: np.ndarray, value: float = 0.0) -> np.ndarray:
    """Per-environment `memory` with the starting ones' rows set to `value`, resized if the batch changed."""
    if len(memory) != len(starting):
        memory = np.empty((len(starting), *memory.shape[1:]), memory.dtype)
    memory[starting] = value
    return memory

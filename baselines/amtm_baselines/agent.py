"""What the leaderboard, and Stable-Baselines3's `evaluate_policy`, expect of an agent."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from amtm_baselines.wrapping import altered_by
from amtm_gym import AMTMError, World
from amtm_gym.envs.unwrapping import AnyEnv, inner_attribute
from amtm_gym.views.layout import Layout


class Agent(ABC):
    """A controller for one environment, or for a vector of them. Subclasses write `act`.

    Args:
        env: An AMTM environment: single or vector, of Gymnasium or Stable-Baselines3. A wrapper that changes
            observations or actions gets a warning, unless the class has `wrappers` of its own.

    Attributes:
        world: The environment's scenario, made concrete.
        layout: Names the parts of observations, and turns prices into actions.
        network: The links, pairs and candidate paths.

    Raises:
        AMTMError: If `env` is no such environment, or its action mode is not the class's `action`.
    """

    action: ClassVar[str] = "price"
    """The action mode of the environment it needs. "rates" stands for `PeriodicEnv`."""
    observation: ClassVar[str] = "links"
    sees_demand: ClassVar[bool] = False
    """Whether it knows more than telemetry. The leaderboard marks those that do."""

    def __init__(self, env: AnyEnv) -> None:
        self.world: World = inner_attribute(env, "world", "an agent")
        self.layout: Layout = inner_attribute(env, "layout", "an agent")
        self.network = self.world.network
        if self.layout.action != self.action:
            needs = (
                "a PeriodicEnv" if self.action == "rates" else f"an environment with action={self.action!r}"
            )
            raise AMTMError(f"{type(self).__name__} needs {needs}, not action={self.layout.action!r}")
        if not hasattr(self, "wrappers") and (wrapper := altered_by(env, self.layout)):
            warnings.warn(
                f"{type(self).__name__} needs the environment's own observations and actions, and {wrapper} "
                "changes them, so it will score far too low; play it without that wrapper",
                stacklevel=3,
            )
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
        self,
        observation: Any,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Choose an action, with the signature of Stable-Baselines3's models.

        Args:
            observation: One, or a batch.
            state: Has no effect, since the agent keeps its own memory.
            episode_start: Pass True after each later reset, or a (batch,) bool array. The first call, and a
                batch of another size, restart the agent by themselves.
            deterministic: Has no effect, since the agent has no separate mode of exploration.

        Returns:
            The action or the batch of them, and None for the state.

        Raises:
            AMTMError: If given the whole result of `reset`, or if `act` finds the observation's size wrong.
        """
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
            raise AMTMError("predict takes the observation alone; reset() returns (observation, info)")
        given = np.asanyarray(observation)
        batch = given if given.ndim > 1 else given.reshape(1, -1)
        if len(batch) != self._batch_size:
            self._batch_size = len(batch)
            episode_start = True
        if episode_start is not None and episode_start is not False and np.any(episode_start):
            self.restart(np.broadcast_to(np.asarray(episode_start, dtype=bool), len(batch)))
        actions = self.act(batch)
        return (actions if given.ndim > 1 else actions[0]), None


def restarted(memory: np.ndarray, starting: np.ndarray, value: float = 0.0) -> np.ndarray:
    """Set the rows of a (batch, ...) `memory` to `value` where the (batch,) bool `starting` is True.

    It changes `memory` in place. If the batch's size has changed it gives a new array, and all must be True.
    """
    if len(memory) != len(starting):
        memory = np.empty((len(starting), *memory.shape[1:]), memory.dtype)
    memory[starting] = value
    return memory

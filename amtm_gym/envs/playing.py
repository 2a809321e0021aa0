"""The one loop that plays an episode for any agent, and the one function that scores it."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from amtm_gym.protocol import first_scored_step


class Playable(Protocol):
    """A single environment, or what stands in for one."""

    def reset(self, *, seed: int) -> tuple[Any, Any]:
        """As Gymnasium's."""

    def step(self, action: Any, /) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """As Gymnasium's."""


class Predictor(Protocol):
    """An agent, as Stable-Baselines3 defines one."""

    def predict(
        self, observation: Any, /, *, state: Any, episode_start: np.ndarray, deterministic: bool
    ) -> Any:
        """The action, and the state to get back at the next step."""


def score(series: np.ndarray | Sequence[float]) -> float:
    """The mean of a per-step series after the cold start. Of the rewards, this is the episode's score."""
    return float(np.mean(series[first_scored_step(len(series)) :]))


def steps(env: Playable, agent: Predictor, seed: int) -> Iterator[dict[str, float]]:
    """Play a seed's episode 0, and yield each step's `info` with `reward`, and `decision_time` in seconds.

    The agent's `predict` is asked to be deterministic. If it has `count_messages`, that corrects each step's
    `control_messages`.
    """
    observation, _ = env.reset(seed=seed)
    state = None
    starting = True
    over = False
    count_messages = getattr(agent, "count_messages", float)
    while not over:
        began = time.perf_counter()
        answer = agent.predict(
            observation, state=state, episode_start=np.array([starting]), deterministic=True
        )
        seconds = time.perf_counter() - began
        starting = False
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError(f"predict() must return (action, state), not {type(answer).__name__}")
        action, state = answer
        observation, reward, terminated, truncated, info = env.step(action)
        over = terminated or truncated
        messages = float(count_messages(info["control_messages"]))
        yield info | {"control_messages": messages, "reward": float(reward), "decision_time": seconds}

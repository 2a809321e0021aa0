"""The one loop that plays an episode for any agent, and the one function that scores it."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from amtm_gym.protocol import first_scored_step


def score(series: np.ndarray | Sequence[float]) -> float:
    """The mean of a per-step series after the cold start. Of the rewards, this is the episode's score."""
    return float(np.mean(series[first_scored_step(len(series)) :]))


def steps(env: Any, agent: Any, seed: int) -> Iterator[dict[str, float]]:
    """Play one episode to its end.

    Args:
        env: A single environment, wrapped or not.
        agent: Has Stable-Baselines3's `predict`, which is asked to be deterministic. If it has
            `count_messages`, that corrects each step's `control_messages`.
        seed: Its episode 0 is played.

    Yields:
        Each step's `info`, with `reward`, and `decision_time` in seconds.

    Raises:
        TypeError: If `predict` does not return (action, state).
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
        yield info | {"control_messages": messages, "reward": reward, "decision_time": seconds}

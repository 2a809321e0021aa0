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
    """Play episode 0 of `seed`. Yields each step's `info`, with `reward` and `decision_time` in seconds."""
    observation, _ = env.reset(seed=seed)
    state, starting, over = None, True, False
    count_messages = getattr(agent, "count_messages", float)
    while not over:
        began = time.perf_counter()
        answer = agent.predict(
            observation, state=state, episode_start=np.array([starting]), deterministic=True
        )
        seconds, starting = time.perf_counter() - began, False
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError(f"predict() must return (action, state), not {type(answer).__name__}")
        action, state = answer
        observation, reward, terminated, truncated, info = env.step(action)
        over = terminated or truncated
        messages = float(count_messages(info["control_messages"]))
        yield info | {"control_messages": messages, "reward": reward, "decision_time": seconds}

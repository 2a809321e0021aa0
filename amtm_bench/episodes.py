"""The one loop that plays an episode for any agent, and the one function that scores it."""

import random
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from amtm_bench.entrant import Entrant
from amtm_gym import World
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


@contextmanager
def global_seeds(seed: int) -> Iterator[None]:
    """Make agents that draw from the global generators repeatable, and leave the caller's streams alone."""
    generators: list[tuple[Any, Any, Any]] = [
        (random.getstate, random.seed, random.setstate),
        (np.random.get_state, np.random.seed, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state))
    saved = [(restore, get()) for get, _, restore in generators]
    for _, start, _ in generators:
        start(seed % 2**32)
    try:
        yield
    finally:
        for restore, state in saved:
            restore(state)


def play(world: World, entrant: Entrant, seed: int) -> dict[str, np.ndarray]:
    """One episode of a fresh agent: every metric of `steps`, as a (steps,) array."""
    with closing(entrant.make_env(world)) as env, global_seeds(seed):
        agent = entrant.make_agent(env, seed)
        with entrant.running():
            records = list(steps(env, agent, seed))
    return {name: np.array([record[name] for record in records]) for name in records[0]}

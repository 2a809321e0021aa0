"""An episode's random streams, and the batches of flows that are drawn from them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Stream(IntEnum):
    """One for each source of randomness, so that switching one on changes no other. New ones go last."""

    INITIAL = 0
    ARRIVALS = 1
    DAY = 2
    CROWD_TIMES = 3
    CROWD_FLOWS = 4
    FAILURES = 5
    STALENESS = 6
    JOBS = 7
    HANDOVERS = 8
    ELEPHANTS = 9
    DISPLACED = 10
    FIRST_PATHS = 11


def random_stream(seed: int, episode: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """A generator that depends on its arguments alone.

    Args:
        seed: The traffic seed.
        episode: The episode's number.
        stream: What it is for.
        index: Which stretch of time, or which crowd.

    Returns:
        The generator, at its start.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(episode, int(stream), index))
    return np.random.Generator(np.random.PCG64(sequence))


def incidents(rng: np.random.Generator, interval: float, horizon: float, draws: int) -> np.ndarray:
    """Events at gaps of 0.5 to 1.5 intervals. A longer horizon only adds some.

    Args:
        rng: Their stream.
        interval: The mean gap, in seconds.
        horizon: All begin before this time.
        draws: How many uniform numbers each needs.

    Returns:
        A row for each: its start, then its uniform numbers.
    """
    rows = rng.random((int(2 * horizon / interval) + 1, 1 + draws))
    rows[:, 0] = np.cumsum(interval * (0.5 + rows[:, 0]))
    return rows[rows[:, 0] < horizon]


def pick(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Choose in proportion to weights.

    Args:
        weights: One for each choice.
        draws: Uniform numbers in [0, 1).

    Returns:
        An index into `weights` for each draw.
    """
    if weights.min() == weights.max():
        return (draws * len(weights)).astype(np.int64)
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], draws, side="right")


class FlowBatch(NamedTuple):
    """Flows, by start time."""

    start: np.ndarray  # (flows,) s; negative for a flow that is alive when the episode begins
    duration: np.ndarray  # (flows,) s
    flow_class: np.ndarray  # (flows,) int64
    pair: np.ndarray  # (flows,) int64

    def select(self, which: np.ndarray | slice) -> "FlowBatch":
        """The flows that a mask, indices or a slice picks."""
        return FlowBatch(*(column[which] for column in self))


def join(batches: list[FlowBatch]) -> FlowBatch:
    """The batches, one after another."""
    if len(batches) == 1:
        return batches[0]
    return FlowBatch(*(np.concatenate(columns) for columns in zip(*batches, strict=True)))

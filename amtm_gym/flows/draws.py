"""An episode's random streams, and the batches of flows that are drawn from them."""

import copy
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from amtm_gym.kernel.jit import entry

_BLOCK = 2**18  # draws that are worked on at once


class Stream(IntEnum):
    """One for each source of randomness, so that switching one on changes no other. Mechanisms have more."""

    INITIAL = 0
    ARRIVALS = 1
    STALENESS = 6
    FIRST_PATHS = 11


def random_stream(seed: int, episode: int, stream: int, index: int = 0) -> np.random.Generator:
    """A generator that depends on its arguments alone. `index` tells stretches or incidents apart."""
    sequence = np.random.SeedSequence(seed, spawn_key=(episode, int(stream), index))
    return np.random.Generator(np.random.PCG64(sequence))


def skip(rng: np.random.Generator, count: int) -> None:
    """Pass over uniform numbers of a `random_stream` without drawing them."""
    source: Any = rng.bit_generator
    source.advance(int(count))


def incidents(rng: np.random.Generator, interval: float, horizon: float, draws: int) -> np.ndarray:
    """Events before `horizon`, at gaps of 0.5 to 1.5 intervals, in s. A longer horizon only adds some.

    Each is a row of its start, then `draws` uniform numbers.
    """
    blocks = []
    time = 0.0
    while time < horizon:
        rows = rng.random((min(int(2 * horizon / interval) + 1, _BLOCK), 1 + draws))
        gaps = interval * (0.5 + rows[:, 0])
        gaps[0] += time
        rows[:, 0] = np.cumsum(gaps)
        time = rows[-1, 0]
        blocks.append(rows[rows[:, 0] < horizon])
    return np.concatenate(blocks)


def uniform_blocks(rng: np.random.Generator, rows: int, columns: int) -> Iterator[np.ndarray]:
    """What `rng.random((rows, columns))` would give, in one block or more from left to right.

    `rng` is from `random_stream`, and is of no further use.
    """
    if columns <= _BLOCK:
        yield rng.random((rows, columns))
        return
    source: Any = rng.bit_generator
    by_row = [np.random.Generator(copy.deepcopy(source).advance(row * columns)) for row in range(rows)]
    for first in range(0, columns, _BLOCK):
        yield np.array([stream.random(min(_BLOCK, columns - first)) for stream in by_row])


@entry
def _count_passed(bounds: np.ndarray, draws: np.ndarray, passed: np.ndarray) -> None:
    """`np.searchsorted` to the right, without the branches that random draws make a processor misjudge."""
    for i in range(len(draws)):
        below = 0
        size = len(bounds)
        while size > 1:
            half = size >> 1
            below += half * (bounds[np.uint64(below + half - 1)] <= draws[i])
            size -= half
        passed[i] = below


def pick(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each uniform draw in [0, 1), an index chosen in proportion to `weights`."""
    if weights.min() == weights.max():
        return (draws * len(weights)).astype(np.int64)
    cumulative = np.cumsum(weights)
    chosen = np.empty(len(draws), np.int64)
    _count_passed(cumulative / cumulative[-1], np.ascontiguousarray(draws), chosen)
    return chosen


@entry
def spread(
    start: np.ndarray,
    duration: np.ndarray,
    flow_class: np.ndarray,
    begin: float,
    end: float,
    durations: np.ndarray,
) -> None:
    """Turn uniform `start`s into seconds from `begin` to just before `end`, and `duration`s too, in place.

    `durations` is (classes, 2): the shortest and the longest.
    """
    last = np.nextafter(end, 0.0)
    for i in range(len(start)):
        start[i] = min(begin + (end - begin) * start[i], last)
        longest = durations[flow_class[i], 1]
        duration[i] = longest - duration[i] * (longest - durations[flow_class[i], 0])


def caught_alive(
    shortest: np.ndarray | float, longest: np.ndarray | float, length: np.ndarray, age: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The starts and durations of flows alive at time 0, from uniform draws. A long flow is likelier."""
    duration = np.sqrt(shortest**2 + (1 - length) * (longest**2 - shortest**2))
    return -duration * (age * (1 - 2e-9) + 1e-9), duration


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

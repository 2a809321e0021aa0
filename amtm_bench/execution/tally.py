"""An episode's figures, gathered a block of steps at a time so that its length costs no memory."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from amtm_gym.protocol import first_scored_step

SERIES = (
    "utility_ratio",
    "flow_delay",
    "packet_delay",
    "measured_delay",
    "admission_wait",
    "loss",
    "link_load",
)
_SERIES_POINTS = 150
_BLOCK_STEPS = 1024


def _blocks(records: Iterable[dict[str, float]]) -> Iterator[dict[str, np.ndarray]]:
    remaining = iter(records)
    while block := list(islice(remaining, _BLOCK_STEPS)):
        yield {name: np.array([record[name] for record in block], dtype=float) for name in block[0]}


def tally(records: Iterable[dict[str, float]], steps: int) -> tuple[dict[str, float], dict[str, Any]]:
    """Reduce an episode of `steps` records to each value's mean over the scored steps, and its `SERIES`.

    Those are means over equal runs of steps, with the first `step` of each run.
    """
    first = first_scored_step(steps)
    run = math.ceil(steps / _SERIES_POINTS)
    starts = np.arange(0, steps, run)
    sums: dict[str, float] = {}
    runs = {name: np.zeros(len(starts)) for name in SERIES}
    done = 0
    for block in _blocks(records):
        for name, values in block.items():
            sums[name] = sums.get(name, 0.0) + float(values[max(first - done, 0) :].sum())
        numbers = done + np.arange(len(block["reward"]))
        for name in SERIES:
            runs[name] += np.bincount(numbers // run, block[name], len(starts))
        done += len(numbers)
    sizes = np.diff(starts, append=steps)
    series = {name: [float(f"{mean:.4g}") for mean in runs[name] / sizes] for name in SERIES}
    means = {name: total / (steps - first) for name, total in sums.items()}
    return means, {"step": starts.tolist()} | series

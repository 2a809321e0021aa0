"""The recent metrics that every view shows."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

RECENT_STEPS = 120


class Series(NamedTuple):
    """A quantity that the views follow over time, and how it is scaled and printed."""

    label: str
    keys: tuple[str, ...]  # of `info`, or "delay" for the scored one; their values add
    factor: float  # from the unit of `info` to the label's
    decimals: int
    least_top: float  # of a scale from zero, so that noise stays flat; 0 lets both ends follow the data

    def shown(self, value: float) -> str:
        """A value in the label's unit as text, with an exponent from 100,000 up."""
        return f"{value:,.{self.decimals}f}" if abs(value) < 1e5 else f"{value:.1e}"


SERIES = (
    Series("offered, Gbit/s", ("offered",), 1e-3, 1, 0),
    Series("utility ratio", ("utility_ratio",), 1, 3, 0),
    Series("delay, ms", ("delay", "admission_wait"), 1e3, 1, 10),
    Series("loss, %", ("loss",), 100, 2, 1),
)


class History:
    """The last `length` values of each series. `delay_metric` is the key of the scored delay in `info`."""

    _delay_metric = "flow_delay"  # of a pickle that has none

    def __init__(self, length: int = RECENT_STEPS, delay_metric: str = "flow_delay") -> None:
        self._delay_metric = delay_metric
        self.steps = 0
        self._rows: deque[list[float]] = deque(maxlen=length)

    def record(self, info: Mapping[str, float]) -> None:
        """Count a step, and add each series' value from its `info`."""
        self.steps += 1
        info = {**info, "delay": info[self._delay_metric]}
        self._rows.append([series.factor * sum(info[key] for key in series.keys) for series in SERIES])

    def values(self) -> np.ndarray:
        """(series, steps), oldest first."""
        return np.array(self._rows).reshape(-1, len(SERIES)).T

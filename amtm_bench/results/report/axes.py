"""The scales of the charts, and the agents that they are fitted to."""

import math
import statistics
from collections.abc import Collection, Iterable, Mapping

_INTERVALS = 7  # between the ticks of a linear axis, at most
_PADDING = 0.04  # of the range, at each end
_LEAST_RANGE = 1e-6
_LOG_RATIO = 10  # of the largest value to the least. Below it, a linear axis is easier to read
_FEW_TICKS = 3
# How far behind the best a contender may lie: in median gaps to the best, or in gaps of an anchor.
_MEDIAN_GAPS = 2.5
_ANCHOR_GAPS = 1.5


def contenders(values: Mapping[str, float], anchors: Collection[str | None]) -> set[str]:
    """The agents that are near enough to the best, which is the highest, for one axis to tell them apart.

    They are at least the better half, and two where there are two. The `anchors`, which the others are
    measured by, always count where they are among `values`.
    """
    best = max(values.values())
    gaps = sorted({best - value for value in values.values()})
    usual = max(statistics.median_low(gaps), *gaps[:2])
    anchored = [_ANCHOR_GAPS * (best - value) for name, value in values.items() if name in anchors]
    reach = max([_MEDIAN_GAPS * usual, *anchored])
    return {name for name, value in values.items() if best - value <= reach}


def _round_ticks(low: float, high: float) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten within a range. Matplotlib may fail to import."""
    least = (high - low) / _INTERVALS
    power = 10.0 ** math.floor(math.log10(least))
    step = next((power * factor for factor in (1, 2, 5) if power * factor >= least), power * 10)
    return [round(step * i, 10) for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Scale:
    """From a value to its place along an axis: 0 at the low end and 1 at the high one.

    The axis holds `values`, of which there is at least one. If they span a wide range, it is logarithmic
    above `linear_below`. `ticks` are round values within it.
    """

    def __init__(
        self, values: Iterable[float], linear_below: float | None = None, padded: bool = True
    ) -> None:
        self._floor = linear_below
        held = list(values)
        if linear_below is not None and max(held) < max(_LOG_RATIO * min(held), linear_below):
            self._floor = None
        low = self._warped(min(held))
        high = self._warped(max(held))
        room = _PADDING * (high - low) * padded if high - low > _LEAST_RANGE else max(0.01, abs(high) / 100)
        self._low = low - room
        self._high = high + room
        ticks = _round_ticks(self._low, self._high) if self._floor is None else self._log_ticks(max(held))
        self.ticks = [tick for tick in ticks if tick >= 0 or linear_below is None]  # those are never negative

    def _log_ticks(self, top: float) -> list[float]:
        """Powers of ten, and 2 and 5 times them where those alone would be few."""
        first = math.floor(math.log10(self._floor or 1))
        powers = [10.0**decade for decade in range(first, 2 + math.floor(math.log10(top)))]
        for factors in ((1,), (1, 2, 5)):
            ticks = list(
                filter(self.holds, [0.0, *(factor * power for power in powers for factor in factors)])
            )
            if len(ticks) > _FEW_TICKS:
                break
        return ticks

    def _warped(self, value: float) -> float:
        return value if self._floor is None else math.asinh(2 * value / self._floor)

    def __call__(self, value: float) -> float:
        return (self._warped(value) - self._low) / (self._high - self._low)

    def holds(self, value: float) -> bool:
        """Whether a value lies on the axis."""
        return 0 <= self(value) <= 1


def percent(place: float) -> str:
    """A place along an axis as an SVG length. One beyond the axis is put at its end."""
    return f"{100 * min(max(place, 0), 1):.2f}%"

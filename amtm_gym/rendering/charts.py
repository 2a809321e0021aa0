"""Small charts of a recent metric, with one line per agent on one scale. Lengths are in points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from amtm_gym.rendering import style
from amtm_gym.rendering.history import Series
from amtm_gym.rendering.style import write

_DASHES = ("-", (0, (4, 1)))


def scale_of(series: Series, values: np.ndarray) -> tuple[float, float]:
    """A round bottom and top that hold the finite values, given in the series' unit, and change seldom.

    The series decides whether the scale starts at zero, and how low its top may be.
    """
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0, series.least_top or 1.0
    low, high = float(values.min()), float(values.max())
    if series.least_top:
        low, high = 0.0, max(high, series.least_top)
    else:
        slack = 0.02 * max(abs(low), abs(high)) or 1.0
        if low:
            low -= slack
        high += slack
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
    return float(ticks[0]), float(ticks[-1])


class Chart:
    """A series over `length` steps for 1 or 2 agents, with the newest value printed above the right edge.

    The unit of `page` is the point. `box` is left, bottom, width and height, labels included.
    """

    def __init__(
        self, page: Axes, series: Series, box: tuple[float, float, float, float], agents: int, length: int
    ) -> None:
        x, y, width, height = box
        self._series = series
        self._length = length
        self._left = x + 27
        self._right = x + width
        self._bottom = y + 11
        self._top = y + height - 14
        if agents > 1:
            self._top -= 9
        for level in self._bottom, self._top:
            page.plot([self._left, self._right], [level] * 2, color=style.TRACK, linewidth=0.72)
        write(page, x + 2, y + height - 6, series.label, 7.5)
        write(page, self._left, y + 5, f"{length:,} s ago", 6, color=style.MUTED)
        write(page, self._right, y + 5, "now", 6, color=style.MUTED, ha="right")
        self._limits = [
            write(page, self._left - 2, level, "", 6, color=style.MUTED, ha="right")
            for level in (self._bottom + 1, self._top - 1)
        ]
        colours = style.AGENTS[-agents:]
        self._lines = [
            page.plot([], [], color=colour, linewidth=1.1, linestyle=dashes, snap=False)[0]
            for colour, dashes in zip(colours, _DASHES[:agents][::-1], strict=True)
        ]
        self._values = [
            write(
                page, self._right - 50 * place, self._top + 7, "", 8, color=colour, ha="right", weight="bold"
            )
            for place, colour in zip(range(agents)[::-1], colours, strict=True)
        ]
        self.changing: list[Artist] = [*self._limits, *self._lines, *self._values]

    def update(self, agents: Sequence[np.ndarray]) -> None:
        """Rescale and set the lines, from each agent's values in the series' unit, oldest first."""
        low, high = scale_of(self._series, np.concatenate(agents))
        for text, limit in zip(self._limits, (low, high), strict=True):
            text.set_text(f"{limit:.5g}")
        for line, text, values in zip(self._lines, self._values, agents, strict=True):
            ago = np.arange(len(values))[::-1] / self._length
            heights = (values - low) / (high - low) * (self._top - self._bottom)
            line.set_data(self._right - ago * (self._right - self._left), self._bottom + heights)
            text.set_text(self._series.shown(values[-1]) if len(values) else "")


def draw_key(page: Axes, x: float, y: float, agent: int) -> None:
    """A sample of the line that agent 0 or 1 has in the charts, with its left end at (x, y) points."""
    page.plot([x, x + 16], [y, y], color=style.AGENTS[agent], linewidth=1.4, linestyle=_DASHES[1 - agent])

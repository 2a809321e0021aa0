"""Small inline SVG charts. Marks carry their agent's number, so the page can colour and hide them."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c6bd0", "#8a8a1e", "#888888")
_MARKERS = ("M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-4-4h8v8h-8z", "M0-5l5 9h-10z", "M0-5l5 5-5 5-5-5z")
_INTERVALS = 6  # of a linear axis, before it is widened to round ends
_WIDTH, _HEIGHT = 360, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 344, 10, 192


class Curve(NamedTuple):
    """One agent's line, or its single point."""

    agent: int
    name: str
    x: Sequence[float]
    y: Sequence[float]


class Axis(NamedTuple):
    """How one direction of a chart is named and scaled.

    Attributes:
        label: The quantity, with its unit.
        linear_below: The scale is logarithmic above this value. None is linear throughout.
    """

    label: str
    linear_below: float | None = None


def _round_ticks(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that enclose a range. Matplotlib may fail to import."""
    least = (high - low) / _INTERVALS
    power = 10.0 ** math.floor(math.log10(least))
    step = next((power * factor for factor in (1, 2, 5) if power * factor >= least), power * 10)
    return [round(step * i, 10) for i in range(math.floor(low / step), math.ceil(high / step) + 1)]


class _Scale:
    def __init__(self, axis: Axis, values: list[float], start: float, end: float) -> None:
        self._floor = axis.linear_below
        self._start = start
        self._end = end
        low, high = min(values), max(values)
        if self._floor is None:
            margin = 0.0 if high - low > 1e-6 else 0.01
            self.ticks = _round_ticks(low - margin, high + margin)
        else:
            decades = math.ceil(math.log10(max(high / self._floor, 10)))
            self.ticks = [0.0, *(self._floor * 10**decade for decade in range(decades + 1))]
        self._low = self._warped(self.ticks[0])
        self._high = self._warped(self.ticks[-1])

    def _warped(self, value: float) -> float:
        return value if self._floor is None else math.asinh(2 * value / self._floor)

    def __call__(self, value: float) -> str:
        share = (self._warped(value) - self._low) / (self._high - self._low)
        return f"{self._start + share * (self._end - self._start):.1f}"


def _paint(agent: int) -> str:
    return f'data-agent="{agent}" color="{_COLOURS[agent % len(_COLOURS)]}"'


def _line(agent: int, points: str) -> str:
    dashes = ' stroke-dasharray="4 2"' if agent // len(_COLOURS) % 2 else ""
    return f'<polyline points="{points}"{dashes}/>'


def _marker(agent: int, x: object, y: object) -> str:
    return f'<path d="{_MARKERS[agent % len(_MARKERS)]}" transform="translate({x} {y})"/>'


def swatch(agent: int) -> str:
    """An agent's line and marker, for a legend."""
    marks = _line(agent, "0,6 28,6") + _marker(agent, 14, 6)
    return f'<svg class="swatch" viewBox="0 0 28 12" aria-hidden="true"><g {_paint(agent)}>{marks}</g></svg>'


def chart(title: str, curves: list[Curve], across: Axis, up: Axis) -> str:
    """Draw lines or points on scales that fit them.

    Args:
        title: The caption. It and the axes' labels are not escaped.
        curves: In the units of the axes. Their names are escaped.
        across: The horizontal axis.
        up: The vertical axis.

    Returns:
        An HTML `<figure>`, or "" if there are no curves.
    """
    if not curves:
        return ""
    x = _Scale(across, [value for curve in curves for value in curve.x], _LEFT, _RIGHT)
    y = _Scale(up, [value for curve in curves for value in curve.y], _BOTTOM, _TOP)
    parts = [f'<path class="grid" d="M{x(tick)} {_TOP}V{_BOTTOM}"/>' for tick in x.ticks]
    parts += [f'<path class="grid" d="M{_LEFT} {y(tick)}H{_RIGHT}"/>' for tick in y.ticks]
    parts += [f'<text x="{x(tick)}" y="{_BOTTOM + 16}">{tick:zg}</text>' for tick in x.ticks]
    parts += [f'<text class="up" x="{_LEFT - 7}" y="{y(tick)}" dy="4">{tick:zg}</text>' for tick in y.ticks]
    parts.append(f'<text x="{(_LEFT + _RIGHT) // 2}" y="{_HEIGHT - 5}">{across.label}</text>')
    for agent, name, xs, ys in curves:
        if len(xs) == 1:
            mark = _marker(agent, x(xs[0]), y(ys[0]))
            name = f"{name}: {up.label} {ys[0]:.4g}, {across.label} {xs[0]:.4g}"
        else:
            mark = _line(agent, " ".join(f"{x(a)},{y(b)}" for a, b in zip(xs, ys, strict=True)))
        parts.append(f"<g {_paint(agent)}><title>{escape(name)}</title>{mark}</g>")
    svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{title}</figcaption>{svg}</figure>"

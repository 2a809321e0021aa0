"""Line and point charts as inline SVG. Marks carry their agent's number, so the page can hide them.

Places are in per cent of the plot, so a chart stretches to any width and its text keeps its size.
"""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from amtm_bench.results.report.axes import Scale, percent

_COLOURS = ("#0f7fc4", "#e08a00", "#00a276", "#d566a8", "#d9480f", "#8c6bd0", "#4cb8d8", "#979720", "#8a8f98")
_MARKERS = ("M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0", "M-4-4h8v8h-8z", "M0-6l6 10h-12z", "M0-6l6 6-6 6-6-6z")
_UNITS = 1000  # across a plot, for the corners of lines
# A name's size as shares of the narrowest plot on which names are shown.
_LETTER = 0.009
_LINE = 0.055
_LONGEST_NAME = 24


class Curve(NamedTuple):
    """One agent's line, or its single point."""

    agent: int
    name: str
    x: Sequence[float]
    y: Sequence[float]


class Axis(NamedTuple):
    """One direction of a chart: the quantity with its unit, and the scale."""

    label: str
    scale: Scale


def _paint(agent: int) -> str:
    return f'data-agent="{agent}" color="{_COLOURS[agent % len(_COLOURS)]}"'


def _line(agent: int, points: str) -> str:
    dashes = ' stroke-dasharray="4 2"' if agent // len(_COLOURS) % 2 else ""
    return f'<polyline points="{points}"{dashes}/>'


def _marker(agent: int, x: str, y: str) -> str:
    return f'<svg x="{x}" y="{y}"><path d="{_MARKERS[agent % len(_MARKERS)]}"/></svg>'


def swatch(agent: int) -> str:
    """An agent's line and marker, for a legend."""
    marks = _line(agent, "0,6 28,6") + _marker(agent, "14", "6")
    return f'<svg class="swatch" aria-hidden="true"><g {_paint(agent)}>{marks}</g></svg>'


def _frame(title: str, across: Axis, up: Axis, content: str) -> str:
    parts = []
    for tick in across.scale.ticks:
        x = percent(across.scale(tick))
        parts.append(f'<line class="grid" x1="{x}" x2="{x}" y2="100%"/>')
        parts.append(f'<text x="{x}" y="100%" dy="13">{tick:zg}</text>')
    for tick in up.scale.ticks:
        y = percent(1 - up.scale(tick))
        parts.append(f'<line class="grid" x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text class="end" x="-7" y="{y}">{tick:zg}</text>')
    parts.append(f'<text x="50%" y="100%" dy="32">{across.label}</text>')
    svg = f'<svg role="img" aria-label="{up.label} against {across.label}">{"".join(parts)}{content}</svg>'
    return f'<figure><figcaption>{title}</figcaption><div class="plot">{svg}</div></figure>'


def _names(places: list[tuple[str, float, float]]) -> list[str]:
    """A name beside each point, on a side where it covers no other point or name. The legend has the rest."""
    taken = [(x - _LETTER / 2, x + _LETTER / 2, y) for _, x, y in places]
    texts = []
    for name, x, y in places:
        width = _LETTER * len(name)
        sides = {"start": (x + _LETTER, x + _LETTER + width), "end": (x - _LETTER - width, x - _LETTER)}
        for side, (left, right) in sides.items():
            covers = any(a < right and left < b and abs(y - height) < _LINE for a, b, height in taken)
            if left >= 0 and right <= 1 and not covers and len(name) <= _LONGEST_NAME:
                taken.append((left, right, y))
                texts.append(
                    f'<text class="name {side}" x="{percent(x)}" y="{percent(y)}">{escape(name)}</text>'
                )
                break
        else:
            texts.append("")
    return texts


def point_chart(title: str, points: list[Curve], across: Axis, up: Axis, optimum: float | None) -> str:
    """A `<figure>` with a marker for each one-point curve, and a line at the height of `optimum`, if any.

    Names are escaped, but `title` and the axes' labels are not.
    """
    parts = []
    if optimum is not None:
        y = percent(1 - up.scale(optimum))
        parts.append(f'<line class="optimum" x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text class="optimum end" x="100%" y="{y}" dy="11">optimum</text>')
    places = [(point.name, across.scale(point.x[0]), 1 - up.scale(point.y[0])) for point in points]
    marks = []
    for point, (name, left, top), text in zip(points, places, _names(places), strict=True):
        about = escape(f"{name}: {up.label} {point.y[0]:.4g}, {across.label} {point.x[0]:.4g}")
        mark = _marker(point.agent, percent(left), percent(top))
        marks.append(f"<g {_paint(point.agent)}><title>{about}</title>{mark}{text}</g>")
    parts += reversed(marks)  # the best is drawn on top
    return _frame(title, across, up, "".join(parts))


def line_chart(title: str, curves: list[Curve], across: Axis, up: Axis, scored_from: float) -> str:
    """A `<figure>` of curves in the axes' units, cut off at their ends and shaded up to `scored_from`.

    Names are escaped, but `title` and the axes' labels are not.
    """
    lines = []
    for agent, name, xs, ys in reversed(curves):
        corners = " ".join(
            f"{_UNITS * across.scale(x):.0f},{_UNITS * (1 - up.scale(y)):.0f}"
            for x, y in zip(xs, ys, strict=True)
        )
        lines.append(f"<g {_paint(agent)}><title>{escape(name)}</title>{_line(agent, corners)}</g>")
    shade = f'<rect class="unscored" width="{percent(across.scale(scored_from))}" height="100%"/>'
    view = f'viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none"'
    return _frame(title, across, up, f'{shade}<svg class="lines" {view}>{"".join(lines)}</svg>')

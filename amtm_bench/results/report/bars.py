"""The leading chart: a bar and an interval for each agent. Its text is HTML, so it fits any width."""

from html import escape

from amtm_bench.entrants.descriptions import description, names_of
from amtm_bench.entrants.specs import shipped
from amtm_bench.results.escaping import printable
from amtm_bench.results.outcomes import YARDSTICKS, Outcomes
from amtm_bench.results.report.axes import Scale, percent
from amtm_bench.results.report.measures import Measure
from amtm_bench.results.report.tables import estimate_cell, is_marked, label
from amtm_bench.results.statistics import Estimate

_OPTIMUM_REACH = 2  # in ranges of the agents. An optimum further ahead would crowd them together
_FLAG_ROOM = 0.3  # of the axis. The names of two lines that are closer go on different levels
_EDGE = 0.12  # of the axis. A name that is closer to an end stays on the inner side of its line


def _scale(measure: Measure, everyone: bool) -> Scale:
    fitted = measure.estimates if everyone else measure.contenders
    values = [end for name in fitted for end in measure.estimates[name] if end is not None]
    reach = max(values) + _OPTIMUM_REACH * (max(values) - min(values))
    if measure.optimum is not None and (everyone or len(fitted) == 1 or measure.optimum <= reach):
        values.append(measure.optimum)
    return Scale(values)


def _landmarks(results: Outcomes, measure: Measure) -> list[tuple[str, str, float]]:
    """The kind, the name and the value of each line across the chart, from left to right."""
    oracle = next(
        (name for name in names_of(YARDSTICKS[1], results.agents) if name in measure.estimates), None
    )
    lines = {} if measure.origin is None else {measure.origin: "origin"}
    if oracle:
        lines[oracle] = "oracle"
    found = [(kind, printable(name), measure.estimates[name].value) for name, kind in lines.items()]
    if measure.optimum is not None:
        found.append(("optimum", "optimum", measure.optimum))
    return sorted(found, key=lambda landmark: landmark[2])


def _flags(landmarks: list[tuple[str, str, float]], scale: Scale) -> str:
    flags = []
    level = 0
    levels = 1
    last = -1.0
    for kind, name, value in landmarks:
        place = min(max(scale(value), 0), 1)
        level = level + 1 if place - last < _FLAG_ROOM else 0
        levels = max(levels, level + 1)
        last = place
        side = "start" if place < _EDGE else "end" if place > 1 - _EDGE else "middle"
        text = escape(name) + " &rarr;" * (scale(value) > 1)
        flags.append(
            f'<span class="{kind} {side}" style="left:{percent(place)};--level:{level}">{text}</span>'
        )
    return f'<div class="flags" style="--levels:{levels}">{"".join(flags)}</div>'


def _upright(kind: str, place: float) -> str:
    return f'<line class="{kind}" x1="{percent(place)}" x2="{percent(place)}" y2="100%"/>'


def _off_scale(place: float) -> str:
    if place < 0:
        return '<text class="start" y="50%" dx="2">&larr; off the scale</text>'
    return '<text class="end" x="100%" y="50%" dx="-2">off the scale &rarr;</text>'


def _marks(estimate: Estimate, scale: Scale, has_origin: bool) -> str:
    value, low, high = estimate
    if not scale.holds(value):
        return _off_scale(scale(value))
    marks = []
    if has_origin:
        left, right = sorted((scale(0), scale(value)))
        marks.append(
            f'<rect class="bar" x="{percent(left)}" width="{percent(right - left)}" y="20%" height="60%"/>'
        )
    if low is not None and high is not None and low < high:
        first, last = (percent(scale(end)) for end in (low, high))
        marks.append(f'<line class="interval" x1="{first}" x2="{last}" y1="50%" y2="50%"/>')
        marks += [f'<line class="interval" x1="{x}" x2="{x}" y1="32%" y2="68%"/>' for x in (first, last)]
    marks.append(f'<circle cx="{percent(scale(value))}" cy="50%" r="3.5"/>')
    return "".join(marks)


def _row(kind: str, name: str, about: str, drawing: str, estimate: Estimate, figure: str) -> str:
    cell = estimate_cell(estimate, figure)
    return (
        f'<div class="row {kind}"><div class="who"><b>{escape(name)}</b> <small>{escape(about)}</small></div>'
        f'<div class="track"><svg aria-hidden="true">{drawing}</svg></div>'
        f'<div class="value"><b>{cell.text}</b> <small>{cell.interval}</small></div></div>'
    )


def _about(results: Outcomes, entry: str) -> str:
    runs = results.entries[entry]
    if runs != [entry]:
        return f"A method: the mean of {len(runs)} training runs"
    return next((description(kind) for kind in shipped() if entry in names_of(kind, results.agents)), "")


def bar_chart(results: Outcomes, measure: Measure, everyone: bool) -> str:
    """HTML of a measure, with a line at its origin, the oracle and the optimum.

    The axis holds `everyone` and the optimum, or else is fitted to the contenders. An agent beyond it keeps
    its row and its figures.
    """
    scale = _scale(measure, everyone)
    landmarks = _landmarks(results, measure)
    grid = "".join(_upright("grid", scale(tick)) for tick in scale.ticks)
    lines = "".join(_upright(kind, scale(value)) for kind, _, value in landmarks if scale.holds(value))
    rows = [f'<div class="row edge">{_flags(landmarks, scale)}</div>']
    if measure.optimum is not None:
        best = Estimate(measure.optimum)
        drawing = grid + lines + _marks(best, scale, has_origin=False)
        about = "The most utility, with no queues or delay"
        rows.append(_row("ideal", "optimum", about, drawing, best, measure.figure))
    for name, estimate in measure.estimates.items():
        drawing = grid + lines + _marks(estimate, scale, measure.origin is not None)
        kind = "marked" if is_marked(results, name) else "fair"
        rows.append(
            _row(kind, label(results, name), _about(results, name), drawing, estimate, measure.figure)
        )
    ticks = "".join(f'<span style="left:{percent(scale(tick))}">{tick:zg}</span>' for tick in scale.ticks)
    rows.append(f'<div class="row edge"><div class="ticks">{ticks}</div></div>')
    return '<div class="bars">\n' + "\n".join(rows) + "\n</div>"

"""How the agents came by their scores: utility against delay, and the first episode over time."""

from collections.abc import Collection
from html import escape
from typing import Any

from amtm_bench.results.escaping import printable
from amtm_bench.results.outcomes import Outcomes, delay_metric
from amtm_bench.results.report.axes import Scale
from amtm_bench.results.report.charts import Axis, Curve, line_chart, point_chart, swatch
from amtm_bench.results.report.measures import optimal_score
from amtm_bench.results.report.tables import Section, label
from amtm_gym.protocol import first_scored_step

# The label, the factor from the unit of `info`, and the value above which the axis is logarithmic.
DRAWN = {
    "utility_ratio": ("Utility", 1, None),
    "flow_delay": ("Flow delay in ms (these results lack the scored delay over time)", 1e3, 1),
    "loss": ("Loss in %", 100, 0.01),
    "link_load": ("Link load", 1, None),
}


def _trade_off(results: Outcomes, section: Section, numbers: dict[str, int]) -> list[str]:
    points = [
        Curve(
            numbers[each.agent],
            printable(each.agent),
            [1e3 * (each.metrics["scored_delay"] + each.metrics["admission_wait"])],
            [each.metrics["utility_ratio"]],
        )
        for each in section.standings
        if each.agent in numbers
        and each.metrics.keys() >= {"utility_ratio", "scored_delay", "admission_wait"}
    ]
    if not points:
        return []
    optimum = optimal_score(section.standings)
    heights = [point.y[0] for point in points] + ([] if optimum is None else [optimum])
    across = Axis("delay + wait in ms", Scale((point.x[0] for point in points), 1))
    title = "Utility against delay <small>Up and to the left is better</small>"
    return [point_chart(title, points, across, Axis("utility", Scale(heights)), optimum)]


def _scored_delays(results: Outcomes, series: dict[str, Any]) -> list[float] | None:
    """Delay plus wait over time. Old results may lack either; only an agent that sets rates has a wait."""
    delays = series.get(delay_metric(results, series["env"]))
    waits = series.get("admission_wait")
    if waits is None and results.agents[series["agent"]].get("action") != "rates":
        return delays
    return delays and waits and [delay + wait for delay, wait in zip(delays, waits, strict=True)]


def _over_time(results: Outcomes, section: Section, numbers: dict[str, int]) -> list[str]:
    owners = {run: number for name, number in numbers.items() for run in results.entries[name]}
    series = [each for each in results.series if each["env"] == section.env and each["agent"] in owners]
    series = sorted((each for each in series if each["step"]), key=lambda each: owners[each["agent"]])
    if not series:
        return []
    steps = results.scenarios[series[0]["env"]]["configuration"].get("episode_steps")
    first = first_scored_step(steps) if isinstance(steps, int) else 0
    across = Axis("time in s", Scale((step for each in series for step in each["step"]), padded=False))
    charts = []
    for metric, (name, factor, linear_below) in DRAWN.items():
        values = [each[metric] for each in series]
        if metric == "flow_delay" and all(delays := [_scored_delays(results, each) or [] for each in series]):
            name, values = "Delay + wait in ms", delays
        curves = [
            Curve(owners[each["agent"]], printable(each["agent"]), each["step"], [factor * y for y in ys])
            for each, ys in zip(series, values, strict=True)
        ]
        # The cold start would set the axis, and does not count.
        scored = [y for curve in curves for x, y in zip(curve.x, curve.y, strict=True) if x >= first]
        up = Axis(name, Scale(scored or curves[0].y, linear_below))
        title = f"{name} <small>Seed {series[0]['seed']}. The shaded start is not scored</small>"
        charts.append(line_chart(title, curves, across, up, first))
    return charts


def behaviour(results: Outcomes, section: Section, agents: Collection[str], order: list[str]) -> str:
    """HTML of the charts fitted to `agents`, with a legend whose boxes hide them; "" if nothing can be drawn.

    The suite has no charts over time, and a method has a line for each run. An agent's place in `order`,
    which has all agents of the page, gives its colour.
    """
    numbers = {each.agent: order.index(each.agent) for each in section.standings if each.agent in agents}
    charts = _trade_off(results, section, numbers) + _over_time(results, section, numbers)
    legend = "".join(
        f'<label><input type="checkbox" value="{number}" checked autocomplete="off">'
        f"{swatch(number)}<span>{escape(label(results, name))}</span></label>"
        for name, number in numbers.items()
    )
    return (
        f'<div class="legend">{legend}</div>\n<div class="charts">{"".join(charts)}</div>' if charts else ""
    )

"""Each experiment's figure, drawn from its saved rows and series alone."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from amtm_bench.paper.experiments import PAPER_MU, SHORT_QUEUES, SMALL_STEPS
from amtm_bench.paper.tables import gap, mean_over_seeds, total_delay
from amtm_bench.results.statistics import Row

Rows = Sequence[Row]

_RAMP = ("#7fc4e6", "#2f8fca", "#1c5596", "#150f45")  # for ordered values
_STYLES = {
    "nipu": ("#d55e00", "o"),
    SHORT_QUEUES: ("#e69f00", "s"),
    PAPER_MU: ("#cc79a7", "X"),
    SMALL_STEPS: ("#1c5596", "d"),
    "lp": ("#0072b2", "v"),
    "centralized": ("#222222", "D"),
    "hierarchical": ("#0072b2", "^"),
    "hierarchical:objective=utility": ("#009e73", "v"),
    "hierarchical:headroom=0": ("#56b4e9", "P"),
}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


def _style(agent: str) -> dict[str, Any]:
    colour, marker = _STYLES[agent]
    return {"color": colour, "marker": marker, "markersize": 5, "label": agent}


def _panels(figure: Figure, rows: int, columns: int, height: float) -> np.ndarray:
    figure.set_size_inches(10, height)
    panels = figure.subplots(rows, columns)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
    return panels


def _split(rows: Rows, key: str) -> dict[Any, list[Row]]:
    return {value: [row for row in rows if row[key] == value] for value in (row[key] for row in rows)}


def _values(rows: Rows, name: str, scale: float = 1.0) -> np.ndarray:
    return scale * np.array([row[name] for row in rows])


def _legend_below(figure: Figure, panel: Axes, columns: int) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def _buffers(figure: Figure, rows: Rows, series: Rows) -> None:
    by_agent = _split(mean_over_seeds(rows, ("agent", "arrival_rate", "buffer")), "agent")
    panels = _panels(figure, 1, 2, 4.4)
    for panel, delay, loss in zip(
        panels, ("node_delay", "flow_delay"), ("overflow_rate", "loss"), strict=True
    ):
        for colour, (rate, line) in zip(_RAMP, _split(by_agent["lp"], "arrival_rate").items(), strict=False):
            x = _values(line, delay, 1e3)
            y = _values(line, loss, 100)
            panel.plot(x, y, "o-", color=colour, markersize=4, label=f"lp, {rate} flows/s")
        for agent, (row, *_) in by_agent.items():
            if agent != "lp":
                style = _style(agent) | {"markersize": 8, "label": f"{agent}, {row['arrival_rate']} flows/s"}
                panel.plot(1e3 * row[delay], 100 * row[loss], linestyle="", **style)
        panel.set_xscale("symlog", linthresh=1, linscale=0.4)
        panel.set_yscale("symlog", linthresh=0.001, linscale=0.4)
        panel.set(xlim=(-0.3, 3e3), ylim=(-0.0005, 30))
        panel.xaxis.set_major_formatter(_PLAIN)
        panel.yaxis.set_major_formatter(_PLAIN)
    panels[0].set(xlabel="Queueing time per node, ms", ylabel="Overflow rate, %")
    panels[1].set(xlabel="Queueing delay per flow, ms", ylabel="Loss, %")
    figure.suptitle("LP with buffers of 0, 2.5, 5, 10 and 15 Gbit, left to right, and AMTM with 2.5 Gbit")
    _legend_below(figure, panels[0], 2)


def _convergence(figure: Figure, rows: Rows, series: Rows) -> None:
    shown = _split(series, "agent")[SHORT_QUEUES]
    panels = _panels(figure, 3, len(shown), 7)
    for (prices, errors, queues), case in zip(panels.T, shown, strict=True):
        prices.plot(case["optimal_price"], color="#222222", linewidth=0.9, label="optimal")
        prices.plot(case["price"], color=_STYLES["nipu"][0], linewidth=0.9, label=SHORT_QUEUES)
        prices.set_title(f"{case['input']}\n{case['link']}", size=10, parse_math=False)
        errors.plot(case["largest_error"], color=_STYLES["nipu"][0], linewidth=0.9)
        errors.set_yscale("symlog", linthresh=1e-7)
        errors.set(ylim=(-2e-8, 1), yticks=[0, 1e-6, 1e-4, 1e-2, 1])
        queues.plot(np.transpose(list(case["backlog"].values())), color=_RAMP[2], linewidth=0.5, alpha=0.6)
        queues.set_yscale("symlog", linthresh=1)
        queues.set(ylim=(-0.2, 4e3), xlabel="Time, s")
        queues.yaxis.set_major_formatter(_PLAIN)
        prices.set_ylim(-0.01, max(0.1, *case["price"], *case["optimal_price"]) * 1.05)
    labels = "Price of the dearest link", "Largest price error", "Queues of 20 links, Mbit"
    for panel, label in zip(panels[:, 0], labels, strict=True):
        panel.set_ylabel(label)
    _legend_below(figure, panels[0, 0], 2)


def _step_size(figure: Figure, rows: Rows, series: Rows) -> None:
    spread, curve = _panels(figure, 1, 2, 3.8)
    for colour, case in zip(_RAMP, series, strict=True):
        delay = 1e3 * np.array(case["delay"])
        longer = 100 * (1 - np.array(case["share"]))
        spread.semilogx(delay, longer, color=colour, label=f"n = {case['n']:.0e}")
    spread.set(xlabel="Queueing delay, ms", ylabel="Flows with a longer delay, %")
    spread.legend(frameon=False)
    means = mean_over_seeds(rows, ("n",))
    delay = _values(means, "flow_delay", 1e3)
    utility = _values(means, "utility_ratio")
    curve.semilogx(delay, utility, "o-", color=_STYLES["nipu"][0], markersize=4)
    for row, x, y in zip(means, delay, utility, strict=True):
        curve.annotate(f"{row['n']:.0e}", (x, y), (4, -11), textcoords="offset points", size=8)
    curve.set(xlabel="Mean queueing delay per flow, ms", ylabel="Utility ratio, by n")
    curve.margins(0.12)
    for panel in (spread, curve):
        panel.xaxis.set_major_formatter(_PLAIN)
        panel.xaxis.set_minor_formatter(NullFormatter())


def _schemes(figure: Figure, rows: Rows, series: Rows) -> None:
    by_agent = _split(mean_over_seeds(rows, ("agent", "arrival_rate")), "agent")
    measures: dict[str, Callable[[Row], float]] = {
        "Link load": itemgetter("link_load"),
        "Utility, thousands": lambda row: row["utility"] / 1e3,
        "Utility, % of the optimum": lambda row: 100 - gap(row),
        "Delay of all flows, ms": lambda row: 1e3 * total_delay(row),
        "Delay of delay-sensitive flows, ms": lambda row: 1e3 * row["high_priority_delay"],
        "Control messages a period": itemgetter("control_messages"),
    }
    panels = _panels(figure, 2, 3, 6.6)
    for panel, (label, measure) in zip(panels.flat, measures.items(), strict=True):
        for agent, line in by_agent.items():
            rates = _values(line, "arrival_rate")
            panel.plot(rates, [measure(row) for row in line], linewidth=1.2, **_style(agent))
        panel.set_title(label, size=10)
    for panel in panels[1, :2]:
        panel.set_yscale("symlog", linthresh=1, linscale=0.5)
        panel.set_ylim(-0.3, 1.5e3)
    panels[1, 2].set(yscale="log", ylim=(10, 1e5))
    for panel in panels[1]:
        panel.set_xlabel("Arrivals, flows/s")
        panel.yaxis.set_major_formatter(_PLAIN)
    _legend_below(figure, panels[0, 0], 3)


def _metering(figure: Figure, rows: Rows, series: Rows) -> None:
    means = mean_over_seeds(rows, ("metering", "agent", "arrival_rate"))
    gaps, losses, delays = _panels(figure, 1, 3, 4)
    gaps.axhspan(2, 7, color="#222222", alpha=0.1, linewidth=0, label="The paper's gap, 2-7%")
    for metering, dashes in (("arrival", "-"), ("update", ":")):
        for agent, line in _split(_split(means, "metering")[metering], "agent").items():
            rates = _values(line, "arrival_rate")
            style = _style(agent) | {"linestyle": dashes, "label": f"metering={metering}, {agent}"}
            gaps.plot(rates, [gap(row) for row in line], **style)
            losses.plot(rates, _values(line, "loss", 100), **style)
            delays.plot(rates, _values(line, "flow_delay", 1e3), **style)
    gaps.set(xlabel="Arrivals, flows/s", ylabel="Utility below the optimum, %")
    losses.set(xlabel="Arrivals, flows/s", ylabel="Loss, %")
    delays.set(xlabel="Arrivals, flows/s", ylabel="Queueing delay per flow, ms", ylim=(0, None))
    _legend_below(figure, gaps, 2)


def _slot(figure: Figure, rows: Rows, series: Rows) -> None:
    by_agent = _split(mean_over_seeds(rows, ("agent", "slot")), "agent")
    titles = {"utility_ratio": "Utility", "node_delay": "Mean queue", "flow_delay": "Delay per flow"}
    panels = _panels(figure, 1, 3, 3.6)
    for panel, (metric, title) in zip(panels, titles.items(), strict=True):
        for agent, line in by_agent.items():
            slots = _values(line, "slot")
            values = _values(line, metric)
            panel.semilogx(slots, 100 * (values / values[slots.argmin()] - 1), **_style(agent))
        panel.set_title(title, size=10)
        panel.set_xlabel("Slot, s")
        panel.invert_xaxis()
        panel.xaxis.set_major_formatter(_PLAIN)
        panel.xaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("Difference from the finest slot, %")
    _legend_below(figure, panels[0], 2)


_PAINTERS = {
    "buffers": _buffers,
    "convergence": _convergence,
    "step-size": _step_size,
    "schemes": _schemes,
    "metering": _metering,
    "slot": _slot,
}


def draw(experiment: str, rows: Rows, series: Rows, note: str = "") -> Figure:
    """Draw one of `EXPERIMENTS`, with `note` in red in the lower right corner.

    The figure belongs to no window, so that drawing needs no display.
    """
    figure = Figure(layout="constrained")
    _PAINTERS[experiment](figure, rows, series)
    figure.text(0.995, 0.005, note, ha="right", va="bottom", size=8, color="#b00020")
    return figure

"""One self-contained HTML page: sortable tables, utility against delay, and each agent over time."""

import json
from html import escape
from importlib.resources import files
from string import Template

from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.charts import Axis, Curve, chart, swatch
from amtm_bench.results.report.tables import (
    Cell,
    Section,
    Table,
    failure_notes,
    notes,
    origin_notes,
    printable,
    sections,
)

_PLOTTED = {"utility_ratio", "flow_delay", "admission_wait"}
_SERIES = {
    "utility_ratio": (Axis("Utility ratio"), 1),
    "flow_delay": (Axis("Flow delay (ms)", 1), 1e3),
    "loss": (Axis("Loss (%)", 0.01), 100),
    "link_load": (Axis("Link load"), 1),
}


def _cell(cell: Cell, heading: str) -> str:
    if heading == "agent":
        return f'<th scope="row">{escape(cell.text)}</th>'
    number = "" if cell.number is None else f' data-number="{cell.number!r}"'
    return f"<td{number}>{escape(cell.text)}{cell.interval and f' <small>{cell.interval}</small>'}</td>"


def _table(table: Table) -> str:
    head = "".join(
        f'<th scope="col" class="{h.split()[0]}"><button>{h}</button></th>' for h in table.headings
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row, table.headings))}</tr>" for row in table.rows)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'


def _charts(results: Outcomes, section: Section) -> str:
    numbers = {name: number for number, name in enumerate(results.entries)}
    ranked = {s.agent: s.metrics for s in section.standings if s.metrics.keys() >= _PLOTTED}
    points = [
        Curve(
            numbers[name],
            printable(name),
            [1e3 * (m["flow_delay"] + m["admission_wait"])],
            [m["utility_ratio"]],
        )
        for name, m in ranked.items()
    ]
    figures = [
        chart("Utility ratio against delay", points, Axis("flow delay + wait (ms)", 1), Axis("utility"))
    ]
    owners = {run: name for name in ranked for run in results.entries[name]}  # a method has a line per run
    series = [each for each in results.series if each["env"] == section.env and each["agent"] in owners]
    for metric, (axis, factor) in _SERIES.items() if series else ():
        lines = [
            Curve(
                numbers[owners[s["agent"]]], printable(s["agent"]), s["step"], [factor * v for v in s[metric]]
            )
            for s in series
        ]
        figures.append(chart(f"{axis.label}, seed {series[0]['seed']}", lines, Axis("time (s)"), axis))
    legend = "".join(
        f'<label><input type="checkbox" value="{numbers[name]}" checked autocomplete="off">'
        f"{swatch(numbers[name])}<span>{escape(printable(name))}</span></label>"
        for name in ranked
    )
    return f'<div class="legend">{legend}</div>\n<div class="charts">{"".join(figures)}</div>'


def _section(results: Outcomes, section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>", *map(_table, section.tables), _charts(results, section)]
    if section.env is not None:
        traffic = {r["seed"]: r["traffic"] for r in results.rows if r["env"] == section.env and r["traffic"]}
        facts = escape(json.dumps(results.scenarios[section.env] | {"traffic": traffic}, indent=1))
        parts.append(
            f"<details><summary>Configuration and fingerprints</summary><pre>{facts}</pre></details>"
        )
    return "<section>\n" + "\n".join(parts) + "\n</section>"


def _list(kind: str, lines: list[str]) -> str:
    return f'<ul class="{kind}">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>' if lines else ""


def as_html(results: Outcomes) -> str:
    """A whole page that needs no other file. The suite's section comes first."""
    shown = sorted(sections(results), key=lambda section: section.env is not None)
    body = [
        _list("notes", notes(results, shown)),
        _list("failures", failure_notes(results)),
        *(_section(results, section) for section in shown),
        _list("notes", origin_notes(results)),
    ]
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        body="\n".join(body)
    )

"""What every format shows: a ranking, the metrics and the reward's terms, per scenario."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from amtm_bench.results.escaping import printable
from amtm_bench.results.metrics import DELAYS, SHOWN_METRICS, TERMS, Column
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.statistics import Estimate, Standing

FORMS = {"skill": "z.1f", "score": "z.4f", "regret": "z.4f", "difference": "+z.4f"}
"""The format specification of each estimate of a `Standing` that agents are compared by."""


class Cell(NamedTuple):
    """Plain text, which each format escapes, and the number that it sorts by."""

    text: str
    number: float | None = None
    interval: str = ""  # as "[low, high]"
    margin: str = ""  # as "±" and the interval's longer arm
    bold: bool = False


class Table(NamedTuple):
    """Plain headings, rows with a cell for each heading, and which of the columns names the rows."""

    headings: list[str]
    rows: list[list[Cell]]
    names: int = 0


class Section(NamedTuple):
    """The part of a report on one scenario or, where `env` is None, on the suite.

    `title` is plain text, which each format escapes, and `standings` come best first. `tables` is the
    ranking, and then the metrics and the reward's terms, as far as any agent has them.
    """

    env: str | None
    title: str
    standings: list[Standing]
    tables: list[Table]


def manual_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table as the manual has them: labels, then figures. Cells are Markdown, and only `|` is escaped."""
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(headings) - 1), *lines[1:]])


def estimate_cell(estimate: Estimate | None, figure: str) -> Cell:
    """An estimate of a figure of `FORMS`. None gives an empty cell, and an exact value no interval."""
    form = FORMS[figure]
    if estimate is None:
        return Cell("")
    value, low, high = estimate
    if low is None or high is None or low == high:
        return Cell(f"{value:{form}}", value)
    arm = f"±{estimate.arm:{form.lstrip('+')}}"
    return Cell(f"{value:{form}}", value, f"[{low:{form}}, {high:{form}}]", arm)


def _metric(value: float | None, column: Column) -> Cell:
    return Cell("") if value is None else Cell(f"{value * column.factor:z{column.form}}", value)


def _rank(standing: Standing, place: int) -> Cell:
    if standing.rank is None:
        return Cell("")
    best, worst = standing.rank
    return Cell(str(best) if best == worst else f"={best}-{worst}", place)


def _table(columns: dict[str, list[Cell]]) -> Table:
    filled = {heading: cells for heading, cells in columns.items() if any(cell.text for cell in cells)}
    rows = [list(row) for row in zip(*filled.values(), strict=True)]
    return Table(list(filled), rows, names=int("rank" in filled))


def is_marked(results: Outcomes, entry: str) -> bool:
    """Whether an agent, or any run of a method, sees more than telemetry."""
    return any(results.agents[run]["sees_demand"] for run in results.entries[entry])


def label(results: Outcomes, entry: str) -> str:
    """An agent's or a method's name as it is shown, with its `*`."""
    return printable(entry) + " *" * is_marked(results, entry)


def _terms(results: Outcomes, standings: list[Standing]) -> Table:
    """The differences from the reference by the reward's terms or, where there are none, the scores."""
    figure = "difference" if any(each.split for each in standings) else "score"
    rows = []
    for each in standings:
        own = {term: Estimate(each.metrics[key]) for term, key in TERMS.items() if key in each.metrics}
        parts = (each.split or {}) if figure == "difference" else own
        if len(parts) == len(TERMS):
            cells = [estimate_cell(part, figure) for part in (getattr(each, figure), *parts.values())]
            rows.append([Cell(label(results, each.agent)), *cells])
    return Table(["agent", figure, *(f"from {term}" for term in TERMS)], rows)


def _tables(results: Outcomes, standings: list[Standing]) -> list[Table]:
    names = [Cell(label(results, s.agent)) for s in standings]
    ranking = {
        "rank": [_rank(s, place) for place, s in enumerate(standings)],
        "agent": names,
        "skill": [estimate_cell(s.skill, "skill") for s in standings],
        "score": [
            Cell(f"failed {s.failed}/{s.episodes}") if s.failed else estimate_cell(s.score, "score")
            for s in standings
        ],
        "IQM": [estimate_cell(s.iqm, "score") for s in standings],
        "regret": [estimate_cell(s.regret, "regret") for s in standings],
        "difference": [estimate_cell(s.difference, "difference") for s in standings],
    }
    ranked = [s for s in standings if not s.failed]  # the failed come last
    metrics = {"agent": names[: len(ranked)]}
    for name, column in SHOWN_METRICS.items():
        if name not in DELAYS:
            metrics[column.heading] = [_metric(s.metrics.get(name), column) for s in ranked]
    return [table for table in (_table(ranking), _table(metrics), _terms(results, ranked)) if table.rows]


def seeds_of(results: Outcomes, env: str) -> list[int]:
    """The seeds that were played, ascending."""
    return sorted({row["seed"] for row in results.rows if row["env"] == env})


def changes_text(changes: dict[str, Any]) -> str:
    """The settings that differ from a registered scenario's, in brackets after a space; or nothing."""
    return f" ({', '.join(f'{key}={value}' for key, value in changes.items())})" if changes else ""


def _title(results: Outcomes, env: str) -> str:
    seeds = seeds_of(results, env)
    span = f"{seeds[0]}-{seeds[-1]}" if seeds[-1] - seeds[0] < len(seeds) else ", ".join(map(str, seeds))
    played = f"seeds {span}" if len(seeds) > 1 else f"seed {seeds[0]}"
    if protocol := results.protocol_names.get(env):
        played = f"protocol {protocol}"
    return printable(f"{env}{changes_text(results.scenarios[env]['changes'])}, {played}")


def sections(results: Outcomes) -> list[Section]:
    """One per scenario, and then the suite if there are several."""
    titles: dict[str | None, str] = {env: _title(results, env) for env in results.scenarios}
    if len(titles) > 1:
        titles[None] = f"Mean over {len(titles)} scenarios"
    ranked = {env: results.standings(env) for env in titles}
    return [
        Section(env, titles[env], ranked[env], _tables(results, ranked[env])) for env in titles if ranked[env]
    ]

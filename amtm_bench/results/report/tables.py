"""What every format shows: a ranking and a table of metrics per scenario, and the notes that explain them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from amtm_bench.results.metrics import SHOWN_METRICS, Column
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.protocol import OFFICIAL
from amtm_bench.results.statistics import MIN_SEEDS, Estimate, Standing
from amtm_gym.protocol import PROTOCOL_SEEDS

_FEW_SEEDS = 5


class Cell(NamedTuple):
    """Plain text, which each format escapes, and the number that it sorts by."""

    text: str
    number: float | None = None
    interval: str = ""  # as "[low, high]"
    margin: str = ""  # as "±" and the interval's longer arm


class Table(NamedTuple):
    """Column headings, and for each agent a row with one cell per heading."""

    headings: list[str]
    rows: list[list[Cell]]


class Section(NamedTuple):
    """The part of a report on one scenario, or on the suite.

    Attributes:
        env: The scenario's name, or None for the suite.
        title: Plain text, which each format escapes.
        standings: Best first, as in the tables.
        tables: The ranking, and then the metrics unless every agent failed.
    """

    env: str | None
    title: str
    standings: list[Standing]
    tables: list[Table]


def printable(text: str) -> str:
    """Control characters as their escapes, so that they cannot break a line or steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _estimate(estimate: Estimate | None, form: str = "z.4f") -> Cell:
    if estimate is None:
        return Cell("")
    value, low, high = estimate
    if low is None or high is None:
        return Cell(f"{value:{form}}", value)
    arm = max(value - low, high - value, 0.0)
    return Cell(f"{value:{form}}", value, f"[{low:{form}}, {high:{form}}]", f"±{arm:{form.lstrip('+')}}")


def _metric(value: float | None, column: Column) -> Cell:
    return Cell("") if value is None else Cell(f"{value * column.factor:z{column.form}}", value)


def _rank(standing: Standing, place: int) -> Cell:
    if standing.rank is None:
        return Cell("")
    best, worst = standing.rank
    return Cell(str(best) if best == worst else f"={best}-{worst}", place)


def _table(columns: dict[str, list[Cell]]) -> Table:
    filled = {heading: cells for heading, cells in columns.items() if any(cell.text for cell in cells)}
    return Table(list(filled), [list(row) for row in zip(*filled.values(), strict=True)])


def _name(results: Outcomes, standing: Standing) -> Cell:
    marked = any(results.agents[run]["sees_demand"] for run in results.entries[standing.agent])
    return Cell(printable(standing.agent) + " *" * marked)


def _tables(results: Outcomes, standings: list[Standing]) -> list[Table]:
    names = [_name(results, s) for s in standings]
    ranking = {
        "rank": [_rank(s, place) for place, s in enumerate(standings)],
        "agent": names,
        "skill": [_estimate(s.skill, "z.1f") for s in standings],
        "score": [
            Cell(f"failed {s.failed}/{s.episodes}") if s.failed else _estimate(s.score) for s in standings
        ],
        "IQM": [_estimate(s.iqm)._replace(margin="") for s in standings],
        "regret": [_estimate(s.regret) for s in standings],
        "difference": [_estimate(s.difference, "+z.4f") for s in standings],
    }
    ranked = [s for s in standings if not s.failed]  # the failed come last
    metrics = {"agent": names[: len(ranked)]}
    for name, column in SHOWN_METRICS.items():
        metrics[column.heading] = [_metric(s.metrics.get(name), column) for s in ranked]
    return [table for table in (_table(ranking), _table(metrics)) if table.rows]


def _seeds(results: Outcomes, env: str) -> list[int]:
    return sorted({row["seed"] for row in results.rows if row["env"] == env})


def _changes(changes: dict[str, Any]) -> str:
    return f" ({', '.join(f'{key}={value}' for key, value in changes.items())})" if changes else ""


def _title(results: Outcomes, env: str) -> str:
    seeds = _seeds(results, env)
    span = f"{seeds[0]}-{seeds[-1]}" if seeds[-1] - seeds[0] < len(seeds) else ", ".join(map(str, seeds))
    played = f"seeds {span}" if len(seeds) > 1 else f"seed {seeds[0]}"
    if (protocol := results.protocol) and env in protocol.scenarios:
        played = f"protocol {protocol.name}"
    return printable(f"{env}{_changes(results.scenarios[env]['changes'])}, {played}")


def sections(results: Outcomes) -> list[Section]:
    """One per scenario, and then the suite if there are several."""
    titles: dict[str | None, str] = {env: _title(results, env) for env in results.scenarios}
    if len(titles) > 1:
        titles[None] = f"Mean over {len(titles)} scenarios"
    ranked = {env: results.standings(env) for env in titles}
    return [
        Section(env, titles[env], ranked[env], _tables(results, ranked[env])) for env in titles if ranked[env]
    ]


def _protocol_notes(results: Outcomes) -> list[str]:
    if not (protocol := results.protocol):
        return []
    count = "all" if protocol.complete else f"{len(protocol.scenarios)} of the"
    line = (
        f"Protocol {protocol.name} was followed on {count} {len(OFFICIAL)} official scenarios: unchanged, on "
        f"seeds {PROTOCOL_SEEDS[0]}-{PROTOCOL_SEEDS[-1]}."
    )
    others = [env for env in results.scenarios if env not in protocol.scenarios]
    return [f"{line} It was not followed on {', '.join(others)}." if others else line]


def _agent_notes(results: Outcomes) -> Iterator[str]:
    """A method's runs often have the same notes, which are then given once."""
    for name, runs in results.entries.items():
        remarks = {run: " ".join(results.agents[run].get("notes", ())) for run in runs}
        if runs != [name]:
            yield f"{name}: one method of {len(runs)} runs ({', '.join(runs)})."
        if len(set(remarks.values())) == 1:
            remarks = {name: remarks[runs[0]]}
        yield from (f"{run}: {text}" for run, text in remarks.items() if text)


def notes(results: Outcomes, shown: list[Section], intervals: str = "Brackets hold") -> list[str]:
    """The legend of some sections.

    Args:
        results: What the sections were made from.
        shown: The sections to explain.
        intervals: Begins the sentence that says how this format shows intervals.

    Returns:
        The notes that apply, as lines of plain text.
    """
    fewest = min(len(_seeds(results, env)) for env in results.scenarios)
    everyone = [standing for section in shown for standing in section.standings]
    lines = {
        f"{intervals} the 95% bootstrap interval over seeds.": any(s.rank for s in everyone),
        "A method's intervals cover its training runs too.": any(s.rank and s.runs > 1 for s in everyone),
        f"Intervals and ranks need at least {MIN_SEEDS} seeds.": fewest < MIN_SEEDS,
        f"With fewer than {_FEW_SEEDS} seeds the intervals are too narrow.": MIN_SEEDS <= fewest < _FEW_SEEDS,
        "= Tied: the paired intervals allow any rank in this range.": any(s.tied_with for s in everyone),
        "* Sees demand or the true state, and not only telemetry.": any(
            agent["sees_demand"] for agent in results.agents.values()
        ),
        "Skill: where the score lies from nipu's (0) to oracle's (100).": any(s.skill for s in everyone),
        f"Difference: the score minus that of {results.reference}, on the same seeds.": any(
            s.difference for s in everyone
        ),
        "IQM: interquartile mean. Messages and decision time are per step.": any(s.score for s in everyone),
    }
    legend = [line for line, applies in lines.items() if applies]
    return [
        printable(line)
        for line in (*_protocol_notes(results), *legend, *_agent_notes(results), *results.notes)
    ]


def failure_notes(results: Outcomes) -> list[str]:
    """Each agent's first error on each scenario."""
    first = {(row["env"], row["agent"]): row for row in reversed(results.failures)}
    return [
        printable(f"{row['agent']} failed on {row['env']}, seed {row['seed']}: {row['error']}")
        for row in reversed(first.values())
    ]


def origin_notes(results: Outcomes) -> list[str]:
    """Two lines of plain text: the software's versions, and the scenarios' fingerprints."""
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    prints = ", ".join(f"{env} {scenario['fingerprint']}" for env, scenario in results.scenarios.items())
    return [printable(f"Versions: {versions}."), printable(f"Scenario fingerprints: {prints}.")]

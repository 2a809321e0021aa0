"""One figure for every agent and scenario: the table that a paper shows."""

import re
from collections.abc import Collection
from typing import NamedTuple

from amtm_bench.results.escaping import printable
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.tables import (
    FORMS,
    Cell,
    Section,
    Table,
    changes_text,
    estimate_cell,
    is_marked,
    label,
    seeds_of,
)
from amtm_bench.results.statistics import Standing


class Comparison(NamedTuple):
    """One `figure` of `FORMS`, with a row for each agent, and a column for each scenario and for their mean.

    The first column names the agents. `title`, and the `remark` on bold figures and changed settings, are
    plain text, which each format escapes.
    """

    figure: str
    title: str
    table: Table
    remark: str


def short_names(envs: Collection[str]) -> dict[str, str]:
    """Each scenario's name without what most IDs share, unless two would then be alike."""
    short = {env: re.sub(r"^AMTM-(?:GlobalNet-)?(.+)-v0$", r"\1", env) for env in envs}
    return short if len(set(short.values())) == len(envs) else {env: env for env in envs}


def seeds_text(results: Outcomes) -> str:
    """How many seeds each scenario has, as in "5 seeds" or "3 to 5 seeds"."""
    counts = sorted({len(seeds_of(results, env)) for env in results.scenarios})
    span = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    return f"{span} seed{'s' * (counts[-1] > 1)}"


def leaders(results: Outcomes, standings: list[Standing]) -> list[Standing]:
    """Of standings that come best first, the best that sees only telemetry, and then those tied with it."""
    fair = [each for each in standings if each.score and not is_marked(results, each.agent)]
    return [each for each in fair if each is fair[0] or each.agent in fair[0].tied_with]


def _column(results: Outcomes, section: Section, figure: str) -> dict[str, Cell]:
    best = [each.agent for each in leaders(results, section.standings) if len(section.standings) > 1]
    return {
        each.agent: Cell("failed")
        if each.failed
        else estimate_cell(getattr(each, figure), figure)._replace(bold=each.agent in best)
        for each in section.standings
    }


def _remark(results: Outcomes, names: dict[str, str], table: Table) -> str:
    changed = [
        names[env] + changes_text(scenario["changes"])
        for env, scenario in results.scenarios.items()
        if scenario["changes"]
    ]
    marked = any(is_marked(results, entry) for entry in results.entries)
    bold = any(cell.bold for row in table.rows for cell in row)
    sentences = {
        "The mean weighs the scenarios equally.": len(table.headings) > 1 + len(names),
        f"Bold: the best score{' without a *' * marked}, and those tied with it.": bold,
        f"Changed settings: {', '.join(changed)}.": changed,
    }
    return printable(" ".join(sentence for sentence, applies in sentences.items() if applies))


def comparisons(results: Outcomes, shown: list[Section]) -> list[Comparison]:
    """A table for each figure of `FORMS` that some agent has; none if there is only one scenario.

    `shown` is all the sections, with the suite's last.
    """
    if len(results.scenarios) < 2:
        return []
    names = short_names(results.scenarios)
    headings = ["mean" if section.env is None else printable(names[section.env]) for section in shown]
    agents = dict.fromkeys(each.agent for section in reversed(shown) for each in section.standings)
    found = []
    for figure in FORMS:
        columns = [_column(results, section, figure) for section in shown]
        if any(cell.number is not None for column in columns for cell in column.values()):
            rows = [
                [Cell(label(results, agent)), *(column.get(agent, Cell("")) for column in columns)]
                for agent in agents
                if (figure, agent) != ("difference", results.reference)
            ]
            table = Table(["agent", *headings], rows)
            title = f"{figure.capitalize()} by scenario, {seeds_text(results)} each"
            found.append(Comparison(figure, title, table, _remark(results, names, table)))
    return found

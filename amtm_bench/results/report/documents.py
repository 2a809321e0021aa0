"""CSV and Markdown. Names and error messages stay text in each."""

import csv
import io
import re
from statistics import fmean
from typing import Any

from amtm_bench.results.metrics import TERMS
from amtm_bench.results.outcomes import Outcomes, scored_rows
from amtm_bench.results.report.comparisons import comparisons
from amtm_bench.results.report.legend import definition_lines, failure_notes, notes, origin_notes
from amtm_bench.results.report.tables import Cell, Table, sections
from amtm_bench.results.statistics import Row


def _not_a_formula(value: object) -> object:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", value) else value


def _differences(row: Row, references: list[Row]) -> dict[str, float]:
    """An episode's score and terms, minus the means of the reference's runs on the same traffic."""
    keys = {"difference": "score"} | {f"difference_{term}": key for term, key in TERMS.items()}
    return {
        column: row[key] - fmean(other[key] for other in references)
        for column, key in keys.items()
        if references and all(each.get(key) is not None for each in (row, *references))
    }


def as_csv(results: Outcomes) -> str:
    """One line per episode. Columns that later releases added come last."""
    version = results.versions.get("amtm-gym")
    skills = {
        (env, standing.agent): dict(zip(("skill", "skill_low", "skill_high"), standing.skill, strict=True))
        for env in results.scenarios
        for standing in results.standings(env)
        if standing.skill
    }
    entry = {run: name for name, runs in results.entries.items() for run in runs}
    methods = {run: {"method": name} for run, name in entry.items() if run != name}
    followed = {env: {"protocol": name} for env, name in results.protocol_names.items()}
    rows = [
        row
        | {"scenario": results.scenarios[row["env"]]["fingerprint"], "version": version}
        | skills.get((row["env"], entry[row["agent"]]), {})
        | methods.get(row["agent"], {})
        | followed.get(row["env"], {})
        for row in results.rows
    ]
    references: dict[tuple[str, int], list[Row]] = {}
    for row in results.rows:
        if entry[row["agent"]] == results.reference:
            references.setdefault((row["env"], row["seed"]), []).append(row)
    columns = dict.fromkeys(name for row in rows for name in row)
    for row, scored in zip(rows, scored_rows(results), strict=True):
        row |= {"scored_delay": scored["scored_delay"], "reference": results.reference}
        if entry[row["agent"]] != results.reference:
            row |= _differences(row, references.get((row["env"], row["seed"]), []))
        columns |= dict.fromkeys(row)
    text = io.StringIO()
    lines: list[list[Any]] = [list(columns), *([row.get(name) for name in columns] for row in rows)]
    csv.writer(text).writerows([_not_a_formula(value) for value in line] for line in lines)
    return text.getvalue()


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.|^[-+]|^(\d+)(?=[.)] )", _backslashed, text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _backslashed(match: re.Match[str]) -> str:
    return f"{match[1]}\\" if match[1] else f"\\{match[0]}"


def _markdown_cell(cell: Cell) -> str:
    if cell.number is None:
        return _markdown(cell.text)
    return f"{f'**{cell.text}**' if cell.bold else cell.text} {cell.interval}".strip()


def _markdown_table(table: Table) -> str:
    rule = [":--" if place == table.names else "--:" for place in range(len(table.headings))]
    lines = [map(_markdown, table.headings), rule, *(map(_markdown_cell, row) for row in table.rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_markdown(results: Outcomes) -> str:
    """The tables by scenario, a heading and tables for each section, and then the notes as a list."""
    shown = sections(results)
    blocks = []
    for each in comparisons(results, shown):
        blocks += [f"### {_markdown(each.title)}", _markdown_table(each.table), _markdown(each.remark)]
    for section in shown:
        blocks += [f"### {_markdown(section.title)}", *map(_markdown_table, section.tables)]
    headings = [heading for section in shown for table in section.tables for heading in table.headings]
    remarks = definition_lines(results, headings) + notes(results, shown)
    remarks += failure_notes(results) + origin_notes(results)
    return "\n\n".join([*blocks, "\n".join(f"- {_markdown(remark)}" for remark in remarks)]) + "\n"

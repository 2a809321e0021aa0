"""CSV, Markdown and LaTeX. Names and error messages stay text in each."""

import csv
import io
import re
from typing import Any

from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.tables import Cell, Table, failure_notes, notes, origin_notes, sections

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "[": "{[}",  # after a row's end, a bare [ or * would be read as an argument of \\
        "]": "{]}",
        "*": "{*}",
    }
)


def _not_a_formula(value: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", value) else value


def as_csv(results: Outcomes) -> str:
    """One line per episode."""
    version = results.versions.get("amtm-gym")
    skills = {
        (env, standing.agent): dict(zip(("skill", "skill_low", "skill_high"), standing.skill, strict=True))
        for env in results.scenarios
        for standing in results.standings(env)
        if standing.skill
    }
    entry = {run: name for name, runs in results.entries.items() for run in runs}
    methods = {run: {"method": name} for run, name in entry.items() if run != name}
    protocol = results.protocol
    followed = {env: {"protocol": protocol.name} for env in protocol.scenarios} if protocol else {}
    rows = [
        row
        | {"scenario": results.scenarios[row["env"]]["fingerprint"], "version": version}
        | skills.get((row["env"], entry[row["agent"]]), {})
        | methods.get(row["agent"], {})
        | followed.get(row["env"], {})
        for row in results.rows
    ]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    csv.writer(text).writerows([_not_a_formula(value) for value in line] for line in lines)
    return text.getvalue()


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.|^[-+]|^(\d+)(?=[.)] )", _backslashed, text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _backslashed(match: re.Match[str]) -> str:
    return f"{match[1]}\\" if match[1] else f"\\{match[0]}"


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _markdown_row(row: list[Cell]) -> list[str]:
    return [
        _markdown(cell.text) if cell.number is None else f"{cell.text} {cell.interval}".strip()
        for cell in row
    ]


def _latex_row(row: list[Cell]) -> str:
    """Intervals go on a line of their own, so that the table fits a page."""
    is_figure = [cell.number is not None and not cell.text.startswith("=") for cell in row]
    lines = [[f"${c.text}$" if figure else _latex(c.text) for c, figure in zip(row, is_figure, strict=True)]]
    if any(cell.interval for cell in row):
        lines.append([cell.interval and rf"{{\tiny ${cell.interval}$}}" for cell in row])
    return "\n".join(" & ".join(line) + r" \\" for line in lines)


def _markdown_table(table: Table) -> str:
    rule = [":--" if heading == "agent" else "--:" for heading in table.headings]
    lines = [table.headings, rule, *map(_markdown_row, table.rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_markdown(results: Outcomes) -> str:
    """A heading and pipe tables for each section, and then the notes as a list."""
    shown = sections(results)
    blocks = []
    for section in shown:
        blocks += [f"### {_markdown(section.title)}", *map(_markdown_table, section.tables)]
    remarks = notes(results, shown) + failure_notes(results) + origin_notes(results)
    return "\n\n".join([*blocks, "\n".join(f"- {_markdown(remark)}" for remark in remarks)]) + "\n"


def _latex_table(table: Table) -> list[str]:
    head = " & ".join(map(_latex, table.headings))
    body = map(_latex_row, table.rows)
    alignment = "".join("l" if heading == "agent" else "r" for heading in table.headings)
    top = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head + r" \\", r"\hline"]
    return [*top, *body, r"\hline", r"\end{tabular}", r"\par\medskip"]


def as_latex(results: Outcomes) -> str:
    r"""One float per section, for `\input`. It needs no package."""
    shown = sections(results)
    lines = [f"% {remark}" for remark in origin_notes(results) + failure_notes(results)]
    for section in shown:
        caption = " ".join([f"{section.title}.", *notes(results, [section])])
        lines += ["", r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}"]
        lines += [rf"\caption{{{_latex(caption)}}}\smallskip"]
        lines += [line for table in section.tables for line in _latex_table(table)]
        lines += [r"\end{table*}"]
    return "\n".join(lines) + "\n"

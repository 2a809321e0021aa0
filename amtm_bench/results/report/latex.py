"""Tables for a paper. They need no package, and names stay text."""

import itertools
import math
import re

from amtm_bench.results.metrics import SHOWN_METRICS
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.comparisons import Comparison, comparisons
from amtm_bench.results.report.legend import definition_lines, failure_notes, notes, origin_notes
from amtm_bench.results.report.tables import Cell, Section, Table, sections

_COLUMNS = 5  # of figures with their margins, which is as many as fit the text of an article
_ROWS = 36  # that fit its page, below a caption
_MARGINS = "± is the longer arm of"
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "±": r"$\pm$",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r'\texttt{"}',  # the usual font has a closing quote in its place
        "[": "{[}",  # after a row's end, a bare [ or * would be read as an argument of \\
        "]": "{]}",
        "*": "{*}",
    }
)


def _text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _value(cell: Cell) -> str:
    if cell.number is None or cell.text.startswith("="):
        return _text(cell.text)
    return rf"$\mathbf{{{cell.text}}}$" if cell.bold else f"${cell.text}$"


def _tabular(table: Table) -> list[str]:
    """A figure without a margin leaves room for one, so that the digits line up."""
    columns = []
    for cells in zip(*table.rows, strict=True):
        margins = [cell.margin and rf"{{\tiny$\pm{cell.margin[1:]}$}}" for cell in cells]
        blank = next((rf"\phantom{{{margin}}}" for margin in margins if margin), "")
        columns.append(
            [_value(cell) + (margin or blank) for cell, margin in zip(cells, margins, strict=True)]
        )
    body = [" & ".join(row) + r" \\" for row in zip(*columns, strict=True)]
    head = " & ".join(map(_text, table.headings))
    alignment = "".join("l" if place == table.names else "r" for place in range(len(table.headings)))
    top = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head + r" \\", r"\hline"]
    return [*top, *body, r"\hline", r"\end{tabular}", r"\par\medskip"]


def _float(sentences: list[str], label: str, tabulars: list[str], is_wide: bool) -> str:
    caption = rf"\caption{{{_text(' '.join(sentences))}}}\label{{tab:amtm-{label}}}\smallskip"
    size = (
        r"\scriptsize\setlength{\tabcolsep}{2pt}" if is_wide else r"\footnotesize\setlength{\tabcolsep}{3pt}"
    )
    style = r"\centering\renewcommand{\arraystretch}{1.1}" + size
    return "\n".join([r"\begin{table*}", style, caption, *tabulars, r"\end{table*}"]) + "\n"


def _parts(table: Table) -> list[Table]:
    """A wide table as several of about equal width, each with the names."""
    figures = len(table.headings) - 1
    count = math.ceil(figures / _COLUMNS)
    edges = [1 + math.ceil(figures * part / count) for part in range(count + 1)]
    return [
        Table([table.headings[0], *table.headings[a:b]], [[row[0], *row[a:b]] for row in table.rows])
        for a, b in itertools.pairwise(edges)
    ]


def comparison_float(results: Outcomes, shown: list[Section], comparison: Comparison) -> str:
    """A float whose caption defines the figure and the intervals, or several if one would not fit a page.

    `shown` is all the sections.
    """
    sentences = [f"{comparison.title}.", *definition_lines(results, {"score", comparison.figure})]
    sentences += [comparison.remark, *notes(results, shown, _MARGINS)]
    parts = _parts(comparison.table)
    per_float = max(1, _ROWS // (2 + len(comparison.table.rows)))
    floats = []
    for number, first in enumerate(range(0, len(parts), per_float), 1):
        tabulars = [line for part in parts[first : first + per_float] for line in _tabular(part)]
        caption = [f"{comparison.title}, continued."] if first else sentences
        label = f"{comparison.figure}-{number}" if first else comparison.figure
        floats.append(_float(caption, label, tabulars, is_wide=comparison.figure == "difference"))
    return "\n".join(floats)


def section_float(results: Outcomes, section: Section) -> str:
    """A float of a section's tables. Its caption defines the ranking's columns, the delay and the margins."""
    headings = [*section.tables[0].headings, SHOWN_METRICS["scored_delay"].heading]
    sentences = [f"{section.title}.", *definition_lines(results, headings, section.env)]
    tabulars = [line for table in section.tables for line in _tabular(table)]
    label = "mean" if section.env is None else str(1 + list(results.scenarios).index(section.env))
    return _float(sentences + notes(results, [section], _MARGINS), label, tabulars, is_wide=True)


def as_latex(results: Outcomes) -> str:
    r"""Floats for `\input`: the tables by scenario, and then one for each section."""
    shown = sections(results)
    comments = "".join(f"% {remark}\n" for remark in origin_notes(results) + failure_notes(results))
    floats = [comparison_float(results, shown, each) for each in comparisons(results, shown)]
    floats += [section_float(results, section) for section in shown]
    return "\n".join([comments, *floats])

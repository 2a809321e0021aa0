"""The tables as a terminal shows them. They fit 80 columns."""

import io
import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.legend import definition_lines, failure_notes, notes
from amtm_bench.results.report.tables import Section, Table, sections

_WIDTH = 80
_UNLIMITED = 10_000  # columns
_HEAD_RULE = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)  # code pages have no line drawing


def _narrowed(table: Table) -> Table:
    """Leave the IQM's margin to the files and, to make room for skill, the IQM and the regret's margin."""
    has_skill = "skill" in table.headings
    bare = "regret" if has_skill else "IQM"
    kept = {place: name for place, name in enumerate(table.headings) if not (has_skill and name == "IQM")}
    rows = [
        [row[place]._replace(margin="") if name == bare else row[place] for place, name in kept.items()]
        for row in table.rows
    ]
    return Table(list(kept.values()), rows, table.names)


def _rich_table(table: Table, ascii_only: bool) -> RichTable:
    drawn = RichTable(box=_HEAD_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, heading in enumerate(table.headings):
        is_name = place == table.names
        drawn.add_column(
            heading, justify="left" if is_name else "right", no_wrap=not is_name, overflow="fold"
        )
    for row in table.rows:
        margins = [cell.margin.replace("±", "+-") if ascii_only else cell.margin for cell in row]
        drawn.add_row(*(Text.assemble(cell.text, (m, "dim")) for cell, m in zip(row, margins, strict=True)))
    return drawn


def _legend(results: Outcomes, shown: list[Section], ascii_only: bool) -> list[str]:
    headings = {
        heading for section in shown for table in section.tables[:2] for heading in _narrowed(table).headings
    }
    if not any(standing.tied_with for section in shown for standing in section.standings):
        headings.discard("rank")
    margins = f"{'+-' if ascii_only else '±'} is the longer arm of"
    return definition_lines(results, headings) + notes(results, shown, margins)


def _draw(results: Outcomes, console: Console, encoding: str) -> None:
    shown = sections(results)
    ascii_only = not "±".encode(encoding, "ignore")
    drawn = [[_rich_table(_narrowed(table), ascii_only) for table in section.tables] for section in shown]
    if not console.is_terminal:
        unlimited = console.options.update_width(_UNLIMITED)
        widths = [console.measure(table, options=unlimited).maximum for tables in drawn for table in tables]
        console.width = max(console.width, _WIDTH, *widths)
    for section, tables in zip(shown, drawn, strict=True):
        console.print(Text(section.title, "bold"))
        for table in tables:
            console.print(table)
            console.print()
    for note in _legend(results, shown, ascii_only):
        console.print(Text(note, "dim"))
    if results.reused:
        console.print(
            Text(f"Reused {results.reused} of {len(results.rows)} episodes from earlier runs.", "dim")
        )
    for note in failure_notes(results):
        console.print(Text(note, "red"), soft_wrap=True)


def show(results: Outcomes) -> None:
    """Print to standard output. Into a pipe or a file, names are never folded."""
    console = Console()
    _draw(results, console, console.encoding)


def as_text(results: Outcomes) -> str:
    """What `show` prints, without colour or folded names. What standard output cannot encode is escaped."""
    text = io.StringIO()
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    console = Console(file=text, width=_WIDTH, force_terminal=False, force_jupyter=False, color_system=None)
    _draw(results, console, encoding)
    return text.getvalue().rstrip().encode(encoding, "backslashreplace").decode(encoding)

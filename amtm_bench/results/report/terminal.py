"""The tables as a terminal shows them. They fit 80 columns."""

import io
import sys

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.tables import Table, failure_notes, notes, printable, sections

_FIGURES_WIDTH = 68  # of all columns but the names
_HEAD_RULE = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)  # code pages have no line drawing


def _narrowed(table: Table) -> Table:
    """Make room for skill: files keep the IQM and the interval of the regret."""
    if "skill" not in table.headings:
        return table
    kept = {place: heading for place, heading in enumerate(table.headings) if heading != "IQM"}
    rows = [
        [
            row[place]._replace(margin="") if heading == "regret" else row[place]
            for place, heading in kept.items()
        ]
        for row in table.rows
    ]
    return Table(list(kept.values()), rows)


def _encodes(text: str, encoding: str) -> bool:
    return text.encode(encoding, "ignore").decode(encoding) == text


def _rich_table(table: Table, ascii_only: bool) -> RichTable:
    drawn = RichTable(box=_HEAD_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for heading in table.headings:
        is_name = heading == "agent"
        drawn.add_column(
            heading, justify="left" if is_name else "right", no_wrap=not is_name, overflow="fold"
        )
    for row in table.rows:
        margins = [cell.margin.replace("±", "+-") if ascii_only else cell.margin for cell in row]
        drawn.add_row(*(Text.assemble(cell.text, (m, "dim")) for cell, m in zip(row, margins, strict=True)))
    return drawn


def _draw(results: Outcomes, console: Console, encoding: str) -> None:
    shown = sections(results)
    ascii_only = not _encodes("±", encoding)
    for section in shown:
        console.print(Text(section.title, "bold"))
        for table in section.tables:
            console.print(_rich_table(_narrowed(table), ascii_only))
            console.print()
    for note in notes(results, shown, f"{'+-' if ascii_only else '±'} is the longer arm of"):
        console.print(Text(note, "dim"))
    if results.reused:
        console.print(
            Text(f"Reused {results.reused} of {len(results.rows)} episodes from earlier runs.", "dim")
        )
    for note in failure_notes(results):
        console.print(Text(note, "red"), soft_wrap=True)


def _unfolded_width(results: Outcomes) -> int:
    return max(80, _FIGURES_WIDTH + max(cell_len(printable(name)) for name in results.entries))


def show(results: Outcomes) -> None:
    """Print to standard output. Into a pipe or a file, names are never folded."""
    console = Console()
    if not console.is_terminal:
        console.width = max(console.width, _unfolded_width(results))
    _draw(results, console, console.encoding)


def as_text(results: Outcomes) -> str:
    """What `show` prints, without colour or folded names. What standard output cannot encode is escaped."""
    text = io.StringIO()
    width = _unfolded_width(results)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    _draw(results, Console(file=text, width=width, force_jupyter=False, color_system=None), encoding)
    return text.getvalue().rstrip().encode(encoding, "backslashreplace").decode(encoding)

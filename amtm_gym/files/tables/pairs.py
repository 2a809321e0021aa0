"""Tables with one row for a source and a target: the header, the body and the two ends."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from amtm_gym.files.records import NAMES_SHOWN, Fault, clean_name, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, is_number, split_quantity
from amtm_gym.files.tables.table import BLOCK_ROWS, HEAD_ROWS, Row, Table, usual_width
from amtm_gym.files.units import speed_in

TOTALS = ("total", "totals", "sum", "grand total", "subtotal")

_MAX_COLUMNS = 10_000


class Header(NamedTuple):
    """A row that names a table's source and target columns, which are its `ends`.

    `start` is the position in `Table.rows` of the first row under it.
    """

    titles: list[str]
    ends: tuple[int, int]
    start: int


@dataclass
class PairTable:
    """A table's rows, of equal length, under their headings.

    Attributes:
        headings: The file's, or those of the `columns` option; "column 3" where there is none.
        rows: The body, as far as the table has been read.
        ends: The source's column and the target's.
        has_header: Whether the headings are more than numbers of columns.
        is_stated: Whether they come from the `columns` option.
        skipped: The columns which that option leaves out.
    """

    table: Table
    headings: list[str]
    rows: list[Row]
    ends: tuple[int, int]
    has_header: bool
    is_stated: bool = False
    skipped: list[int] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The headings without case, spaces or units."""
        return headings.names_of(self.headings)

    @property
    def other_columns(self) -> list[int]:
        """The columns that are neither ends nor skipped."""
        taken = {*self.ends, *self.skipped}
        return [column for column in range(len(self.headings)) if column not in taken]

    def column(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def end_names(self, row: Row) -> tuple[str, str]:
        """A row's source and target."""
        return node_name(row.cells[self.ends[0]]), node_name(row.cells[self.ends[1]])

    def tells_apart(self, column: int, groups: Sequence[object] = ()) -> bool:
        """Whether a column differs between rows with the same ends, so that adding them up would lose it.

        With `groups`, one for each row, only rows of one group are compared.
        """
        keys = list(zip_longest(map(self.end_names, self.rows), groups))
        return len(set(zip(keys, self.column(column), strict=True))) > len(set(keys))

    def unit_cells(self) -> list[str]:
        """Each row's cell in the column of units; empty if there is no such column."""
        column = headings.find_column(self.names, headings.UNIT)
        return [""] * len(self.rows) if column is None else self.column(column)

    def blocks(self) -> Iterator["PairTable"]:
        """This table, and then the rows that it has not read yet, a block at a time."""
        yield self
        while rows := list(islice(self.table.rest, BLOCK_ROWS)):
            yield replace(self, rows=_body(self.table, self.headings, rows, self.ends))

    def require(self, holds: np.ndarray, column: int, rule: str) -> None:
        """Refuse the first row for which `holds` is false, with the `rule` and its cell in `column`."""
        if not holds.all():
            row = self.rows[int(np.argmin(holds))]
            raise Fault(f"{rule}; found {quoted(row.cells[column])}", row.line)

    def note_unread(self, columns: Iterable[int]) -> None:
        """Say which columns were left unread, but for those that only number the rows."""
        names = self.names
        unread = [
            self.headings[c] for c in columns if not headings.ID.fullmatch(names[c]) and any(self.column(c))
        ]
        if unread:
            self.table.notes.append(
                f"Not read: {first_few(unread, NAMES_SHOWN)}; columns can give them a meaning."
            )


def node_name(cell: str) -> str:
    """A cell as a node's name. numpy and pandas write the node 3 as 3.0 or 3.000e+00."""
    if "." in cell and cell[0].isdigit() and (cell.endswith(".0") or "e+" in cell) and is_number(cell):
        number = float(cell) if cell.replace(".", "", 1).replace("e+", "").isdecimal() else 0.5
        return str(int(number)) if number.is_integer() else cell
    return clean_name(cell)


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a speed such as OC-48."""
    return is_number(split_quantity(cell)[0]) or speed_in(cell) is not None


def find_header(table: Table) -> Header | None:
    """The row or the comment that names the source and target columns, if there is one."""
    head = table.rows[:HEAD_ROWS]
    width = usual_width(row.cells for row in table.rows[: 2 * HEAD_ROWS])
    for position, row in enumerate(head):
        names = headings.names_of(row.cells[:100])
        ends = headings.find_ends(names)
        numbers = sum(map(is_number, row.cells[:100]))  # times may be headings
        if not (ends or numbers) and (short := headings.find_ends(names, short=True)):
            letters = {row.cells[end] for end in short}
            are_nodes = any(letters & {*other.cells} for other in table.rows if other.cells != row.cells)
            ends = None if are_nodes else short
        if not ends or (table.delimiter == " " and len(row.cells) > width + 1):
            continue
        if numbers == 1 or (numbers and ends_recur(row, ends, table.rows)):
            continue
        if position and len(head[position - 1].cells) >= width and ends_recur(head[position - 1], ends, head):
            return None  # a link between nodes that are named like columns
        return Header(row.cells, ends, position + 1)
    for comment in reversed([row for row in table.comments if row.line < table.rows[0].line]):
        cells = [comment.cells[0].lstrip("#%/ "), *comment.cells[1:]]
        if cells[0] == "fields" or (table.delimiter == " " and not cells[0]):  # Zeek writes #fields
            cells = cells[1:]
        if len(cells) == width and (ends := headings.find_ends(headings.names_of(cells))):
            return Header(cells, ends, 0)
    return None


def under_header(table: Table, header: Header) -> list[Row]:
    """The rows read so far below a table's own header, with a note on any above it."""
    note_skipped(table, table.rows[: max(header.start - 1, 0)])
    return table.rows[header.start :]


def pair_table(table: Table, titles: list[str], rows: list[Row], ends: tuple[int, int]) -> PairTable:
    """Rows under their titles, which take the units of a first row that holds nothing else.

    There is a title for each column, empty where it has none. The rows are padded to one length, and lose
    totals and repeated headers.
    """
    if len(titles) > _MAX_COLUMNS:
        message = f"{len(titles):,} columns are too many for a list of links, demands or flows"
        raise Fault(message)
    names = [title or f"column {position}" for position, title in enumerate(titles, 1)]
    if any(titles) and rows and _is_units(rows[0].cells, ends):
        for column, unit in enumerate(rows[0].cells[: len(names)]):
            names[column] += "" if is_missing(unit) else f" ({unit.strip('()[]')})"
        rows = rows[1:]
    for name, uses in Counter(name.casefold() for name in names).items():
        if uses > 1:
            raise Fault(f"two columns are named {quoted(name)}; set columns to say what each is")
    return PairTable(table, names, _body(table, titles, rows, ends), ends, any(titles))


def ends_recur(row: Row, ends: tuple[int, int], others: list[Row]) -> bool:
    """Whether a row's `ends` name a node that `others` use too, which a title or a header would not."""
    own = {row.cells[end] for end in ends if end < len(row.cells)} - {""}
    return any(
        other.cells[end] in own
        for other in others
        if other.cells != row.cells
        for end in ends
        if end < len(other.cells)
    )


def note_skipped(table: Table, rows: list[Row]) -> None:
    """Note in a table that these rows of text were above it, if there are any."""
    if rows:
        title = quoted(" ".join(rows[0].cells).strip())
        table.notes.append(f"Skipped the text above the table, up to line {rows[-1].line}: {title}.")


def _body(table: Table, titles: list[str], rows: list[Row], ends: tuple[int, int]) -> list[Row]:
    width = len(titles)
    source, target = ends
    body = []
    for row in rows:
        cells = row.cells
        if len(cells) > width:
            mark = "a space" if table.delimiter == " " else repr(table.delimiter)
            message = f"expected {width} cells, found {len(cells)}: a cell holds {mark} and needs quotes"
            raise Fault(f"{message}, or this is not one table", row.line)
        if len(cells) < width:
            row = Row(row.line, cells + [""] * (width - len(cells)))
        has_ends = row.cells[source] and row.cells[target]
        if cells == ["Summary"]:  # as nfdump ends its flows
            table.notes.append(f"Skipped the summary from line {row.line} on.")
            table.rest = iter(())
            break
        if (not has_ends or len(cells) < width) and _is_total(cells):
            table.notes.append(f"Skipped the total on line {row.line}.")
        elif not has_ends:
            message = f"a source or a target is missing in {quoted(table.delimiter.join(cells))}"
            raise Fault(f"{message}, or this is not one table", row.line)
        elif cells != titles:  # files joined end to end repeat their header
            body.append(row)
    return body


def _is_units(cells: list[str], ends: tuple[int, int]) -> bool:
    has_no_ends = all(cell in ("", "-") for end in ends for cell in cells[end : end + 1])
    return has_no_ends and not any(map(is_quantity, cells))


def _is_total(cells: list[str]) -> bool:
    return next(filter(None, cells)).casefold().rstrip(":") in TOTALS

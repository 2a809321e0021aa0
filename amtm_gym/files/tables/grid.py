"""The block of numbers in a table, apart from its title, header and label columns."""

import re
from dataclasses import dataclass

import numpy as np

from amtm_gym.files.records import Fault, count
from amtm_gym.files.tables.headings import has_arrow
from amtm_gym.files.tables.numbers import is_missing, is_number, read_volume, settle_decimal
from amtm_gym.files.tables.pairs import TOTALS, node_name
from amtm_gym.files.tables.table import HEAD_ROWS, Row, Table, usual_width

_SAMPLE = 50  # cells of a row that are enough to judge it


@dataclass
class Grid:
    """A table's rows of numbers, without totals, under a `header` that is empty if there is none.

    `width` counts the labels' columns too. `is_labelled` says that the header and the first column name the
    same nodes.
    """

    table: Table
    header: list[str]
    rows: list[Row]
    width: int
    is_labelled: bool
    notes: list[str]

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels or times, judged by the first row and the last."""
        return not any(is_value(_cell(row, column)) for row in (self.rows[0], self.rows[-1]))

    def is_hollow(self, size: int) -> bool:
        """Whether the last `size` columns are square blocks of numbers with nothing on the diagonal."""
        first = self.width - size
        diagonal = (_cell(row, first + position % size) for position, row in enumerate(self.rows))
        return (
            size > 1
            and len(self.rows) % size == 0
            and all(
                is_missing(cell) or re.fullmatch(r"0+(?:[.,]0*)?(?:[eE]\+0+)?", cell) for cell in diagonal
            )
            and all(map(is_value, self.rows[0].cells[first:]))
        )

    def values(self, first: int, end: int, decimal: str | None) -> np.ndarray:
        """(rows, columns) numbers of at least 0, from column `first` up to but not including `end`.

        Columns count from 0, and an empty cell is 0. `decimal` is the option of that name.
        """
        cells = (cell for row in self.rows for cell in row.cells[first:end])
        decimal = settle_decimal(cells, self.table.delimiter, decimal, self.notes)
        values = np.zeros((len(self.rows), end - first))
        blanks = 0
        for row, into in zip(self.rows, values, strict=True):
            if len(row.cells) > self.width or len(row.cells) + row.padding < end:
                raise Fault(f"expected {self.width} cells, found {len(row.cells)}", row.line)
            own = row.cells[first:end]
            blanks += len(into) - len(own)
            if decimal != "." or not _read_plain(own, into[: len(own)]):
                blanks += sum(map(is_missing, own))
                written = ("0" if is_missing(cell) else cell for cell in own)
                into[: len(own)] = [read_volume(row.line, cell, decimal) for cell in written]
        if blanks:
            self.notes.append(f"Read {count(blanks, 'empty cell')} as 0.")
        return values


def find_grid(table: Table) -> Grid:
    """The table as a grid, whether or not it turns out to be a matrix."""
    rows = _labels_first([row for row in table.rows if row.cells[0].casefold() not in TOTALS] or table.rows)
    width = usual_width(row.cells for row in rows)
    head = range(min(HEAD_ROWS, len(rows)))
    labelled = next(
        (position for position in head if _labels_columns(rows[position], rows[position + 1 :])), None
    )
    paired = next((position for position in head[: len(rows) - 1] if _names_pairs(rows[position])), None)
    if labelled is not None:
        start = labelled + 1
    elif paired is not None:
        start = paired + 1
        if len(rows) > start + 1 and all(map(is_missing, rows[start].cells)):  # where units would stand
            rows = rows[:start] + rows[start + 1 :]
    else:
        start = next((position for position in head if _is_data(rows[position], width)), 0)
        start += _counts_columns(rows[start].cells, len(rows) - start - 1)
    has_header = start > 0 and len(rows[start - 1].cells) >= max(width - 1, 2)
    header = rows[start - 1].cells if has_header else []
    notes = list(table.notes)
    if start > has_header:
        notes.append(f"Skipped the text above the table, up to line {rows[start - 1 - has_header].line}.")
    if len(rows) < len(table.rows):
        notes.append("Skipped the row of totals or units.")
    body = rows[start:]
    width = max(usual_width(row.cells for row in body), len(body[0].cells))
    if table.delimiter != " ":  # white space also splits the words of a heading
        width = max(width, len(header))
    return Grid(table, header, body, width, labelled is not None, notes)


def _labels_first(rows: list[Row]) -> list[Row]:
    """The same rows, with the last column moved to the front if it holds the names in the header."""
    for position, header in enumerate(rows[:HEAD_ROWS]):
        size = len(rows) - position - 1
        if size < 2 or len(header.cells) - size not in (0, 1) or any(map(is_value, header.cells)):
            continue
        below = rows[position + 1 :]
        names = header.cells[:size]
        if all(len(row.cells) == size + 1 for row in below) and {row.cells[-1] for row in below} == set(
            names
        ):
            moved = [Row(row.line, [row.cells[-1], *row.cells[:-1]]) for row in below]
            return [*rows[:position], Row(header.line, ["", *names]), *moved]
    return rows


def is_value(cell: str) -> bool:
    """Whether a cell could stand in a matrix."""
    return is_number(cell) or is_missing(cell)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _read_plain(cells: list[str], into: np.ndarray) -> bool:
    try:
        into[:] = cells
    except ValueError:
        return False
    return bool(((into >= 0) & (into < 1e99)).all())


def _names_pairs(row: Row) -> bool:
    """Whether a row has headings such as "A->B", and not a link's name after its ends."""
    return has_arrow(row.cells[:2]) and not any(map(is_number, row.cells[:_SAMPLE]))


def _is_data(row: Row, width: int) -> bool:
    cells = row.cells[:_SAMPLE]
    is_wide = len(row.cells) + row.padding >= width and len(cells) > 1
    return is_wide and any(map(is_number, cells)) and 2 * sum(map(is_value, cells)) >= len(cells)


def _labels_columns(row: Row, below: list[Row]) -> bool:
    """Whether `row` holds the labels with which the rows `below` start."""
    if not 2 <= len(below) <= 2 * len(row.cells) or not all(map(is_value, below[-1].cells[1:2])):
        return False
    sources = [node_name(other.cells[0]) for other in below]
    labels = [node_name(cell) for cell in row.cells]
    shared = {source.casefold() for source in sources} & {label.casefold() for label in labels}
    if not shared or 2 * len(shared) < len(set(sources)):
        return False
    if not all(map(is_number, shared)):
        return len(shared) > 1 or (len(labels) > 2 and not any(map(is_value, labels[1:])))
    if len(labels) == len(below[0].cells) + below[0].padding - 1:
        return labels == sources
    if not is_value(labels[0]):
        return len(shared) > 1 and 2 * len(shared) >= len(labels)
    # A symmetric matrix with a blank diagonal also repeats its first column in its first row.
    is_blank_diagonal = all(_cell(other, column) == labels[0] for column, other in enumerate(below, 1))
    is_square = sorted(labels[1:]) == sorted(sources)
    return is_missing(labels[0]) and is_square and (not is_blank_diagonal or _is_range(labels[1:]))


def _counts_columns(cells: list[str], rows_below: int) -> bool:
    """Whether a row of numbers is only pandas' default header, and not a row of a small matrix."""
    numbers = cells if cells[0] else cells[1:]
    is_wide = len(numbers) > 4 and rows_below not in (0, len(numbers) - 1)
    return _is_range(numbers) and (is_wide or rows_below == len(numbers) > 1)


def _is_range(cells: list[str]) -> bool:
    return any(cells == [str(number + base) for number in range(len(cells))] for base in (0, 1))

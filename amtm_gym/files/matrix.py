"""Demand matrices: labelled, N rows of N numbers, or a series with N x N numbers in each row."""

import math
import re
from collections.abc import Collection

import numpy as np

from amtm_gym.files.numbers import is_missing, is_number, settle_decimal
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.pairs import TOTALS, node_name
from amtm_gym.files.records import Demand, DemandListing, count, fault, quoted, some
from amtm_gym.files.table import HEAD_ROWS, Row, Table, usual_width
from amtm_gym.files.volumes import from_matrices, from_pairs, read_volume

_PAIR_MARKS = ("->", "\u2192", "=>", ">", " to ", "|", "_", "-", ":")


class MatrixReader:
    """Finds the numbers of a table under any title, header and label columns.

    `sizes` are the numbers of nodes that would fit the topology, where there is one.
    """

    def __init__(self, table: Table, options: ReadOptions, sizes: Collection[int] = ()) -> None:
        self._table, self._options, self._sizes = table, options, sizes
        self._notes = list(table.notes)
        rows = table.rows
        width = usual_width(row.cells for row in rows)
        start = next((i for i, row in enumerate(rows[:HEAD_ROWS]) if _is_data(row, width)), 0)
        if len(rows) > start + 1 and _numbers_columns(rows[start].cells, rows[start + 1 :]):
            start += 1
        has_header = start > 0 and len(rows[start - 1].cells) >= max(width - 1, 2)
        self._header = rows[start - 1].cells if has_header else []
        if start > has_header:
            self._notes.append(
                f"Skipped the text above the table, up to line {rows[start - 1 - has_header].line}."
            )
        self._rows = [row for row in rows[start:] if row.cells[0].casefold() not in TOTALS]
        self._width = max(len(self._header), width, *(len(row.cells) for row in self._rows[:2]))

    def is_labelled(self) -> bool:
        """Whether the header and the first column name the same nodes."""
        sources = [node_name(row.cells[0]) for row in self._rows]
        shared = set(sources) & set(self._targets())
        return (
            len(shared) >= 2
            and len(set(sources)) <= 2 * len(shared)
            and len(sources) < 2 * len(set(sources))
            and (len(sources) <= 2 * len(self._targets()) and len(self._targets()) <= 2 * len(sources))
        )

    def is_likely(self) -> bool:
        """Whether the table is more likely a matrix than a list of pairs."""
        if self.is_labelled():
            return True
        rows, width = self._rows, self._width
        if not rows or width < 2 or not all(map(_is_value, rows[-1].cells[3:-1])):
            return False
        if any(
            len(rows) == size and width - size in (0, 1) and self._is_hollow(size)
            for size in (width, width - 1)
        ):
            return True
        if width in self._sizes and len(rows) % width == 0 and self._is_hollow(width):
            return True
        if len(self._header) > 1 and _pair_headings(self._header[-max(width - 1, 2) :]):
            return True
        has_names = not any(map(_is_value, rows[-1].cells[:2]))
        is_square = width in self._sizes and len(rows) == width and all(map(_is_value, rows[-1].cells))
        return (width > 6 and not has_names) or (is_square and (width > 3 or not self._starts_with_nodes()))

    def read(self) -> tuple[str, DemandListing]:
        """The format's name and the demands."""
        if not self._rows:
            raise fault(self._table.origin, None, "there are no rows of numbers")
        is_series = self._options.file_format == "matrix-rows"
        kind, listing = (
            ("matrix", self._labelled()) if self.is_labelled() and not is_series else self._unlabelled()
        )
        listing.notes[:0] = self._notes
        return kind, listing

    def _targets(self) -> list[str]:
        has_corner = len(self._header) == self._width
        return [node_name(cell) for cell in self._header[has_corner:]]

    def _is_hollow(self, size: int) -> bool:
        """Whether the last `size` columns have an empty diagonal."""
        first = self._width - size
        for position, row in enumerate(self._rows):
            column = first + position % size
            cell = row.cells[column] if column < len(row.cells) else ""
            if not (is_missing(cell) or re.fullmatch(r"0*[.,]?0*(?:e\+0+)?", cell)):
                return False
        return (
            size > 1
            and all(_is_value(cell) for cell in self._rows[0].cells[first:])
            and (size > 2 or not first)
        )

    def _starts_with_nodes(self) -> bool:
        return all(cell in ("0", "1", "2", "3") for row in self._rows for cell in row.cells[:2])

    def _labelled(self) -> DemandListing:
        sources, targets = [node_name(row.cells[0]) for row in self._rows], self._targets()
        values = self._values(1, len(targets), short_rows=True)
        if targets[-1].casefold() in TOTALS:
            targets, values = targets[:-1], values[:, :-1]
        lines = [row.line for row in self._rows]
        for labels in (sources, targets):
            if len(set(labels)) < len(labels) or "" in labels:
                odd = next(label for label in labels if not label or labels.count(label) > 1)
                line = lines[labels.index(odd)] if labels is sources else lines[0] - 1
                raise fault(self._table.origin, line, f"the label {quoted(odd)} is empty or repeated")
        index = {name: position for position, name in enumerate(dict.fromkeys(sources + targets))}
        if uneven := sorted(set(sources) ^ set(targets)):
            self._notes.append(f"Only a row or only a column is labelled {some(uneven)}.")
        matrix = np.zeros((1, len(index), len(index)))
        matrix[0][np.ix_([index[name] for name in sources], [index[name] for name in targets])] = values
        listing = from_matrices(self._table.origin, matrix, list(index))
        listing.lines = dict(zip(sources, lines, strict=True))
        self._notes.append("Rows were taken as sources and columns as targets.")
        return listing

    def _unlabelled(self) -> tuple[str, DemandListing]:
        cells = self._rows[0].cells
        first = next((column for column, cell in enumerate(cells) if _is_value(cell)), 0)
        first = (
            max([first, *(c + 1 for c, cell in enumerate(cells[:3]) if not _is_value(cell))]) if first else 0
        )
        end = self._width - (len(cells) == self._width and not first and not _is_value(cells[-1]))
        for skip in (first, first + 1):
            if len(self._header) == self._width and (pairs := _pair_headings(self._header[skip:end])):
                return "matrix-rows", self._named_series(pairs, self._values(skip, end - skip))
        kind, skip, size = self._layout(first, end)
        if skip or end < self._width:
            self._notes.append(
                f"Columns {skip + 1} to {end} hold the demands; the others were taken as labels."
            )
        values = self._values(skip, end - skip, spare=self._width - end).reshape(-1, size, size)
        if kind == "matrix-rows":
            self._notes.append(f"Each row was read as one {size} x {size} snapshot, source by source.")
        return kind, from_matrices(
            self._table.origin, values, self._names(size, first) if kind == "matrix" else None
        )

    def _layout(self, first: int, end: int) -> tuple[str, int, int]:
        """The format, the number of label columns and the number of nodes."""
        layouts = []
        for skip in range(first, min(first + 3, end - 1)):
            columns, root = end - skip, math.isqrt(end - skip)
            if skip > first and not self._is_index(skip - 1):
                break
            is_stack = len(self._rows) % columns == 0 and (columns in self._sizes or self._is_hollow(columns))
            if len(self._rows) == columns or is_stack:
                layouts.append(("matrix", skip, columns))
            if root * root == columns:
                layouts.append(("matrix-rows", skip, root))
        layouts = [layout for layout in layouts if self._options.file_format in (None, layout[0])]
        layouts = [layout for layout in layouts if layout[2] in self._sizes] or layouts
        if not layouts:
            shape = f"{count(len(self._rows), 'row')} of {count(end - first, 'number')}"
            message = f"{shape} are neither an N x N matrix nor rows of N x N numbers"
            raise fault(self._table.origin, self._rows[0].line, message)
        if len({kind for kind, _, _ in layouts}) > 1:
            self._notes.append(
                "The shape fits both file_format='matrix' and 'matrix-rows'; set it to choose."
            )
        return layouts[0]

    def _is_index(self, column: int) -> bool:
        """Whether a column of numbers could count or time the rows, and is no demand."""
        cells = [row.cells[column] for row in self._rows if column < len(row.cells)]
        return len(set(cells)) == len(cells) or bool(self._header)

    def _names(self, size: int, first: int) -> list[str] | None:
        """Node names from a header alone or from a first column alone."""
        for cells in (
            self._header[-size:],
            [row.cells[0] for row in self._rows[:size]] if first == 1 else [],
        ):
            names = [node_name(cell) for cell in cells]
            is_generic = any(
                re.fullmatch(r"(?:col(?:umn)?|row)?[ _]?\d*", name, re.IGNORECASE) for name in names
            )
            if len(set(names)) == size and not is_generic:
                return names
        return None

    def _named_series(self, pairs: list[tuple[str, str]], values: np.ndarray) -> DemandListing:
        line = self._rows[0].line - 1
        listing = from_pairs(
            self._table.origin, (Demand(source, target, 0.0, line) for source, target in pairs)
        )
        column = {pair: position for position, pair in enumerate(pairs)}
        ends = zip(listing.source, listing.target, strict=True)
        listing.volume = values[:, [column[listing.nodes[s], listing.nodes[t]] for s, t in ends]]
        self._notes.append(
            f"Each row was read as one snapshot, and each heading as a pair, such as {pairs[-1]}."
        )
        return listing

    def _values(self, first: int, columns: int, *, spare: int = 0, short_rows: bool = False) -> np.ndarray:
        origin, end = self._table.origin, first + columns
        cells = (cell for row in self._rows for cell in row.cells[first:end])
        decimal = settle_decimal(cells, self._table.delimiter, self._options.decimal, self._notes)
        values, blanks = np.zeros((len(self._rows), columns)), 0
        for position, row in enumerate(self._rows):
            # Only a delimiter can show that a cell is empty; a matrix may leave its last corner so.
            lacking = end - len(row.cells)
            may_lack = self._table.delimiter != " " and (
                short_rows or (lacking == 1 and columns == len(self._rows))
            )
            if lacking < -spare or (lacking > 0 and not (may_lack or row.padding >= lacking)):
                raise fault(origin, row.line, f"expected {end + spare} cells, found {len(row.cells)}")
            own = row.cells[first:end]
            if decimal == "." and _read_plain(own, values[position, : len(own)]):
                blanks += columns - len(own)
                continue
            values[position, : len(own)] = [
                0.0 if is_missing(c) else read_volume(origin, row.line, c, decimal) for c in own
            ]
            blanks += columns - len(own) + sum(map(is_missing, own))
        if blanks:
            self._notes.append(f"Read {count(blanks, 'empty cell')} as 0.")
        return values


def _read_plain(cells: list[str], into: np.ndarray) -> bool:
    try:
        into[:] = cells
    except ValueError:
        return False
    return bool(np.isfinite(into).all() and (into >= 0).all())


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _is_data(row: Row, width: int) -> bool:
    cells = row.cells
    numbers = sum(map(is_number, cells[:50]))
    values = sum(map(_is_value, cells[:50]))
    return (
        numbers > 0
        and 2 * values >= min(len(cells), 50)
        and (2 * len(cells) > width or row.padding > 0)
        and (len(cells) + row.padding >= width - 1 and (numbers > 1 or values > 1 or len(cells) > 1))
    )


def _numbers_columns(cells: list[str], below: list[Row]) -> bool:
    """Whether a row of numbers is a header: it counts the columns, or repeats the rows' labels."""
    labels = cells[1:]
    if (
        len(labels) > 1
        and sorted(labels) == sorted(row.cells[0] for row in below)
        and not is_number(cells[0])
    ):
        return True
    own = labels if not is_number(cells[0]) else cells
    counts = any(own == [str(number + base) for number in range(len(own))] for base in (0, 1))
    return (
        counts
        and len(own) > 1
        and (not cells[0] or len(below) != len(own) - 1)
        and (not cells[0] or len(own) > 4 or len(below) == len(own))
    )


def _pair_headings(cells: list[str]) -> list[tuple[str, str]]:
    """The source and target of each heading such as "Paris->Lyon"; none unless all are such."""
    for mark in _PAIR_MARKS:
        parts = [cell.split(mark) for cell in cells]
        if len(parts) > 1 and all(len(ends) == 2 and all(ends) for ends in parts):
            pairs = [(node_name(source), node_name(target)) for source, target in parts]
            sources, targets = (set(ends) for ends in zip(*pairs, strict=True))
            if len(set(pairs)) == len(pairs) and (">" in mark or sources & targets):
                return pairs
    return []

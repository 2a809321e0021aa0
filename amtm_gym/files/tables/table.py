"""Rows of cells, whether they come from text, a workbook, Parquet or a DataFrame."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from amtm_gym.files.records import Fault, count, quoted

HEAD_ROWS = 40  # how far down a header is looked for
BLOCK_ROWS = 2000  # held at a time while a table is streamed
COMMENTS = ("#", "%", "//", "```")

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z][A-Z/0]+[!?]|#+)")


class Row(NamedTuple):
    """A row that is not blank, and the line where it starts, from 1.

    Its cells are stripped of white space, and the last is not empty. `padding` counts the empty ones after
    it.
    """

    line: int
    cells: list[str]
    padding: int = 0


class Table:
    """The rows that are neither blank nor comments. Only the first block is read at once.

    That is in `rows`, with its `comments` apart, and the others are in `rest`. There must be a row. `records`
    has the line and the cells of each, and a `delimiter` of " " is any run of white space.
    """

    def __init__(self, delimiter: str, records: Iterable[tuple[int, list[str]]]) -> None:
        self.delimiter = delimiter
        self.comments: list[Row] = []
        self.notes: list[str] = []
        rows = self._filled(records)
        head = list(islice(rows, BLOCK_ROWS))
        if not head:
            raise Fault("the file is empty")
        margin = min(next(place for place, cell in enumerate(row.cells) if cell) for row in head)
        self.rows = [self._without_margin(row, margin) for row in head]
        self.rest = (self._without_margin(row, margin) for row in rows) if margin else rows

    def read_all(self, most: int | None = None) -> bool:
        """Move the rest into `rows`, but no more than `most` of them."""
        self.rows += islice(self.rest, most)
        return next(self.rest, None) is None

    def first_rows(self) -> str:
        """The first rows as they were split, for a message."""
        shown = (
            ", ".join(map(quoted, row.cells[:8])) + (", ..." if row.cells[8:] else "")
            for row in self.rows[:3]
        )
        return f"[{'] ['.join(shown)}]"

    def _filled(self, records: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
        has_begun = False
        skipped = first_skipped = 0
        for line, cells in records:
            width = len(cells)
            while cells and not cells[-1]:
                cells.pop()
            if not cells:
                continue
            row = Row(line, cells, width - len(cells))
            if not cells[0].startswith(COMMENTS) or (
                cells[1:] and self.delimiter != " " and _SPREADSHEET_ERROR.fullmatch(cells[0])
            ):
                has_begun = True
                yield row
                continue
            if len(self.comments) < BLOCK_ROWS:
                self.comments.append(row)
            if has_begun and cells[1:]:
                skipped += 1
                first_skipped = first_skipped or line
        if skipped:
            self.notes.append(
                f"Skipped {count(skipped, 'comment')} among the rows, from line {first_skipped}."
            )

    def _without_margin(self, row: Row, margin: int) -> Row:
        if any(row.cells[:margin]):
            raise Fault("this row starts to the left of the table", row.line)
        return row._replace(cells=row.cells[margin:]) if margin else row


def usual_width(rows: Iterable[list[str]]) -> int:
    """The most common number of cells; the greatest of several as common."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)

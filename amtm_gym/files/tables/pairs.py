"""Tables with one row for a source and a target: finding the header, the body and the two ends."""

from collections import Counter
from dataclasses import dataclass

from amtm_gym.files.records import clean_name, file_error, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_index, is_missing, is_number, split_quantity
from amtm_gym.files.tables.table import HEAD_ROWS, Row, Table, usual_width
from amtm_gym.files.units import speed_in

TOTALS = ("total", "totals", "sum", "grand total", "subtotal")

_MAX_COLUMNS = 10_000


@dataclass
class PairTable:
    """Rows of equal length under their headings; "column 3" where the file gives none."""

    table: Table
    headings: list[str]
    rows: list[Row]
    ends: tuple[int, int]
    has_header: bool

    @property
    def names(self) -> list[str]:
        return headings.names_of(self.headings)

    @property
    def other_columns(self) -> list[int]:
        return [column for column in range(len(self.headings)) if column not in self.ends]

    def column(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def end_names(self, row: Row) -> tuple[str, str]:
        return node_name(row.cells[self.ends[0]]), node_name(row.cells[self.ends[1]])


def node_name(cell: str) -> str:
    """A cell as a node's name. numpy and pandas write the node 3 as 3.0 or 3.000e+00."""
    if "." in cell and cell[0].isdigit() and (cell.endswith(".0") or "e+" in cell) and is_number(cell):
        number = float(cell) if cell.replace(".", "", 1).replace("e+", "").isdecimal() else 0.5
        return str(int(number)) if number.is_integer() else cell
    return clean_name(cell)


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a speed such as OC-48."""
    return is_number(split_quantity(cell)[0]) or speed_in(cell) is not None


def named_pairs(table: Table) -> PairTable | None:
    """The table under a header that names its source and target columns, if there is one."""
    head = table.rows[:HEAD_ROWS]
    width = usual_width(row.cells for row in table.rows[: 2 * HEAD_ROWS])
    for position, row in enumerate(head):
        names = headings.names_of(row.cells[:100])
        ends = headings.find_ends(names)
        if not ends and (short := headings.find_ends(names, short=True)):
            ends = None if _ends_recur(row, short, table.rows) else short
        is_prose = table.delimiter == " " and len(row.cells) > width + 1
        if ends and not is_prose and not any(map(is_number, row.cells)):
            if (
                position
                and len(head[position - 1].cells) >= width
                and _ends_recur(head[position - 1], ends, head)
            ):
                return None  # a link between nodes that are named like columns
            _note_skipped(table, head[:position])
            return _body(table, row.cells, table.rows[position + 1 :], ends, True)
    for comment in reversed([row for row in table.comments if row.line < table.rows[0].line]):
        cells = [comment.cells[0].lstrip("#%/ "), *comment.cells[1:]]
        cells = cells[1:] if table.delimiter == " " and not cells[0] else cells
        if len(cells) == width and (ends := headings.find_ends(headings.names_of(cells))):
            return _body(table, cells, table.rows, ends, True)
    return None


def _ends_recur(row: Row, ends: tuple[int, int], others: list[Row]) -> bool:
    """Whether `row` names a node that `others` use too, which a title or a header would not."""
    own = {row.cells[end] for end in ends if end < len(row.cells)} - {""}
    return any(
        other.cells[end] in own
        for other in others
        if other.cells != row.cells
        for end in ends
        if end < len(other.cells)
    )


def unnamed_pairs(table: Table) -> PairTable:
    """The table with its first two columns as the ends, below any title, counts or unknown header."""
    rows = table.rows
    if len(rows) > 1 and _is_counts(rows[0], rows[1:]):
        table.notes.append(f"Line {rows[0].line} was read as the numbers of nodes and rows.")
        rows = rows[1:]
    width = usual_width(row.cells for row in rows)
    if width < 2:
        raise file_error(
            table.origin, rows[0].line, f"no known format starts with {quoted(' '.join(rows[0].cells))}"
        )
    last = next(row.cells for row in reversed(rows) if len(row.cells) == width)
    first = int(width > 2 and _starts_with_index(rows, last))
    ends = (first, first + 1)
    numeric = [
        column for column, cell in enumerate(last) if (is_number if column in ends else is_quantity)(cell)
    ]

    start = 0
    while start < min(HEAD_ROWS, len(rows) - 1) and _is_heading(
        rows[start], rows[start + 1 :], ends, width, numeric
    ):
        start += 1
    header = rows[start - 1].cells if start and len(rows[start - 1].cells) == width else []
    _note_skipped(table, rows[: start - bool(header)])
    if all(is_index(cell) or not cell for cell in header):  # pandas' default header names nothing
        header = []
    titles = header or [""] * width
    if header or first:
        source, target = (quoted(titles[end]) if titles[end] else f"column {end + 1}" for end in ends)
        table.notes.append(f"Sources were taken from {source} and targets from {target}.")
    if (
        not header
        and table.delimiter != " "
        and 2 * sum(len(row.cells) == width for row in rows) <= len(rows)
    ):
        titles = [""] * max(width, *(len(row.cells) for row in rows[start:]))
    return _body(table, titles, rows[start:], ends, bool(header))


def _is_counts(row: Row, rest: list[Row]) -> bool:
    if len(row.cells) != 2 or not all(map(is_index, row.cells)) or int(row.cells[1]) != len(rest):
        return False
    nodes = {cell for other in rest for cell in other.cells[:2]}
    return len(nodes) <= int(row.cells[0]) and (len(rest[0].cells) > 2 or not nodes & set(row.cells[:1]))


def _starts_with_index(rows: list[Row], last: list[str]) -> bool:
    """Whether the first column only numbers or names the rows, as in "L1, Paris, Lyon"."""
    first, second, third = ({row.cells[c] for row in rows if len(row.cells) > 2} for c in range(3))
    if not rows[0].cells[0]:
        return True
    return not is_quantity(last[2]) and not first & second and (bool(second & third) or is_index(last[0]))


def _is_heading(row: Row, rest: list[Row], ends: tuple[int, int], width: int, numeric: list[int]) -> bool:
    cells = row.cells
    if len(cells) <= ends[1] or not (cells[ends[0]] and cells[ends[1]]):
        return not _ends_recur(row, ends, rest)
    if len(cells) == width and cells[ends[0] :] == [str(column) for column in range(width - ends[0])]:
        return not cells[0] or (width > 2 and not _ends_recur(row, ends, rest))  # pandas' default header
    is_odd = len(cells) != width or any(not (is_quantity(cells[c]) or is_missing(cells[c])) for c in numeric)
    return is_odd and not _ends_recur(row, ends, rest)


def _note_skipped(table: Table, rows: list[Row]) -> None:
    if rows:
        title = quoted(" ".join(rows[0].cells).strip())
        table.notes.append(f"Skipped the text above the table, up to line {rows[-1].line}: {title}.")


def _body(
    table: Table, titles: list[str], rows: list[Row], ends: tuple[int, int], has_header: bool
) -> PairTable:
    width, (source, target) = len(titles), ends
    if width > _MAX_COLUMNS:
        raise file_error(
            table.origin, None, f"{width:,} columns are too many for a list of links, demands or flows"
        )
    body = []
    for row in rows:
        cells = row.cells
        if len(cells) > width:
            mark = "a space" if table.delimiter == " " else repr(table.delimiter)
            raise file_error(
                table.origin,
                row.line,
                f"expected {width} cells, found {len(cells)}; quote any that hold {mark}",
            )
        if len(cells) < width:
            row = Row(row.line, cells + [""] * (width - len(cells)))
        has_ends = row.cells[source] and row.cells[target]
        if has_header and row.line == rows[0].line and _is_units(row.cells, ends):
            titles = [
                title if is_missing(unit) else f"{title} ({unit.strip('()[]')})"
                for title, unit in zip(titles, row.cells, strict=True)
            ]
        elif (not has_ends or len(cells) < width) and _is_total(cells):
            table.notes.append(f"Skipped the total on line {row.line}.")
        elif not has_ends:
            raise file_error(
                table.origin,
                row.line,
                f"a source or a target is missing in {quoted(table.delimiter.join(cells))}",
            )
        elif cells != titles:  # files joined end to end repeat their header
            body.append(row)
    names = [title or f"column {position}" for position, title in enumerate(titles, 1)]
    for name, uses in Counter(name.casefold() for name in names).items():
        if uses > 1:
            raise file_error(table.origin, None, f"two columns are named {quoted(name)}")
    return PairTable(table, names, body, ends, has_header)


def _is_units(cells: list[str], ends: tuple[int, int]) -> bool:
    return all(cells[end] in ("", "-") for end in ends) and not any(map(is_quantity, cells))


def _is_total(cells: list[str]) -> bool:
    return next(filter(None, cells)).casefold().rstrip(":") in TOTALS

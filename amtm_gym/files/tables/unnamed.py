"""Tables whose header does not name the ends: by the `columns` option, or where only one reading fits."""

from dataclasses import replace
from math import inf

from amtm_gym.files.columns import REPEAT, SKIPPED, roles_in
from amtm_gym.files.records import Fault, count, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.counts import under_counts
from amtm_gym.files.tables.ends import other_reading
from amtm_gym.files.tables.numbers import is_index, is_missing, is_number
from amtm_gym.files.tables.pairs import (
    Header,
    PairTable,
    ends_recur,
    is_quantity,
    node_name,
    note_skipped,
    pair_table,
    under_header,
)
from amtm_gym.files.tables.table import HEAD_ROWS, Row, Table, usual_width
from amtm_gym.files.units import split_heading

SET_COLUMNS = "set columns to say what each is, as in 'id,source,target,km'"


def stated_pairs(table: Table, header: Header | None, columns: str) -> PairTable:
    """The rows below any header, headed by this table's part of the `columns` option.

    A unit in the file's header still counts.
    """
    roles = roles_in(columns)
    names = headings.names_of(roles)
    ends = (names.index("source"), names.index("target"))
    if header:
        titles = header.titles
        rows = under_header(table, header)
    else:
        titles, rows = _under_titles(table, under_counts(table, is_described=True), ends)
    width = len(titles) or max(len(row.cells) for row in rows)
    if roles[-1] == REPEAT:
        roles[-1:] = [roles[-2]] * (width - len(roles) + 1)
    if len(roles) != width:
        raise Fault(f"columns has {len(roles)} entries, but the table has {count(width, 'column')}")
    is_distinct = len({title.casefold() for title in titles}) == width
    pairs = pair_table(table, titles if is_distinct else [""] * width, rows, ends)
    for column, heading in enumerate(pairs.headings):
        unit = split_heading(heading)[1]
        if unit and not split_heading(roles[column])[1]:
            roles[column] += f" ({unit})"
    skipped = [column for column, name in enumerate(headings.names_of(roles)) if name in SKIPPED]
    return replace(pairs, headings=roles, has_header=True, is_stated=True, skipped=skipped)


def unnamed_pairs(table: Table) -> PairTable:
    """The table with its first two columns as the ends, or the two after an id or a keyword.

    Its rows are those below any title, counts or unknown header. If other columns could be meant, it fails.
    """
    if _has_node_section(table):
        raise Fault("this is a list of nodes and then of links, which is not read; keep only the links")
    rows = under_counts(table)
    width = usual_width(row.cells for row in rows)
    if width < 2:
        raise Fault("this is in no known format, and most of its rows have a single cell")
    first = int(width > 2 and _starts_with_id(rows, width))
    ends = (first, first + 1)
    header, rows = _under_titles(table, rows, ends)
    if header or first:
        source, target = (quoted(header[end]) if header else f"column {end + 1}" for end in ends)
        table.notes.append(f"Sources were taken from {source} and targets from {target}.")
    if doubt := other_reading([row.cells for row in rows], first):
        raise Fault(f"{doubt}; {SET_COLUMNS}")
    widths = [len(row.cells) for row in rows]
    if not header and table.delimiter != " " and 2 * widths.count(width) <= len(table.rows):
        width = max(width, *widths)
    return pair_table(table, header or [""] * width, rows, ends)


def _has_node_section(table: Table) -> bool:
    """Whether rows stand between titles such as "[nodes]" and "# Links"."""
    titles = {"".join(row.cells).strip("#[]: ").lower(): row.line for row in table.comments + table.rows}
    nodes = min(titles.get(word, inf) for word in ("nodes", "router", "routers", "switches", "devices"))
    links = max(titles.get(word, 0) for word in ("link", "links", "edges"))
    return any(nodes < row.line < links for row in table.rows)


def _starts_with_id(rows: list[Row], width: int) -> bool:
    """Whether the first column only names or marks the rows, as in "L1, Paris, Lyon"."""
    top, *below = [row for row in rows if len(row.cells) == width]
    is_titles = (
        bool(below) and not any(map(is_quantity, top.cells[:3])) and not ends_recur(top, (1, 2), below)
    )
    if not rows[0].cells[0] or (is_titles and headings.ID.fullmatch(headings.names_of(top.cells)[0])):
        return True
    body = below if is_titles and any(map(is_number, below[-1].cells)) else [top, *below]
    first, second, third = ({row.cells[column] for row in body} for column in range(3))
    if any(
        len(row.cells) == 2 and not is_number(row.cells[1]) and {*row.cells} & (first | second | third)
        for row in rows
    ):
        return False  # a link without an id
    last = body[-1].cells
    is_numbered = all(is_index(node_name(cell)) for cell in second | third) and not is_number(last[0])
    are_nodes = is_numbered or not is_quantity(last[2])
    return are_nodes and not first & second and bool(second & third or is_index(last[0]))


def _under_titles(table: Table, rows: list[Row], ends: tuple[int, int]) -> tuple[list[str], list[Row]]:
    """An unknown header, if there is one, and the rows under it and under any other text."""
    width = usual_width(row.cells for row in rows)
    last = next(row.cells for row in reversed(rows) if len(row.cells) == width)
    numeric = [
        column for column, cell in enumerate(last) if (is_number if column in ends else is_quantity)(cell)
    ]
    start = 0
    while start < min(HEAD_ROWS, len(rows) - 1) and _is_heading(
        rows[start], rows[start + 1 :], ends, width, numeric
    ):
        start += 1
    header = rows[start - 1].cells if start and len(rows[start - 1].cells) == width else []
    note_skipped(table, rows[: start - bool(header)])
    is_default = all(is_index(cell) or not cell for cell in header)  # pandas' default header names nothing
    return [] if is_default else header, rows[start:]


def _is_heading(row: Row, rest: list[Row], ends: tuple[int, int], width: int, numeric: list[int]) -> bool:
    cells = row.cells
    if len(cells) <= max(ends) or not (cells[ends[0]] and cells[ends[1]]):
        return (min(ends) > 0 and cells[0].endswith(":")) or not ends_recur(row, ends, rest)
    if len(cells) == width and cells[ends[0] :] == [str(column) for column in range(width - ends[0])]:
        return not cells[0] or (width > 2 and not ends_recur(row, ends, rest))  # pandas' default header
    is_odd = len(cells) != width or any(not (is_quantity(cells[c]) or is_missing(cells[c])) for c in numeric)
    return is_odd and not ends_recur(row, ends, rest)

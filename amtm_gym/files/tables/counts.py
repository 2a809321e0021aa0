"""The counts that some tables start with, and the sections that others have."""

from amtm_gym.files.records import count, file_error
from amtm_gym.files.tables.numbers import is_index
from amtm_gym.files.tables.table import Row, Table


def under_counts(table: Table) -> list[Row]:
    """The rows that a line or two of counts announce, or all of them if there are no counts.

    Raises:
        FileFormatError: If other rows follow than are announced, or nodes are listed before the links.
    """
    rows = table.rows
    counts = [int(cell) for cell in rows[0].cells if is_index(cell)]
    if len(rows) < 2 or len(counts) != len(rows[0].cells) or len(counts) > 3:
        return rows
    start = 1
    if len(counts) == len(rows[1].cells) == 1 and len(rows) > 2 and is_index(rows[1].cells[0]):
        start = 2
    elif len(counts) == 3 and counts[1:] == [len(rows[1].cells), len(rows) - 2] and len(rows[-1].cells) > 3:
        start = 2  # nodes, switches and links, and then the switches' numbers
    listed = len(rows) - start if len(counts) == 1 or start == 2 else _announced(table, counts)
    if not listed:
        return rows
    table.notes.append(f"What is above line {rows[start].line} was read as counts, not as rows of the table.")
    if rest := rows[start + listed :]:
        table.notes.append(f"Skipped what follows the {count(listed, 'row')}, from line {rest[0].line}.")
    return rows[start : start + listed]


def refuse_node_section(table: Table) -> None:
    """Refuse a table whose first rows number the nodes that the others link.

    Raises:
        FileFormatError: If it is one.
    """
    rows = [row.cells for row in table.rows if len(row.cells) > 2]
    base = int(rows[0][0] == "1") if rows else 0
    size = next((place for place, row in enumerate(rows) if row[0] != str(place + base)), 0)
    nodes = {row[0] for row in rows[:size]}
    are_places = size > 2 and 2 * sum(row[1] not in nodes for row in rows[:size]) > size
    if are_places and len(rows) >= 2 * size - 1 and all(nodes >= {*row[:2]} for row in rows[size:]):
        message = "this lists nodes and then links, as Inet does, which is not read; keep only the links"
        raise file_error(table.origin, None, message)


def _announced(table: Table, counts: list[int]) -> int:
    """How many rows a first line of nodes and links stands for; 0 if it is a row itself."""
    size = counts[0]
    links = counts[-1]
    rest = table.rows[1:]
    width = len(rest[0].cells)
    listed = next((place for place, row in enumerate(rest) if len(row.cells) != width), len(rest))
    nodes = {cell for row in rest[:listed] for cell in row.cells[:2]}
    if len(counts) == 3:
        return links if links == listed == len(rest) and width > 3 and len(nodes) == size else 0
    if width == 2:  # the counts would pass for a link
        return links if links == listed == len(rest) and len(nodes) <= size and str(size) not in nodes else 0
    if links == len(rest):
        return links
    if links in (listed, 2 * listed, listed / 2):
        return listed
    if len(nodes) == size and str(links) not in nodes:
        raise table.doubt(f"{count(links, 'link')} are announced, but {listed:,} follow", table.rows[0].line)
    return 0

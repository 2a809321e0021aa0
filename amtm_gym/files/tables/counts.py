"""The counts that some tables start with."""

from amtm_gym.files.records import Fault, count
from amtm_gym.files.tables.numbers import is_index
from amtm_gym.files.tables.table import Row, Table


def under_counts(table: Table, is_described: bool = False) -> list[Row]:
    """The rows that a line or two of counts announce; all of them if there are no counts.

    `is_described` says that the `columns` option is set, so that a row which fits it is no counts.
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
    listed = (
        len(rows) - start if len(counts) == 1 or start == 2 else _announced(counts, rows[1:], is_described)
    )
    if not listed:
        return rows
    table.notes.append(f"What is above line {rows[start].line} was read as counts, not as rows of the table.")
    if rest := rows[start + listed :]:
        table.notes.append(f"Skipped what follows the {count(listed, 'row')}, from line {rest[0].line}.")
    return rows[start : start + listed]


def _announced(counts: list[int], rest: list[Row], is_described: bool) -> int:
    """How many rows a first line of nodes and links stands for; 0 if it is a row itself."""
    size = counts[0]
    links = counts[-1]
    width = len(rest[0].cells)
    listed = next((place for place, row in enumerate(rest) if len(row.cells) != width), len(rest))
    nodes = {cell for row in rest[:listed] for cell in row.cells[:2]}
    if width > 2 and size + links == len(rest) and 2 < size == len({row.cells[0] for row in rest[:size]}):
        raise Fault("this lists nodes and then links, as Inet does, which is not read; keep only the links")
    if len(nodes) > size:
        return 0
    if len(counts) == 3:
        return links if links == listed == len(rest) and width > 3 and len(nodes) == size else 0
    if width == 2:  # the counts would pass for a link
        if links == len(rest) and len(nodes) == size and str(size) in nodes and not is_described:
            raise Fault(
                "the first row may count the nodes and links; delete it if so, or set columns if it is a link"
            )
        return links if links == len(rest) and str(size) not in nodes else 0
    if links == len(rest):
        return links
    if links == listed or (len(nodes) == size and links in (2 * listed, listed / 2)):
        return listed
    if len(nodes) == size and str(links) not in nodes:
        raise Fault(f"{count(links, 'link')} are announced, but {listed:,} follow")
    return 0

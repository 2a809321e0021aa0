"""Whether two columns that no heading names can only be the ends of links or demands."""

import re
from collections import Counter
from collections.abc import Iterable

from amtm_gym.files.tables.numbers import is_index, is_missing, is_number
from amtm_gym.files.tables.pairs import is_quantity, node_name

_Rows = list[list[str]]
_ROW_NAME = re.compile(r"(?:l|e|d|link|edge|demand)[_-]?\d+", re.IGNORECASE)


def other_reading(rows: _Rows, first: int) -> str | None:
    """Why it would be a guess to take a body's column `first` and the next for the ends; else None."""
    rows = [list(map(node_name, row[first:])) for row in rows if len(row) > first + 1 and row[first + 1]]
    nodes = {cell for row in rows for cell in row[:2]}
    if not rows:
        return None
    if _lists_neighbours(rows, nodes):
        return "the rows may list each node's neighbours, which must be written as one link a row"
    if _has_ports(rows):
        return "each end may be a node and then its port"
    if not _are_alike(rows, nodes):
        return f"columns {first + 1} and {first + 2} do not both hold nodes"
    if named := {
        cell
        for row in rows
        for cell in row[2:]
        if cell in nodes and not (is_number(cell) or is_missing(cell))
    }:
        return f"nodes such as {min(named)!r} stand in more than two columns"
    if _may_start_with_id(rows):
        return "the first column may hold nodes, or only number or name the rows"
    return None


def component_sizes(links: Iterable[tuple[str, str]]) -> list[int]:
    """The numbers of nodes in the components that some links form."""
    import networkx as nx

    return [len(part) for part in nx.connected_components(nx.Graph(list(links)))]


def _is_network(links: list[tuple[str, str]]) -> bool:
    return all(source != target for source, target in links) and len(component_sizes(links)) == 1


def _lists_neighbours(rows: _Rows, nodes: set[str]) -> bool:
    """An adjacency list has one row for a node. Its rows differ in length, or list each link both ways."""
    further = [cell for row in rows for cell in row[2:]]
    if not further or len({row[0] for row in rows}) < len(rows):
        return False
    if len(set(map(len, rows))) == 1:
        links = {(row[0], cell) for row in rows for cell in row[1:]}
        return len(links) == len(rows) + len(further) and all((b, a) in links for a, b in links)
    if all(map(is_index, [*nodes, *further])):
        most_nodes = 2 * len(rows) + len(further)
        return any(cell in nodes or int(cell) <= most_nodes for cell in further)
    return not any(map(is_number, nodes)) and not any(map(is_quantity, further))


def _has_ports(rows: _Rows) -> bool:
    """Whether the first and the third column form a network in which each port serves one link."""
    if len(rows) < 2 or any(len(row) < 4 or is_index(row[1]) != is_index(row[3]) for row in rows):
        return False
    ends = {end for row in rows for end in (tuple(row[:2]), tuple(row[2:4]))}
    cables = {frozenset([tuple(row[:2]), tuple(row[2:4])]) for row in rows}
    if len(ends) < 2 * len(cables) or not _is_network([(row[0], row[2]) for row in rows]):
        return False
    # Unlike weights or delays, ports are numbered alike on each node, and seldom make a network themselves.
    passes_on = {row[0] for row in rows} & {row[2] for row in rows}
    most_links = max(Counter(node for node, _ in ends).values())
    are_few = len({port for _, port in ends}) <= most_links + 1 and len({row[3] for row in rows}) < len(rows)
    return bool(are_few and passes_on) or not _is_network([(row[0], row[1]) for row in rows])


def _are_alike(rows: _Rows, nodes: set[str]) -> bool:
    """Whether the ends are of one sort, and free of arrows, half brackets and coordinates."""
    if any(re.fullmatch(r"[-<=>:]+|[(\[][^)\]]*|[^(\[]*[)\]]", node) for node in nodes):
        return False
    numbers = set(filter(is_number, nodes))
    excess = abs(sum((row[0] in numbers) - (row[1] in numbers) for row in rows))
    is_lopsided = excess == len(rows) or excess > max(1, len(rows) / 3)
    return not is_lopsided and len({is_index(number.removeprefix("-")) for number in numbers}) < 2


def _may_start_with_id(rows: _Rows) -> bool:
    """Whether the first column counts up, and the next two could be the ends."""
    if all(len(row) > 2 and _ROW_NAME.fullmatch(row[0]) and not is_quantity(row[2]) for row in rows):
        return len({row[0] for row in rows}) == len(rows) > 1
    if not all(len(row) > 2 and all(map(is_index, row[:3])) for row in rows):
        return False
    counts_up = all(int(row[0]) == number for number, row in enumerate(rows, int(rows[0][0])))
    links = [(row[1], row[2]) for row in rows]
    sources, targets = map(set, zip(*links, strict=True))
    return counts_up and bool(sources & targets) and _is_network(links)

"""Matching the nodes of a demand listing to a topology's."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from amtm_gym.base.topology import Demands, Topology
from amtm_gym.files.records import (
    NAMES_SHOWN,
    DemandListing,
    Fault,
    clean_name,
    count,
    first_few,
    natural_order,
    quoted,
)
from amtm_gym.files.tables.numbers import is_index


def match_demands(
    listing: DemandListing, topology: Topology, order: str | None = None, *, by_id: bool = False
) -> Demands:
    """The listing's non-zero pairs as indices into `topology.nodes`, sorted by source and target.

    Pairs outside the largest component are left out. `order` and `by_id` are as in `find_nodes`.
    """
    notes = list(listing.notes)
    position = find_nodes(listing, topology, order, notes, by_id=by_id)
    source = position[listing.source]
    target = position[listing.target]
    used = listing.volume.any(axis=0)
    inside = (source >= 0) & (target >= 0)
    if (lost := used & ~inside).any():
        share = listing.volume[:, lost].sum() / listing.volume.sum()
        notes.append(
            f"Left out {count(lost.sum(), 'demand pair')}, {share:.1%} of the volume, "
            "with an end outside the largest component."
        )
    keep = np.flatnonzero(used & inside)
    keep = keep[np.lexsort((target[keep], source[keep]))]
    return Demands(source[keep], target[keep], listing.volume[:, keep], tuple(notes))


def find_nodes(
    listing: DemandListing, topology: Topology, order: str | None, notes: list[str], *, by_id: bool = False
) -> np.ndarray:
    """Each listed node's index in `topology.nodes`; -1 outside the largest component.

    Nodes are found by label, by id or by position. `order` is the `node_order` option. `by_id` is for a
    listing that came with the topology, and so uses its ids. What was assumed is added to `notes`.
    """
    if by_id:
        found = _looked_up(listing, dict(_declared(topology)))
    else:
        found = (_by_position if listing.by_position else _by_name)(listing, topology, order, notes)
    index = {name: position for position, name in enumerate(topology.nodes)}
    return np.array([index.get(name, -1) for name in found], dtype=np.int64)


def _declared(topology: Topology) -> Sequence[tuple[str, str]]:
    return topology.declared or [(name, name) for name in topology.nodes]


def _in_order(topology: Topology, order: str | None, notes: list[str]) -> list[str]:
    """The names that positions stand for, dropped nodes included."""
    listed = [name for _, name in _declared(topology)]
    by_name = sorted(listed, key=lambda name: natural_order(name.casefold()))
    if order is None and "node_order" in topology.assumed and listed != by_name:
        raise Fault(
            f"this gives nodes by position, and {topology.name} declares no order of nodes; "
            f"set node_order to 'listed' ({first_few(listed, 6)}), to 'sorted' ({first_few(by_name, 6)}), "
            "or to the names in order"
        )
    if order in (None, "listed", "sorted"):
        names = by_name if order == "sorted" else listed
    else:
        names = [clean_name(name) for name in str(order).split(",")]
        if sorted(names) != sorted(listed):
            odd = sorted(set(names) ^ set(listed)) or [max(names, key=names.count)]
            message = f"node_order must be 'listed', 'sorted' or each node of {topology.name} once"
            raise Fault(f"{message}; see {first_few(odd)}")
    whole = (
        first_few(names, NAMES_SHOWN) if len(names) <= NAMES_SHOWN else order or "as the topology lists them"
    )
    notes.append(f"Positions stand for the nodes in this order: {whole}.")
    return names


def _by_position(
    listing: DemandListing, topology: Topology, order: str | None, notes: list[str]
) -> list[str]:
    size = len(listing.nodes)
    declared = len(_declared(topology))
    if listing.complete and size not in (declared, len(topology.nodes)):
        message = f"the matrix is for {size:,} nodes, but {topology.name} has {declared:,}"
        raise Fault(message)
    names = _in_order(topology, order, notes if listing.complete else [])
    if listing.complete and size != declared:
        kept = set(topology.nodes)
        names = [name for name in names if name in kept]
        notes.append("The matrix has no rows for the nodes outside the largest component.")
    for node in listing.nodes:
        if int(node) >= len(names):
            message = f"unknown node {node}: the nodes of {topology.name} run from 0 to {len(names) - 1}"
            raise Fault(message, listing.lines.get(node))
    return [names[int(node)] for node in listing.nodes]


def _by_name(listing: DemandListing, topology: Topology, order: str | None, notes: list[str]) -> list[str]:
    """Names under the first way of naming that knows every node in use: label, id, any case or position."""
    declared = _declared(topology)
    names = [name for _, name in declared]
    exact = {name: name for name in names}
    uses = Counter(name.casefold() for name in names)
    folded = {name.casefold(): name for name in names if uses[name.casefold()] == 1}
    any_case = {node: folded[node.casefold()] for node in listing.nodes if node.casefold() in folded}
    ways: list[tuple[dict[str, str], str, int | None]] = [
        (exact, "", None),
        (dict(declared), "Nodes are named by the topology's ids, not its labels.", None),
        (any_case | exact, "Node names were matched without regard to case.", None),
    ]
    is_numbered = any(is_index(key) or is_index(name) for key, name in declared)
    for base in (0, 1):
        positions = {str(position): name for position, name in enumerate(names, base)}
        is_plausible = not is_numbered and (base == 0 or str(len(names)) in listing.nodes)
        if is_plausible or (listing.complete and listing.nodes == list(positions)):
            ways.append(
                (positions, f"Node numbers were taken as positions in the topology, from {base}.", base)
            )
    used = _used(listing)
    table, note, first = min(ways, key=lambda way: sum(node not in way[0] for node in used))
    notes += [note] if note else []
    if first is not None and table.keys() >= set(used):
        ordered = _in_order(topology, order, notes)
        table = {str(position): name for position, name in enumerate(ordered, first)}
    return _looked_up(listing, table)


def _used(listing: DemandListing) -> list[str]:
    return [listing.nodes[position] for position in np.union1d(listing.source, listing.target)]


def _looked_up(listing: DemandListing, table: dict[str, str]) -> list[str]:
    spelling: dict[str, str] = {}
    for node in _used(listing):
        line = listing.lines.get(node)
        if node not in table:
            close = difflib.get_close_matches(node[:200], list(table), n=1)
            hint = f"did you mean {quoted(close[0])}?" if close else "the topology has no such name"
            raise Fault(f"unknown node {quoted(node)}; {hint}", line)
        if (other := spelling.setdefault(table[node], node)) != node:
            raise Fault(f"{quoted(node)} and {quoted(other)} are the same node", line)
    return [table.get(node, "") for node in listing.nodes]

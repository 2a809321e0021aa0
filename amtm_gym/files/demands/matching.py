"""Matching the nodes of a demand listing to a topology's."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from amtm_gym.base.topology import Demands, Topology
from amtm_gym.files.records import DemandListing, count, file_error, quoted
from amtm_gym.files.tables.numbers import is_index


def match_demands(listing: DemandListing, topology: Topology, *, by_id: bool = False) -> Demands:
    """The listing's non-zero pairs as indices into `topology.nodes`, sorted by source and target."""
    notes = list(listing.notes)
    declared = topology.declared or tuple((name, name) for name in topology.nodes)
    names = [name for _, name in declared]
    if listing.by_position:
        found = _by_position(listing, topology, names, notes)
    elif by_id:
        found = _by_table(listing, [(dict(declared), "")], notes)
    else:
        found = _by_table(listing, _name_tables(listing, declared), notes)

    index = {name: position for position, name in enumerate(topology.nodes)}
    position = np.array([index.get(name, -1) for name in found], dtype=np.int64)
    source, target = position[listing.source], position[listing.target]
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


def match_names(origin: str, names: list[str], topology: Topology, notes: list[str]) -> dict[str, int]:
    """Find nodes by label, by id or by position, as the nodes of demands are found.

    Args:
        origin: What messages call the file.
        names: The nodes as the file writes them.
        topology: The network to find them in.
        notes: Takes what was assumed.

    Returns:
        Each name's index in `topology.nodes`; -1 outside the largest component.

    Raises:
        FileFormatError: If a name is unknown, or two name one node.
    """
    every = np.arange(len(names))
    listing = DemandListing(origin, names, every, every, np.empty(0))
    declared = topology.declared or tuple((name, name) for name in topology.nodes)
    found = _by_table(listing, _name_tables(listing, declared), notes)
    index = {name: position for position, name in enumerate(topology.nodes)}
    return {name: index.get(label, -1) for name, label in zip(names, found, strict=True)}


def _by_position(listing: DemandListing, topology: Topology, names: list[str], notes: list[str]) -> list[str]:
    size = len(listing.nodes)
    if listing.complete and size != len(names):
        if size != len(topology.nodes):
            message = f"the matrix is for {size:,} nodes, but {topology.name} has {len(names):,}"
            raise file_error(listing.origin, None, message)
        names = list(topology.nodes)
    for node in listing.nodes:
        if int(node) >= len(names):
            message = f"unknown node {node}: the nodes of {topology.name} run from 0 to {len(names) - 1}"
            raise file_error(listing.origin, listing.lines.get(node), message)
    if listing.complete:
        notes.append(
            "Matrix rows were taken as sources and columns as targets, in the topology's node order: "
            f"{quoted(names[0])} first, {quoted(names[-1])} last."
        )
    return [names[int(node)] for node in listing.nodes]


def _name_tables(
    listing: DemandListing, declared: Sequence[tuple[str, str]]
) -> list[tuple[dict[str, str], str]]:
    """The ways in which a listing may name nodes, the likeliest first, each with its note."""
    names = [name for _, name in declared]
    exact = {name: name for name in names}
    uses = Counter(name.casefold() for name in names)
    folded = {name.casefold(): name for name in names if uses[name.casefold()] == 1}
    any_case = {node: folded[node.casefold()] for node in listing.nodes if node.casefold() in folded}
    tables = [
        (exact, ""),
        (dict(declared), "Nodes are named by the topology's ids, not its labels."),
        (any_case | exact, "Node names were matched without regard to case."),
    ]
    is_numbered = any(is_index(key) or is_index(name) for key, name in declared)
    for first in (0, 1):
        positions = {str(position): name for position, name in enumerate(names, first)}
        is_plausible = not is_numbered and (first == 0 or str(len(names)) in listing.nodes)
        if is_plausible or (listing.complete and listing.nodes == list(positions)):
            tables.append((positions, f"Node numbers were taken as positions in the topology, from {first}."))
    return tables


def _by_table(
    listing: DemandListing, tables: list[tuple[dict[str, str], str]], notes: list[str]
) -> list[str]:
    """Names under the first table that knows every node with a demand."""
    used = [listing.nodes[position] for position in np.union1d(listing.source, listing.target)]
    table, note = min(tables, key=lambda entry: sum(node not in entry[0] for node in used))
    spelling: dict[str, str] = {}
    for node in used:
        line = listing.lines.get(node)
        if node not in table:
            close = difflib.get_close_matches(node[:200], list(table), n=1)
            hint = f"did you mean {quoted(close[0])}?" if close else "the topology has no such name"
            raise file_error(listing.origin, line, f"unknown node {quoted(node)}; {hint}")
        if (other := spelling.setdefault(table[node], node)) != node:
            raise file_error(listing.origin, line, f"{quoted(node)} and {quoted(other)} are the same node")
    if note:
        notes.append(note)
    return [table.get(node, "") for node in listing.nodes]

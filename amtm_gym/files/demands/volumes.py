"""Demand listings built from pairs or from matrices."""

from collections.abc import Iterable, Sequence

import numpy as np

from amtm_gym.files.records import Demand, DemandListing, Fault, check_size, count
from amtm_gym.files.tables.numbers import MAX_VOLUME

MAX_DEMAND_VALUES = 100_000_000  # snapshots x pairs

_DIAGONAL = "The diagonal, from a node to itself, was dropped."


def zero_volumes(snapshots: int, pairs: int) -> np.ndarray:
    """A (snapshots, pairs) table of zeros, refused past the limit."""
    if snapshots * pairs > MAX_DEMAND_VALUES:
        size = f"{snapshots:,} snapshots of {pairs:,} pairs"
        raise Fault(f"{size} are more than the limit of {MAX_DEMAND_VALUES:,} values")
    return np.zeros((snapshots, pairs))


def from_pairs(demands: Iterable[Demand], declared: Sequence[str] = ()) -> DemandListing:
    """Demands as listed: repeated pairs are summed, and a node's demand to itself is dropped.

    They may come in any order. `declared` is all of the network's nodes, where the file lists them.
    """
    listed = list(demands)
    lines: dict[str, int | None] = {}
    for demand in listed:
        lines.setdefault(demand.source, demand.line)
        lines.setdefault(demand.target, demand.line)
    index = {name: position for position, name in enumerate(dict.fromkeys([*declared, *lines]))}
    between = [demand for demand in listed if demand.source != demand.target]
    codes = np.array([index[d.source] * len(index) + index[d.target] for d in between], dtype=np.int64)
    snapshot = np.array([demand.snapshot for demand in between], dtype=np.int64)
    pairs, pair = np.unique(codes, return_inverse=True)
    volume = zero_volumes(1 + max((demand.snapshot for demand in listed), default=0), len(pairs))
    np.add.at(volume, (snapshot, pair), [demand.volume for demand in between])

    notes = []
    if repeats := len(between) - len(np.unique(snapshot * len(pairs) + pair)):
        notes.append(f"Summed {count(repeats, 'repeated demand')} with the same pair's earlier one.")
    if any(demand.volume and demand.source == demand.target for demand in listed):
        notes.append(_DIAGONAL)
    source, target = np.divmod(pairs, max(len(index), 1))
    complete = bool(declared)
    return DemandListing(list(index), source, target, volume, False, complete, lines, notes)


def from_matrices(matrices: np.ndarray, names: Sequence[str] | None = None) -> DemandListing:
    """The non-zero pairs off the diagonal of a (snapshots, source, target) array.

    `names` are of its rows and its columns alike. Without them, nodes go by position.
    """
    size = matrices.shape[1]
    check_size(size, 0)
    for snapshot, row, column in np.argwhere(~((matrices >= 0) & (matrices <= MAX_VOLUME)))[:1]:
        place = f"snapshot {snapshot}, row {row}, column {column} (counting from 0)"
        value = matrices[snapshot, row, column]
        raise Fault(f"expected a number of at least 0, not {value} at {place}")
    used = matrices.max(axis=0) > 0
    notes = [_DIAGONAL] if used.diagonal().any() else []
    np.fill_diagonal(used, False)
    source, target = np.nonzero(used)
    nodes = [str(position) for position in range(size)] if names is None else list(names)
    volume = matrices[:, source, target]
    return DemandListing(nodes, source, target, volume, names is None, True, notes=notes)


def from_series(pairs: Sequence[tuple[str, str]], values: np.ndarray) -> DemandListing:
    """Demands from (snapshots, pairs) `values`, for distinct `pairs` of a source's and a target's name."""
    listing = from_pairs((Demand(source, target, 0.0) for source, target in pairs))
    column = {pair: position for position, pair in enumerate(pairs)}
    ends = zip(listing.source, listing.target, strict=True)
    listing.volume = values[:, [column[listing.nodes[a], listing.nodes[b]] for a, b in ends]]
    if any(values[:, position].any() for (a, b), position in column.items() if a == b):
        listing.notes.append(_DIAGONAL)
    return listing

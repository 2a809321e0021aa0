"""From a network as listed to a Topology: one component, merged links, no missing values."""

from dataclasses import replace

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY, Topology
from amtm_gym.files.demands.matching import match_demands
from amtm_gym.files.networks.attributes import Attributes
from amtm_gym.files.networks.directions import one_way_links
from amtm_gym.files.networks.links import LinkReader
from amtm_gym.files.networks.nodes import distinct_names, great_circle, node_coordinates, ordered_nodes
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import (
    NAMES_SHOWN,
    Fault,
    NetworkListing,
    Node,
    check_size,
    count,
    first_few,
    quoted,
)
from amtm_gym.files.tables.numbers import is_index
from amtm_gym.files.tables.rates import NO_UNIT

DEFAULT_KM = 500.0


def resolve(network: NetworkListing, options: ReadOptions) -> tuple[Topology, int]:
    """The largest component as a topology, and the number of directed links over all components."""
    check_size(len(network.nodes), len(network.edges))
    notes = list(network.notes)
    nodes = ordered_nodes(network, notes)
    names = distinct_names(nodes, notes)
    attributes = Attributes(network, options.capacity_column)
    one_way = one_way_links(network, attributes, options, notes)
    listed, source, target, is_reverse = _directed_links(network, nodes, one_way, notes)
    pairs, merged = np.unique(source * len(nodes) + target, return_inverse=True)
    check_size(len(nodes), len(pairs))
    if len(pairs) < len(merged):
        notes.append(f"Parallel links were merged: {len(merged):,} directed links became {len(pairs):,}.")
    if unread := attributes.unread():
        how = "columns or capacity_column" if network.delimiter else "capacity_column"
        notes.append(f"Not read: {first_few(unread, NAMES_SHOWN)}; {how} can give one a meaning.")
    source, target = np.divmod(pairs, len(nodes))

    kept = _largest_component(source, target, names, notes)
    inside = kept[source]
    reader = LinkReader(network, attributes, options, notes)
    capacity = _capacities(reader, listed, is_reverse, merged)
    coordinates, geographic = node_coordinates(nodes, network.geographic)
    km = np.full(len(pairs), np.nan)
    np.fmin.at(km, merged, reader.lengths()[listed])
    source, target, km = (column[inside] for column in (source, target, km))
    if geographic is not False:
        _measure_on_globe(km, coordinates[source], coordinates[target], geographic, notes)
    _fill_lengths(km, notes)

    assumed = {
        "capacity_unit": any(note.startswith(NO_UNIT) for note in reader.capacity_notes),
        "node_order": not network.is_ordered and not all(map(is_index, names)),
    }
    renumbered = np.cumsum(kept, dtype=np.int64) - 1
    topology = Topology(
        name=network.name,
        nodes=tuple(name for name, keep in zip(names, kept, strict=True) if keep),
        source=renumbered[source],
        target=renumbered[target],
        capacity=capacity[inside],
        km=km,
        coordinates=coordinates[kept],
        notes=(*notes, *reader.capacity_notes),
        capacity_notes=tuple(reader.capacity_notes),
        assumed=tuple(option for option, is_assumed in assumed.items() if is_assumed),
        declared=tuple((node.key, name) for node, name in zip(nodes, names, strict=True)),
    )
    if network.demands is not None:
        demands = match_demands(network.demands, topology, by_id=True)
        topology = replace(topology, demands=demands if demands.volume.any() else None)
    return topology, len(pairs)


def _directed_links(
    network: NetworkListing, nodes: list[Node], one_way: list[bool], notes: list[str]
) -> np.ndarray:
    """Four rows: the listed link behind each directed link, its ends, and whether it is the reverse."""
    index = {node.key: position for position, node in enumerate(nodes)}
    links = []
    loops = 0
    for position, edge in enumerate(network.edges):
        for key in (edge.source, edge.target):
            if key not in index:
                raise Fault(f"a link names the unknown node {quoted(key)}", edge.line)
        source = index[edge.source]
        target = index[edge.target]
        if source == target:
            loops += 1
            continue
        links.append((position, source, target, False))
        if not one_way[position]:
            links.append((position, target, source, True))
    if not links:
        raise Fault("there is no link between two different nodes")
    if loops:
        notes.append(f"Dropped {count(loops, 'self loop')}.")
    return np.array(links, dtype=np.int64).T


def _largest_component(
    source: np.ndarray, target: np.ndarray, names: list[str], notes: list[str]
) -> np.ndarray:
    """A mask of the largest weakly connected component; the earliest of several as large."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(source)), (source, target)), shape=(len(names), len(names)))
    parts, part = connected_components(graph, connection="weak")
    kept = part == np.bincount(part).argmax()
    if parts > 1:
        dropped = [name for name, keep in zip(names, kept, strict=True) if not keep]
        notes.append(
            f"The network has {parts:,} components; the largest is used, with {kept.sum():,} of "
            f"{len(names):,} nodes. Left out: {first_few(dropped, NAMES_SHOWN)}."
        )
    if np.ptp(connected_components(graph, connection="strong")[1][kept]):
        notes.append("One-way links leave some pairs without a path; directed=false makes links two-way.")
    return kept


def _capacities(
    reader: LinkReader, listed: np.ndarray, is_reverse: np.ndarray, merged: np.ndarray
) -> np.ndarray:
    notes = reader.capacity_notes
    capacity = reader.capacities()
    used = capacity[np.unique(listed)]
    missing = np.isnan(used)
    if missing.all():
        notes.append(f"No link has a capacity; each was given {REFERENCE_CAPACITY:,g} Mbit/s.")
        return np.full(merged.max() + 1, REFERENCE_CAPACITY)
    median = float(np.median(used[~missing]))
    if missing.any():
        notes.append(
            f"Capacity is missing or zero on {missing.sum():,} of {count(len(used), 'listed link')}; "
            f"the median of the others, {median:,g} Mbit/s, is used."
        )
    forward = np.nan_to_num(capacity, nan=median)[listed]
    reverse = np.where(is_reverse, reader.reverse_capacities()[listed], np.nan)
    return np.bincount(merged, weights=np.where(np.isnan(reverse), forward, reverse))


def _measure_on_globe(
    km: np.ndarray, start: np.ndarray, end: np.ndarray, certain: bool | None, notes: list[str]
) -> None:
    direct = great_circle(start, end)
    measured = np.isnan(km) & ~np.isnan(direct)
    km[measured] = direct[measured]
    if measured.any():
        doubt = "" if certain else ", taking the nodes' x and y as longitude and latitude"
        notes.append(
            f"Great-circle distance is the length of {count(measured.sum(), 'directed link')}{doubt}."
        )


def _fill_lengths(km: np.ndarray, notes: list[str]) -> None:
    missing = np.isnan(km)
    if missing.all():
        km[:] = DEFAULT_KM
        notes.append(
            f"No link has a length, a delay or a place on the globe; each was given {DEFAULT_KM:g} km."
        )
    elif missing.any():
        km[missing] = median = float(np.median(km[~missing]))
        notes.append(
            f"The length of {count(missing.sum(), 'directed link')} is unknown; "
            f"the median of the others, {median:,.0f} km, is used."
        )

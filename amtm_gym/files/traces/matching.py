"""A capacity series, put on the links of a topology."""

from dataclasses import replace

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Topology
from amtm_gym.files.demands.matching import find_nodes
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import DemandListing, Fault, count, first_few, quoted
from amtm_gym.files.traces.capacities import CONVERT_THROUGHPUT

FAR_BELOW = 500  # times too small, which Gbit/s read as Mbit/s always are
FAR_ABOVE = 20  # times too large; kbit/s of an access link, read as Mbit/s, are not much more


def match_capacities(series: CapacitySeries, topology: Topology, options: ReadOptions) -> CapacitySeries:
    """A series in the node numbers of `topology`, with one change for each directed link and time.

    Unless an option says otherwise, a change is of one direction only if the reverse is listed too.
    """
    notes = list(series.notes)
    listing = DemandListing(list(series.nodes), series.source, series.target, series.capacity[None])
    try:
        position = find_nodes(listing, topology, options.node_order, notes)
    except Fault as fault:
        if {*series.nodes} & {*topology.nodes}:
            raise
        raise Fault(f"{fault}. {CONVERT_THROUGHPUT}") from None  # "DL_rate" passes for a link
    source, target = position[series.source], position[series.target]
    link, reverse = topology.link_indices(source, target), topology.link_indices(target, source)
    if (link < 0).any():
        lacking = dict.fromkeys(zip(series.source[link < 0], series.target[link < 0], strict=True))
        named = [f"{series.nodes[a]} -> {series.nodes[b]}" for a, b in lacking]
        raise Fault(f"{topology.name} has no link {first_few(named)}")

    directed = options.directed if options.series_directed is None else options.series_directed
    two_way = (reverse >= 0) & (~np.isin(reverse, link) if directed is None else not directed)
    if two_way.any() and directed is None:
        notes.append(
            f"The changes of {count(len(np.unique(link[two_way])), 'link')} listed one way were applied to "
            "both directions; series_directed=true keeps them to one."
        )
    row, is_reverse = np.nonzero(np.column_stack([link >= 0, two_way]))
    link = np.where(is_reverse, reverse[row], link[row])
    kept = _once_each(topology, link, series.time[row], series.capacity[row])
    matched = replace(
        series,
        nodes=topology.nodes,
        time=series.time[row[kept]],
        source=topology.source[link[kept]],
        target=topology.target[link[kept]],
        capacity=series.capacity[row[kept]],
        notes=tuple(notes),
    )
    if "capacity_unit" in series.assumed and (how := off_scale(matched, topology)):
        raise Fault(f"the capacities have no unit, and as read {how}; set series_capacity_unit")
    return matched


def peak_ratios(series: CapacitySeries, topology: Topology) -> np.ndarray:
    """(links,) a matched series' peaks over the topology's capacities; NaN where it gives none above 0."""
    peak = np.zeros(len(topology.capacity))
    np.maximum.at(peak, topology.link_indices(series.source, series.target), series.capacity)
    return np.where(peak > 0, peak / topology.capacity, np.nan)


def off_scale(series: CapacitySeries, topology: Topology) -> str:
    """Words for a message if most links of a matched series seem to be in another unit; else empty."""
    ratio = float(np.nanmedian(peak_ratios(series, topology))) if series.capacity.any() else 1.0
    if 1 / FAR_BELOW <= ratio <= FAR_ABOVE:
        return ""
    return f"the series' links peak at {ratio:.3g} times their capacity in {topology.name}"


def _once_each(topology: Topology, link: np.ndarray, time: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """A mask of the changes, which are by time, without repeats. Two that disagree are refused."""
    order = np.argsort(link, kind="stable")
    repeats = (np.diff(link[order]) == 0) & (np.diff(time[order]) == 0)
    for row in order[1:][repeats & (np.diff(capacity[order]) != 0)]:
        source, target = (topology.nodes[end[link[row]]] for end in (topology.source, topology.target))
        raise Fault(f"link {quoted(f'{source} -> {target}')} has two capacities at {time[row]:g} s")
    kept = np.ones(len(link), bool)
    kept[order[1:][repeats]] = False
    return kept

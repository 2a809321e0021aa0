"""What a file holds and what reading it assumes."""

import os
from dataclasses import dataclass, replace

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Trace
from amtm_gym.files.demands.series import empty_notes, files_in, shared_notes
from amtm_gym.files.detect import read_file
from amtm_gym.files.load import demands_in
from amtm_gym.files.networks.resolve import resolve
from amtm_gym.files.options import DETECT, ReadOptions, Request
from amtm_gym.files.records import Content, DemandListing, NetworkListing, naming

_ALSO_FITS = {"matrix": "capacity-matrix", "matrix-rows": "capacity-series"}


@dataclass(frozen=True)
class Inspection:
    """Counts of a file's content. None means that the count does not apply.

    Attributes:
        format: The format's name.
        kind: "topology", "demands", "trace" or "capacities".
        nodes: Every declared node, connected or not.
        directed_links: Over all components, parallel links merged and self loops dropped.
        largest_component_nodes: Nodes of the largest weakly connected component.
        capacity_mbps: Least, median and greatest, in that component or in a capacity series.
        length_km: Least, median and greatest in that component.
        demand_pairs: Ordered, non-zero and off the diagonal, in the first snapshot.
        demand_total: Of the first snapshot, in the file's own unit.
        snapshots: The length of the demand series.
        flows: The length of a trace.
        classes: The names of its classes.
        start_s: Of its first flow, the median one and the last.
        notes: What the reader assumed.
        changes: Of capacity, as listed.
        changed_links: As listed: a link and its reverse are two.
        time_s: Of the first change, the median one and the last.
    """

    format: str
    kind: str
    nodes: int
    directed_links: int | None = None
    largest_component_nodes: int | None = None
    capacity_mbps: tuple[float, ...] | None = None
    length_km: tuple[float, ...] | None = None
    demand_pairs: int | None = None
    demand_total: float | None = None
    snapshots: int | None = None
    flows: int | None = None
    classes: tuple[str, ...] | None = None
    start_s: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    changes: int | None = None
    changed_links: int | None = None
    time_s: tuple[float, ...] | None = None


def inspect_file(path: str | os.PathLike[str], options: ReadOptions = DETECT) -> Inspection:
    """Read a file, a folder of demand snapshots or a TopoHub name, and count what it holds.

    Args:
        path: The file, folder or name.
        options: How to read it.

    Returns:
        The counts, and what was assumed.

    Raises:
        FileFormatError: If it cannot be read, or only by a guess that would change it.
    """
    with naming(path):
        if os.path.isdir(os.path.expanduser(path)):
            return _of_folder(path, options)
        first_table = options.columns and options.columns.partition(";")[0]
        return _of_content(*read_file(path, Request(replace(options, columns=first_table))), options)


def _of_folder(folder: str | os.PathLike[str], options: ReadOptions) -> Inspection:
    listings = []
    for file in files_in(folder):
        with naming(file):
            name, content = read_file(file, Request(options.for_kind("demands"), "demands"))
            listings.append(demands_in(name, content))
    return _of_demands(name, listings)


def _of_content(name: str, content: Content, options: ReadOptions) -> Inspection:
    if isinstance(content, Trace):
        flows = len(content.start)
        starts = _spread(content.start) if flows else None
        return Inspection(
            name,
            "trace",
            len(content.nodes),
            flows=flows,
            classes=content.classes,
            start_s=starts,
            notes=content.notes,
        )
    if isinstance(content, CapacitySeries):
        return Inspection(
            name,
            "capacities",
            len(content.nodes),
            capacity_mbps=_spread(content.capacity),
            changes=len(content.time),
            changed_links=len(np.unique(content.source * len(content.nodes) + content.target)),
            time_s=_spread(content.time),
            notes=content.notes,
        )
    if isinstance(content, NetworkListing):
        if (
            name == "edge-list"
            and not options.file_format
            and any("column 3" in edge.attributes for edge in content.edges)
        ):
            content.notes.append("The rows were taken for links; for demands, set file_format='demand-list'.")
        return _of_network(name, content, options)
    is_unnamed_series = name == "matrix-rows" and content.by_position
    if name in _ALSO_FITS and not (options.file_format or is_unnamed_series):
        content.notes.append(
            f"The numbers were taken for demands; for capacities, set file_format={_ALSO_FITS[name]!r}."
        )
    return _of_demands(name, [content])


def _of_network(name: str, network: NetworkListing, options: ReadOptions) -> Inspection:
    topology, links = resolve(network, options)
    result = _of_demands(name, [network.demands]) if network.demands else Inspection(name, "topology", 0)
    return replace(
        result,
        kind="topology",
        nodes=len(topology.declared),
        directed_links=links,
        largest_component_nodes=len(topology.nodes),
        capacity_mbps=_spread(topology.capacity),
        length_km=_spread(topology.km),
        notes=topology.notes + (topology.demands.notes if topology.demands else result.notes),
    )


def _of_demands(name: str, listings: list[DemandListing]) -> Inspection:
    first = listings[0].volume[0]
    totals = np.concatenate([listing.volume.sum(axis=1) for listing in listings])
    nodes = {node for listing in listings for node in listing.nodes}
    is_numbered = all(listing.by_position for listing in listings)
    return Inspection(
        name,
        "demands",
        1 + max(map(int, nodes), default=-1) if is_numbered else len(nodes),
        demand_pairs=int(np.count_nonzero(first)),
        demand_total=float(f"{first.sum():.15g}"),
        snapshots=len(totals),
        notes=shared_notes([listing.notes for listing in listings]) + empty_notes(totals),
    )


def _spread(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.12g}") for value in np.quantile(values, [0.0, 0.5, 1.0]))

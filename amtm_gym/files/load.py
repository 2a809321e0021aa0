"""Topologies, demands, traces and capacity series from files and from Python objects."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import CapacitySeries, Demands, Topology, Trace
from amtm_gym.files.demands.matching import match_demands
from amtm_gym.files.demands.objects import check_demands, is_labelled_frame, object_demands
from amtm_gym.files.demands.series import empty_notes, files_in, join_snapshots
from amtm_gym.files.detect import read_file
from amtm_gym.files.networks.nodelink import read_graph
from amtm_gym.files.networks.nodes import distinct_names
from amtm_gym.files.networks.resolve import resolve
from amtm_gym.files.options import DETECT, ReadOptions, Request
from amtm_gym.files.records import Content, DemandListing, Fault, NetworkListing, naming, quoted
from amtm_gym.files.tables.frames import frame_table, is_frame
from amtm_gym.files.tabular import parse_table
from amtm_gym.files.traces.matching import match_capacities

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    _Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def load_topology(source: object, options: ReadOptions = DETECT) -> Topology:
    """Read a TopoHub name such as "topozoo/Iij", a file, a DataFrame or a networkx graph.

    Args:
        source: One of those, or a Topology, which is returned as it is.
        options: How to read it.

    Returns:
        The largest component, with parallel links merged and missing capacities and lengths filled in. Its
        `notes` say what was assumed.

    Raises:
        FileFormatError: If it cannot be read, or only by a guess that would change the network.
        AMTMError: If `source` is of another type.
    """
    if isinstance(source, Topology):
        return source
    if _is_graph(source):
        with naming(f"networkx graph {source.name or 'graph'!r}"):
            # A program that builds a graph means its numbers, so small ones are noted and not refused.
            return replace(resolve(read_graph(source), options)[0], assumed=())
    if not _is_readable(source):
        raise AMTMError(
            f"topology must be a TopoHub name, a file, a DataFrame or a graph, not {quoted(source)}"
        )
    with naming(_origin(source, "topology")):
        name, content = _read(source, options, "topology")
        if not isinstance(content, NetworkListing):
            what = "a flow trace" if isinstance(content, Trace) else f"demands ({name})"
            hint = "; set file_format='edge-list' if its rows are links" if name.startswith("matrix") else ""
            raise Fault(f"this holds {what}, not a topology{hint}")
        return resolve(content, options)[0]


def load_demands(source: object, topology: Topology, options: ReadOptions = DETECT) -> Demands:
    """Read demands between the nodes of `topology`. Pairs are never mirrored.

    Args:
        source: A file; a folder or a list of files, as a time series; a DataFrame; an N x N or T x N x N
            array; a {(source, target): volume} mapping; or Demands.
        topology: The network that the demands are for.
        options: How to read it.

    Returns:
        The demands in the topology's node numbers, with `notes` on what was assumed.

    Raises:
        FileFormatError: If they cannot be read or only by a guess, name an unknown node, or are all 0.
    """
    sizes = {len(topology.nodes), len(topology.declared)} - {0}
    request = Request(options.for_kind("demands"), "demands", sizes)
    with naming(_origin(source, "demands")):
        if isinstance(source, Demands):
            check_demands(source, topology)
            return source
        parts = []
        for path in _paths(source):
            with naming(path):
                parts.append(
                    match_demands(demands_in(*read_file(path, request)), topology, options.node_order)
                )
        if not parts:
            # Whoever builds an array can see the topology's nodes.
            parts.append(
                match_demands(_object_listing(source, request), topology, options.node_order or "listed")
            )
        demands = join_snapshots(parts, len(topology.nodes))
        if not demands.volume.any():
            raise Fault(f"there is no demand between any two nodes of {topology.name}")
    return replace(demands, notes=demands.notes + empty_notes(demands.volume.sum(axis=1)))


def load_trace(source: object, options: ReadOptions = DETECT) -> Trace:
    """Read what `save_trace` wrote, or a table with start, duration or end, source and target.

    Args:
        source: A file, a DataFrame, or a Trace, which is returned as it is.
        options: How to read it.

    Returns:
        The flows in order of start, in seconds. Without a class column, all are of the class `UNCLASSED`.

    Raises:
        FileFormatError: If it cannot be read, or only by a guess that would change the flows.
        AMTMError: If `source` is of another type.
    """
    if isinstance(source, Trace):
        return source
    if not _is_readable(source):
        raise AMTMError(f"a trace must be a file, a DataFrame or a Trace, not {quoted(source)}")
    with naming(_origin(source, "trace")):
        name, content = _read(source, options, "trace")
        if not isinstance(content, Trace):
            raise Fault(f"this is {name}, not a flow trace")
    return content


def load_capacities(source: object, topology: Topology, options: ReadOptions = DETECT) -> CapacitySeries:
    """Read how the capacities of a topology's links change over time.

    Args:
        source: A file or a DataFrame, long (time, source, target, capacity) or wide (a time, then a column
            for each link); or a CapacitySeries, whose changes each stay in their own direction.
        topology: The network whose links change.
        options: How to read a table.

    Returns:
        Changes of directed links in Mbit/s, in the node numbers of `topology`.

    Raises:
        FileFormatError: If the source cannot be read, or names a link that the topology lacks.
    """
    with naming(_origin(source, "capacities")):
        if isinstance(source, CapacitySeries):
            return match_capacities(source, topology, replace(options, series_directed=True))
        if not _is_readable(source):
            raise Fault(f"expected a file, a DataFrame or a CapacitySeries, not {quoted(source)}")
        name, content = _read(source, options, "capacities")
        if not isinstance(content, CapacitySeries):
            raise Fault(f"this is {name}, not a capacity series")
        return match_capacities(content, topology, options)


def demands_in(name: str, content: Content) -> DemandListing:
    """The demands of a file in the format `name`, by its own names. It may also hold a topology."""
    if isinstance(content, NetworkListing) and content.demands is not None:
        keys = (node.key for node in content.nodes)
        labels = dict(zip(keys, distinct_names(content.nodes, []), strict=True))
        return replace(content.demands, nodes=[labels.get(key, key) for key in content.demands.nodes])
    if not isinstance(content, DemandListing):
        what = "a flow trace" if isinstance(content, Trace) else f"a topology ({name})"
        raise Fault(f"this holds {what} and no demands")
    return content


def _object_listing(source: object, request: Request) -> DemandListing:
    is_described = request.options.columns or request.options.file_format
    if is_frame(source) and (is_described or not is_labelled_frame(source)):
        return demands_in(*parse_table(frame_table(source), request))
    return object_demands(source, request)


def _read(source: "_Readable", options: ReadOptions, kind: str) -> tuple[str, Content]:
    request = Request(options.for_kind(kind), kind)
    return parse_table(frame_table(source), request) if is_frame(source) else read_file(source, request)


def _is_graph(source: object) -> TypeGuard["nx.Graph"]:
    return hasattr(source, "is_multigraph") and not is_frame(source)


def _is_readable(source: object) -> TypeGuard["_Readable"]:
    return isinstance(source, str | os.PathLike) or is_frame(source)


def _origin(source: object, kind: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else kind


def _paths(source: object) -> list[str | os.PathLike[str]]:
    if isinstance(source, str | os.PathLike):
        return [*files_in(source)] if os.path.isdir(os.path.expanduser(source)) else [source]
    if isinstance(source, list | tuple) and all(isinstance(item, str | os.PathLike) for item in source):
        return list(source)
    return []

"""Topologies, demands and traces from files and from Python objects."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import CapacitySeries, Demands, Topology, Trace
from amtm_gym.files.demands.matching import match_demands
from amtm_gym.files.demands.series import empty_notes, files_in, join_snapshots
from amtm_gym.files.demands.volumes import from_matrices, from_pairs
from amtm_gym.files.detect import read_file
from amtm_gym.files.networks.nodelink import read_graph
from amtm_gym.files.networks.nodes import distinct_names
from amtm_gym.files.networks.resolve import resolve
from amtm_gym.files.options import DETECT, ReadOptions
from amtm_gym.files.records import Demand, DemandListing, NetworkListing, clean_name, file_error, quoted
from amtm_gym.files.tables.frames import frame_table, is_frame
from amtm_gym.files.tables.numbers import is_missing, read_volume
from amtm_gym.files.traces.capacities import match_capacities, parse_capacities

if TYPE_CHECKING:
    import networkx as nx

FilePath = str | os.PathLike[str]


def load_topology(source: "FilePath | nx.Graph | Topology", options: ReadOptions = DETECT) -> Topology:
    """Read a TopoHub name such as "topozoo/Iij", a file or a networkx graph.

    The result is the largest component, with parallel links merged and missing capacities and lengths
    filled in. Its `notes` say what was assumed.
    """
    if isinstance(source, Topology):
        return source
    if isinstance(source, str | os.PathLike):
        name, content, _ = read_file(source, options.for_kind("topology"), "topology")
        if not isinstance(content, NetworkListing):
            what = "a flow trace" if isinstance(content, Trace) else f"demands ({name})"
            hint = (
                "; set file_format='edge-list' if its rows are links"
                if name in ("demand-list", "matrix", "matrix-rows")
                else ""
            )
            raise file_error(os.fspath(source), None, f"this holds {what}, not a topology{hint}")
        return resolve(content, options)[0]
    if hasattr(source, "is_multigraph"):
        return resolve(read_graph(source), options)[0]
    raise AMTMError(f"topology must be a TopoHub name, a file or a networkx graph, not {quoted(source)}")


def load_demands(source: object, topology: Topology, options: ReadOptions = DETECT) -> Demands:
    """Read demands between the nodes of `topology`.

    `source` is a file; a folder or a list of files, as a time series; an N x N or T x N x N array;
    a {(source, target): volume} mapping; or Demands. Pairs are never mirrored.
    """
    if isinstance(source, Demands):
        return _checked(source, topology)
    origin = os.fspath(source) if isinstance(source, str | os.PathLike) else "demands"
    if paths := _paths(source):
        sizes = {len(topology.nodes), len(topology.declared)} - {0}
        parts = [match_demands(read_demands(path, options, sizes)[1], topology) for path in paths]
        demands = join_snapshots(origin, parts, len(topology.nodes))
    else:
        demands = match_demands(_listing(source), topology)
    if not demands.volume.any():
        raise file_error(origin, None, f"there is no demand between any two nodes of {topology.name}")
    return replace(demands, notes=demands.notes + empty_notes(demands.volume.sum(axis=1)))


def load_trace(source: FilePath | Trace, options: ReadOptions = DETECT) -> Trace:
    """Read what `save_trace` wrote, or a CSV with start, duration or end, source, target and class."""
    if isinstance(source, Trace):
        return source
    if not isinstance(source, str | os.PathLike):
        raise AMTMError(f"a trace must be a file or a Trace, not {quoted(source)}")
    name, content, _ = read_file(source, options.for_kind("trace"), "trace")
    if not isinstance(content, Trace):
        raise file_error(os.fspath(source), None, f"this is {name}, not a flow trace")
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
    if isinstance(source, CapacitySeries):
        return match_capacities("capacities", source, topology, directed=True)
    if is_frame(source):
        series = parse_capacities(frame_table("capacities", source), options)
        return match_capacities("capacities", series, topology, options.directed)
    if not isinstance(source, str | os.PathLike):
        forms = "a file, a DataFrame or a CapacitySeries"
        raise file_error("capacities", None, f"expected {forms}, not {quoted(source)}")
    name, content, _ = read_file(source, options.for_kind("capacities"), "capacities")
    if not isinstance(content, CapacitySeries):
        raise file_error(os.fspath(source), None, f"this is {name}, not a capacity series")
    return match_capacities(os.fspath(source), content, topology, options.directed)


def read_demands(path: FilePath, options: ReadOptions, sizes: set[int]) -> tuple[str, DemandListing]:
    """The format and the demands of one file, which may also hold a topology."""
    name, content, _ = read_file(path, options.for_kind("demands"), "demands", sizes)
    if isinstance(content, NetworkListing) and content.demands is not None:
        labels = dict(
            zip((node.key for node in content.nodes), distinct_names(content.nodes, []), strict=True)
        )
        return name, replace(content.demands, nodes=[labels.get(key, key) for key in content.demands.nodes])
    if not isinstance(content, DemandListing):
        what = "a flow trace" if isinstance(content, Trace) else f"a topology ({name})"
        hint = "; set demand_column if it has some" if name == "edge-list" else ""
        raise file_error(os.fspath(path), None, f"this holds {what} and no demands{hint}")
    return name, content


def _paths(source: object) -> list[FilePath]:
    if isinstance(source, str | os.PathLike):
        return [*files_in(source)] if os.path.isdir(os.path.expanduser(source)) else [source]
    if isinstance(source, list | tuple) and all(isinstance(item, str | os.PathLike) for item in source):
        return list(source)
    return []


def _listing(source: Any) -> DemandListing:
    if hasattr(source, "columns") and hasattr(source, "index"):  # a DataFrame, whose labels must count
        rows = zip(source.index, np.asarray(source).tolist(), strict=True)
        cells = (
            ((row, column), value)
            for row, values in rows
            for column, value in zip(source.columns, values, strict=True)
        )
        source = {pair: value for pair, value in cells if not is_missing(value)}
    if isinstance(source, Mapping):
        return from_pairs("demands", (_demand(pair, volume) for pair, volume in source.items()))
    try:
        matrices = np.asarray(source, dtype=float)
    except (OverflowError, TypeError, ValueError):
        matrices = np.empty(0)
    if matrices.ndim not in (2, 3) or matrices.shape[-1] != matrices.shape[-2] or not matrices.size:
        found = f"an array of shape {matrices.shape}" if matrices.ndim > 1 else quoted(source)
        forms = "files, an N x N or T x N x N array, or a {(source, target): volume} mapping"
        raise file_error("demands", None, f"expected {forms}, not {found}")
    return from_matrices("demands", matrices.reshape(-1, *matrices.shape[-2:]))


def _demand(pair: object, volume: object) -> Demand:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise file_error("demands", None, f"a key must be a (source, target) pair, not {quoted(pair)}")
    return Demand(clean_name(pair[0]), clean_name(pair[1]), read_volume(f"demands[{pair!r}]", None, volume))


def _checked(demands: Demands, topology: Topology) -> Demands:
    source, target, volume = demands.source, demands.target, demands.volume
    if volume.ndim != 2 or not source.shape == target.shape == volume.shape[1:]:
        raise file_error(
            "demands", None, "volume must have a row for each snapshot and a column for each pair"
        )
    ends = np.concatenate([source, target])
    if ((ends < 0) | (ends >= len(topology.nodes))).any() or (source == target).any():
        raise file_error(
            "demands", None, f"each pair must be two different nodes from 0 to {len(topology.nodes) - 1}"
        )
    if not (np.isfinite(volume).all() and (volume >= 0).all() and volume.any()):
        raise file_error("demands", None, "volumes must be finite, at least 0, and not all 0")
    return demands

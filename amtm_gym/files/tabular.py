"""Telling what a table or an array holds, and handing it to that kind's parser."""

from dataclasses import replace

import numpy as np

from amtm_gym.base.limits import MAX_LINKS
from amtm_gym.files.columns import kinds_of
from amtm_gym.files.demands.demandlist import parse_demand_list
from amtm_gym.files.demands.layouts import array_demands
from amtm_gym.files.demands.matrix import WIDEST_LIST, is_matrix, parse_matrix
from amtm_gym.files.demands.snapshots import time_keys
from amtm_gym.files.networks.adjacency import matrix_network
from amtm_gym.files.networks.edgelist import parse_edge_list
from amtm_gym.files.options import ReadOptions, Request
from amtm_gym.files.records import Content, Fault, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.binary import Part
from amtm_gym.files.tables.frames import typed_table
from amtm_gym.files.tables.grid import Grid, find_grid
from amtm_gym.files.tables.pairs import find_header, pair_table, under_header
from amtm_gym.files.tables.table import Table
from amtm_gym.files.tables.unnamed import stated_pairs, unnamed_pairs
from amtm_gym.files.traces.capacities import parse_capacities, wide_pairs
from amtm_gym.files.traces.flows import is_trace, parse_trace

_KINDS = {
    "edge-list": "topology",
    "demand-list": "demands",
    "trace": "trace",
    "capacity-series": "capacities",
}
_HOLDS = {"topology": "a topology", "demands": "demands", "trace": "a flow trace"}
_MATRICES = ("matrix", "matrix-rows", "capacity-matrix")


def parse_table(table: Table, request: Request, versioned: bool = False) -> tuple[str, Content]:
    """The format's name and the content of a table, read as what the options, its header or its shape say.

    `versioned` means that `save_trace` wrote it.
    """
    try:
        return _parse_rows(table, request, versioned)
    except Fault as fault:
        raise Fault(f"{fault}. The first rows were split as {table.first_rows()}", fault.line) from None


def _parse_rows(table: Table, request: Request, versioned: bool) -> tuple[str, Content]:
    options = request.options
    is_grid = options.file_format in _MATRICES
    header = None if is_grid else find_header(table)
    columns = None if is_grid or versioned else options.columns
    stated = "trace" if versioned else _KINDS.get(options.file_format or "")
    if columns:
        stated = stated or request.kind or kinds_of(columns)[0]
    kind = stated or (_kind_under(header.titles, request) if header else request.kind)
    if kind != "trace" and not table.read_all(MAX_LINKS if kind == "topology" else None):
        raise Fault(f"there are more rows than the limit of {MAX_LINKS:,} links")

    if columns:
        pairs = stated_pairs(table, header, columns)
    elif header:
        pairs = pair_table(table, header.titles, under_header(table, header), header.ends)
    elif kind == "trace":
        raise Fault("a trace needs a header with start, duration or end, source and target; or set columns")
    elif kind == "capacities":
        pairs = wide_pairs(table)
    elif is_grid or (not stated and is_matrix(find_grid(table), request.sizes)):
        return _parse_block(find_grid(table), request)
    else:
        pairs = unnamed_pairs(table)
        kind = stated or _kind_under([pairs.headings[column] for column in pairs.other_columns], request)
    if request.kind not in (None, kind) and not versioned:
        held = _HOLDS[str(kind)]
        raise Fault(
            f"by the headings {first_few(pairs.headings, 12)}, this holds {held}; set columns if it does not"
        )
    match kind:
        case "trace":
            return "trace", parse_trace(pairs, options, versioned)
        case "capacities":
            return "capacity-series", parse_capacities(pairs, request)
        case "demands":
            return "demand-list", parse_demand_list(pairs, options)
    return "edge-list", parse_edge_list(pairs, options)


def parse_parts(parts: dict[str, Part], request: Request, notes: list[str]) -> tuple[str, Content]:
    """Read the sheet or the array that the `part` option names, or the only one that can be meant.

    It gives the format's name and the content, and adds to `notes` which parts were left.
    """
    wanted = [name.strip() for name in (request.options.part or "").split(";")]
    names = [name for name in parts if name in wanted] or list(parts)
    if len(names) > 1 and request.kind:
        kinds = {name: _kind_of_part(parts[name], request.options) for name in names}
        names = [n for n in names if kinds[n] == request.kind] or [n for n in names if kinds[n] is None]
    if len(names) != 1:
        raise Fault(f"this holds {first_few(list(parts), 20)}; set part to the one to read")
    part = parts[names[0]]
    if others := [other for other in parts if other != names[0]]:
        notes.append(f"Read {quoted(names[0])}, and not {first_few(others, 20)}.")
    try:
        if isinstance(part, Table):
            return parse_table(part, request)
        if part.ndim == 2 and (request.options.columns or part.shape[0] != part.shape[1] <= WIDEST_LIST):
            return parse_table(typed_table(row.tolist() for row in part), request)
        return _parse_block(np.asarray(part, dtype=float), request)
    except Fault as fault:
        raise Fault(f"in {quoted(names[0])}, {fault}" if others else str(fault), fault.line) from None


def _parse_block(block: Grid | np.ndarray, request: Request) -> tuple[str, Content]:
    """A matrix of capacities is read as one of demands, and then made into links."""
    options = request.options
    is_network = request.kind == "topology" or options.file_format == "capacity-matrix"
    if is_network:
        width = block.width if isinstance(block, Grid) else block.shape[-1]
        request = Request(replace(options, file_format=None, transpose=None), sizes=[width])
    name, matrix = parse_matrix(block, request) if isinstance(block, Grid) else array_demands(block, request)
    if is_network and name == "matrix":
        corner = block.header[:1] if isinstance(block, Grid) else []
        return "capacity-matrix", matrix_network(matrix, corner, options)
    return name, matrix


def _kind_under(titles: list[str], request: Request) -> str:
    """What a list with these headings holds. The kind asked for decides where it could be either."""
    kind = request.kind
    names = headings.names_of(titles)
    has_demand = bool({*names} & {*headings.DEMAND})
    has_capacity = bool({*names} & {*headings.CAPACITY})
    if kind in ("trace", "capacities"):
        return kind
    if is_trace(names):
        return "trace"
    if kind != "topology" and request.options.demand_column is not None:
        return "demands"
    if kind == "demands":
        return "topology" if "capacity" in names and not has_demand else "demands"
    if has_demand and not has_capacity and request.options.capacity_column is None:
        return "demands"
    if (
        kind is None
        and not has_capacity
        and sum(time_keys([title], request.options) is not None for title in titles) > 1
    ):
        return "demands"  # with time across
    is_timed = {*names} & {"time", "timestamp", "t"} and has_capacity and not has_demand
    return "capacities" if kind is None and is_timed else "topology"


def _kind_of_part(part: Part, options: ReadOptions) -> str | None:
    header = find_header(part) if isinstance(part, Table) else None
    return _kind_under(header.titles, Request(options)) if header else None

"""Telling what a table or an array holds, and handing it to that kind's parser."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from amtm_gym.base.limits import MAX_LINKS
from amtm_gym.files.columns import kinds_of
from amtm_gym.files.demands.demandlist import parse_demand_list
from amtm_gym.files.demands.layouts import array_demands
from amtm_gym.files.demands.matrix import WIDEST_LIST, is_matrix, parse_matrix
from amtm_gym.files.networks.adjacency import matrix_network
from amtm_gym.files.networks.edgelist import parse_edge_list
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Content, DemandListing, check_size, file_error, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.binary import Part
from amtm_gym.files.tables.frames import typed_table
from amtm_gym.files.tables.grid import Grid, find_grid
from amtm_gym.files.tables.pairs import PairTable, find_header, named_pairs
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
_MATRICES = ("matrix", "matrix-rows", "capacity-matrix")


def parse_table(
    table: Table, options: ReadOptions, kind: str | None, sizes: Collection[int] = (), versioned: bool = False
) -> tuple[str, Content]:
    """Read a table as what the options, its header or its shape say that it is.

    Args:
        table: The rows of cells.
        options: How to read it.
        kind: What the caller wants, which decides between readings that both fit; None for anything.
        sizes: The numbers of nodes that would fit the topology; none if it is unknown.
        versioned: Whether `save_trace` wrote the table.

    Returns:
        The format's name, and the content.

    Raises:
        FileFormatError: If it cannot be read, or only by a guess that would change it.
    """
    is_grid = options.file_format in _MATRICES
    header = None if is_grid else find_header(table)
    columns = None if is_grid or versioned else options.columns
    stated = "trace" if versioned else _KINDS.get(options.file_format or "")
    if columns:
        stated = stated or kind or kinds_of(columns)[0]
    held = stated or (_kind_under(header.titles, options, kind) if header else kind)
    if held != "trace" and not table.read_all(MAX_LINKS if held == "topology" else None):
        raise file_error(table.origin, None, f"there are more rows than the limit of {MAX_LINKS:,} links")

    if columns:
        pairs = stated_pairs(table, columns)
    elif header:
        pairs = named_pairs(table, header)
    elif held == "trace":
        raise table.doubt(
            "a trace needs a header with start, duration or end, source and target; or set columns"
        )
    elif held == "capacities":
        pairs = wide_pairs(table)
    else:
        grid = None if stated else find_grid(table)
        if grid and (is_grid or is_matrix(grid, sizes)):
            if _is_network(options, kind):
                _check_corner(grid, options)
                sizes = [grid.width]
            return _as_wanted(
                *parse_matrix(grid, _for_matrix(options, kind), sizes, _noun(options, kind)), options, kind
            )
        pairs = unnamed_pairs(table)
        held = stated or _kind_under(pairs.headings, options, kind)
    return _parse_pairs(pairs, held, options, versioned)


def parse_parts(
    origin: str, parts: dict[str, Part], options: ReadOptions, kind: str | None, sizes: Collection[int]
) -> tuple[str, Content]:
    """Read the sheet or the array that the `part` option names, or the only one that can be meant.

    Args:
        origin: What messages call the file.
        parts: The file's sheets or arrays, by name.
        options: How to read it.
        kind: What the caller wants, which decides between readings that both fit; None for anything.
        sizes: The numbers of nodes that would fit the topology; none if it is unknown.

    Returns:
        The format's name, and the content.

    Raises:
        FileFormatError: If several can be meant, or that one cannot be read.
    """
    wanted = [name.strip() for name in (options.part or "").split(";")]
    names = [name for name in parts if name in wanted] or list(parts)
    if len(names) > 1 and kind:
        kinds = {name: _kind_of_part(parts[name], options) for name in names}
        names = [n for n in names if kinds[n] == kind] or [n for n in names if kinds[n] is None]
    if len(names) != 1:
        raise file_error(
            origin, None, f"this holds {first_few(list(parts), 20)}; set part to the one to read"
        )
    part = parts[names[0]]
    if isinstance(part, Table):
        name, content = parse_table(part, options, kind, sizes)
    elif part.ndim == 2 and (options.columns or part.shape[0] != part.shape[1] <= WIDEST_LIST):
        name, content = parse_table(typed_table(origin, (row.tolist() for row in part)), options, kind, sizes)
    else:
        found = array_demands(origin, np.asarray(part, dtype=float), _for_matrix(options, kind), sizes)
        name, content = _as_wanted(*found, options, kind)
    if others := [other for other in parts if other != names[0]]:
        content = with_notes(content, [f"Read {quoted(names[0])}, and not {first_few(others, 20)}."])
    return name, content


def with_notes(content: Content, notes: list[str]) -> Content:
    """The same content, with some notes before its own.

    Args:
        content: What a parser returned.
        notes: What was assumed before it ran.

    Returns:
        A copy, if there are any.
    """
    if not notes:
        return content
    joined = type(content.notes)([*notes, *content.notes])
    return replace(content, notes=joined)  # type: ignore[arg-type]


def _parse_pairs(
    pairs: PairTable, kind: str | None, options: ReadOptions, versioned: bool
) -> tuple[str, Content]:
    match kind:
        case "trace":
            return "trace", parse_trace(pairs, options, versioned)
        case "capacities":
            return "capacity-series", parse_capacities(pairs, options)
        case "demands":
            return "demand-list", parse_demand_list(pairs, options)
    check_size(pairs.table.origin, 0, len(pairs.rows))
    return "edge-list", parse_edge_list(pairs, options)


def _kind_under(titles: list[str], options: ReadOptions, kind: str | None) -> str:
    """What a list with these headings holds. The `kind` asked for decides where it could be either."""
    names = headings.names_of(titles)
    has_demand = bool({*names} & {*headings.DEMAND})
    has_capacity = bool({*names} & {*headings.CAPACITY})
    if kind in ("trace", "capacities"):
        return kind
    if is_trace(names):
        return "trace"
    if kind != "topology" and options.demand_column is not None:
        return "demands"
    if kind == "demands":
        return "topology" if "capacity" in names and not has_demand else "demands"
    if has_demand and not has_capacity and options.capacity_column is None:
        return "demands"
    is_timed = {*names} & {"time", "timestamp", "t"} and has_capacity and not has_demand
    return "capacities" if kind is None and is_timed else "topology"


def _kind_of_part(part: Part, options: ReadOptions) -> str | None:
    header = find_header(part) if isinstance(part, Table) else None
    return _kind_under(header.titles, options, None) if header else None


def _is_network(options: ReadOptions, kind: str | None) -> bool:
    return kind == "topology" or options.file_format == "capacity-matrix"


def _check_corner(grid: Grid, options: ReadOptions) -> None:
    names = {*headings.names_of(grid.header[:1])}
    if names & {*headings.DISTANCE, *headings.DELAY, *headings.DEMAND} and not options.file_format:
        message = f"this matrix is headed {quoted(grid.header[0])}"
        raise grid.table.doubt(f"{message}; set file_format='capacity-matrix' if it holds capacities")


def _noun(options: ReadOptions, kind: str | None) -> str:
    return "capacity" if _is_network(options, kind) else "demand"


def _for_matrix(options: ReadOptions, kind: str | None) -> ReadOptions:
    """`transpose` is about demands."""
    return replace(options, file_format=None, transpose=None) if _is_network(options, kind) else options


def _as_wanted(
    name: str, matrix: DemandListing, options: ReadOptions, kind: str | None
) -> tuple[str, Content]:
    if name == "matrix" and _is_network(options, kind):
        return "capacity-matrix", matrix_network(matrix, options)
    return name, matrix

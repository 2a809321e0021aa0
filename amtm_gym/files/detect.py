"""Telling a file's format from its content, and handing it to that format's parser."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.limits import MAX_LINKS
from amtm_gym.base.topology import CapacitySeries, Trace
from amtm_gym.files.demands.demandlist import parse_demand_list
from amtm_gym.files.demands.matrix import is_matrix, parse_matrix
from amtm_gym.files.networks.edgelist import NETWORKX_LINE, parse_edge_list, parse_networkx_edge_list
from amtm_gym.files.networks.gml import parse_gml
from amtm_gym.files.networks.graphml import parse_graphml
from amtm_gym.files.networks.nodelink import parse_node_link, read_topohub
from amtm_gym.files.networks.repetita import parse_repetita_demands, parse_repetita_graph
from amtm_gym.files.networks.resolve import check_size
from amtm_gym.files.networks.sndlib import parse_sndlib_native, parse_sndlib_xml
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import DemandListing, NetworkListing, file_error, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.grid import find_grid
from amtm_gym.files.tables.markup import parse_xml
from amtm_gym.files.tables.pairs import PairTable, named_pairs, unnamed_pairs
from amtm_gym.files.tables.table import read_table
from amtm_gym.files.tables.text import decode_file
from amtm_gym.files.traces.capacities import is_capacity_series, parse_capacities
from amtm_gym.files.traces.trace import has_version_line, is_trace, parse_trace

Kind = Literal["topology", "demands", "trace", "capacities"]
Content = NetworkListing | DemandListing | Trace | CapacitySeries

_SIGNATURES = {
    "xml": r"\A\s*<[?!a-z][^>]*>",
    "node-link-json": r"\A\s*(?://.*\n\s*)?(?:\{|\[\s*[\[{])",
    "sndlib-native": r"\A\s*\?SNDlib|^[ \t]*(?:NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$",
    "gml": r'(?:^|")[ \t]*graph\s*\[',
    "repetita-graph": r"^[ \t]*NODES(?:[ \t]+\d+)?[ \t]*\n\s*label\s",
    "repetita-demands": r"^[ \t]*DEMANDS(?:[ \t]+\d+)?[ \t]*\n\s*label\s",
}
_ELEMENTS = {"gml": (r"\bnode\s*\[", r"\bedge\s*\["), "xml": (r"<node\s", r"<(?:edge|link)\s")}


def read_file(
    path: str | os.PathLike[str], options: ReadOptions, kind: Kind | None = None, sizes: Collection[int] = ()
) -> tuple[str, Content, list[str]]:
    """The format, the content, and the notes that the content has no place for.

    `kind`, and the `sizes` that a matrix may have, only decide between readings that both fit.
    """
    origin = os.fspath(path)
    if not os.path.isfile(origin) and (network := read_topohub(origin.replace(os.sep, "/"))):
        return "topohub", network, []
    text, notes = decode_file(origin, options.encoding)
    name, content = _parse(origin, text, options, kind, sizes, notes)
    if isinstance(content, CapacitySeries):
        return name, replace(content, notes=(*notes, *content.notes)), []
    if isinstance(content, Trace):
        return name, content, notes
    content.notes[:0] = notes
    return name, content, []


def _parse(
    origin: str, text: str, options: ReadOptions, kind: Kind | None, sizes: Collection[int], notes: list[str]
) -> tuple[str, Content]:
    head = text[:50_000]
    found = (
        name
        for name, pattern in _SIGNATURES.items()
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE)
    )
    name = (
        "xml" if options.file_format in ("graphml", "sndlib-xml") else options.file_format or next(found, "")
    )
    if name in _ELEMENTS:  # counting is far quicker than parsing
        nodes, links = (sum(1 for _ in re.finditer(pattern, text)) for pattern in _ELEMENTS[name])
        check_size(origin, nodes, links)
    match name:
        case "xml":
            root = parse_xml(origin, text)
            if root.tag == "graphml":
                return "graphml", parse_graphml(origin, root)
            if root.tag == "network":
                return "sndlib-xml", parse_sndlib_xml(origin, root)
            raise file_error(
                origin, root.line, f"the root element {quoted(root.tag)} is neither GraphML's nor SNDlib's"
            )
        case "node-link-json":
            return name, parse_node_link(origin, text)
        case "sndlib-native":
            return name, parse_sndlib_native(origin, text)
        case "gml":
            return name, parse_gml(origin, text)
        case "repetita-graph":
            return name, parse_repetita_graph(origin, text, options)
        case "repetita-demands":
            return name, parse_repetita_demands(origin, text)
    first = next(
        (line for line in head.split("\n") if line.strip() and not line.lstrip().startswith("#")), ""
    )
    if NETWORKX_LINE.fullmatch(first.strip()[:5000]):
        check_size(origin, 0, text.count("}\n"))
        return "edge-list", parse_networkx_edge_list(origin, text, options)
    if kind is None and text.count("\n") > 2 * MAX_LINKS:  # so that a huge edge list is refused early
        with suppress(FileFormatError):
            start = _parse_table(origin, head.rpartition("\n")[0], options, None, sizes, [])[1]
            kind = "topology" if isinstance(start, NetworkListing) else None
    return _parse_table(origin, text, options, kind, sizes, notes)


def _parse_table(
    origin: str, text: str, options: ReadOptions, kind: Kind | None, sizes: Collection[int], notes: list[str]
) -> tuple[str, Content]:
    versioned = has_version_line(origin, text)
    name = "trace" if versioned else options.file_format
    table = read_table(origin, text, MAX_LINKS if kind == "topology" and not versioned else None)
    pairs = None if name in ("matrix", "matrix-rows") else named_pairs(table)
    if name == "capacity-series" or (
        name is None and (kind == "capacities" or (kind is None and pairs and is_capacity_series(pairs)))
    ):
        return "capacity-series", parse_capacities(table, options)
    if name == "trace" or (name is None and (kind == "trace" or (pairs and is_trace(pairs)))):
        if pairs is None:
            message = "a trace needs a header with start, duration or end, source, target and class"
            raise file_error(origin, table.rows[0].line, message)
        trace = parse_trace(pairs, options, versioned)
        notes += table.notes
        return "trace", trace
    if pairs is None and name not in ("edge-list", "demand-list"):
        grid = find_grid(table)
        if name or is_matrix(grid, sizes):
            return parse_matrix(grid, options, sizes)
    pairs = pairs or unnamed_pairs(table)
    if name == "demand-list" or (name is None and _holds_demands(pairs, options, kind)):
        return "demand-list", parse_demand_list(pairs, options)
    check_size(origin, 0, len(pairs.rows))
    return "edge-list", parse_edge_list(pairs, options)


def _holds_demands(pairs: PairTable, options: ReadOptions, kind: Kind | None) -> bool:
    names = set(pairs.names)
    if kind != "topology" and options.demand_column is not None:
        return True
    if kind == "demands":
        return "capacity" not in names or bool(names & set(headings.DEMAND))
    return (
        options.capacity_column is None
        and bool(names & set(headings.DEMAND))
        and not names & set(headings.CAPACITY)
    )

"""Telling a file's format from its content, and handing it to that format's parser."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Literal

from amtm_gym.files.networks.dot import parse_dot
from amtm_gym.files.networks.edgelist import NETWORKX_LINE, parse_networkx_edge_list
from amtm_gym.files.networks.gml import parse_gml
from amtm_gym.files.networks.graphml import parse_graphml
from amtm_gym.files.networks.nodelink import parse_node_link, read_topohub
from amtm_gym.files.networks.repetita import parse_repetita_demands, parse_repetita_graph
from amtm_gym.files.networks.sndlib import parse_sndlib_native, parse_sndlib_xml
from amtm_gym.files.networks.totem import parse_totem_domain, parse_totem_matrix
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Content, check_size, file_error, quoted
from amtm_gym.files.tables.binary import read_parts
from amtm_gym.files.tables.delimited import read_table
from amtm_gym.files.tables.markup import parse_xml
from amtm_gym.files.tables.source import open_source
from amtm_gym.files.tables.text import decode_blocks
from amtm_gym.files.tabular import parse_parts, parse_table, with_notes
from amtm_gym.files.traces.trace import has_version_line

Kind = Literal["topology", "demands", "trace", "capacities"]

_SIGNATURES = {
    "xml": r"\A\s*<[?!a-z][^>]*>",
    "node-link-json": r"\A\s*(?://.*\n\s*)?(?:\{|\[\s*[\[{])",
    "sndlib-native": r"\A\s*\?SNDlib|^[ \t]*(?:NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$",
    "dot": r'^[ \t]*(?:strict\s+)?(?:di)?graph(?:\s+(?:[\w.-]+|"[^"\n]*"))?\s*\{',
    "gml": r'(?:^|")[ \t]*graph\s*\[',
    "repetita-graph": r"^[ \t]*NODES(?:[ \t]+\d+)?[ \t]*\n\s*label\s",
    "repetita-demands": r"^[ \t]*DEMANDS(?:[ \t]+\d+)?[ \t]*\n\s*label\s",
}
_FOREIGN = {
    "a BRITE topology": r"\A\s*Topology: *\( *\d+ Nodes",
    "a Pajek network": r"^\*Vertices +\d",
    "a GraphStream file": r"\ADGS00\d",
    "a TNTP file": r"^<NUMBER OF (?:ZONES|NODES)>",
    "a Rocketfuel router map": r"^-?\d+ @\S+ .*\(\d+\).* ->",
    "an ndnSIM topology": r"^router *\n[\s\S]*^link *$",
    "a GT-ITM graph": r"^(?:GRAPH \(#nodes|\* GraphBase graph)",
    "a program or an ns-2 script": r"^(?:from [\w.]+ import |import \w+$|#include|\$ns_? \S+-link |set ns )",
    "YAML": r"^(?:nodes|links|edges|topology): *\n\s+(?:- |[\w-]+:)",
}
_ELEMENTS = {
    "gml": (r"\bnode\s*\[", r"\bedge\s*\["),
    "xml": (r"<node\s", r"<(?:edge|link)\s"),
    "dot": (r"\A\Z", r"\w\"? *(?:->|--) *\"?\w"),
}
_CONVERT = "which is not read; save its links as a table, or as GML or GraphML"


def read_file(
    path: str | os.PathLike[str], options: ReadOptions, kind: Kind | None = None, sizes: Collection[int] = ()
) -> tuple[str, Content]:
    """Read a file, or a TopoHub network, as it is listed.

    Args:
        path: The file, or a TopoHub name.
        options: How to read it.
        kind: What the caller wants, which decides between readings that both fit; None for anything.
        sizes: The numbers of nodes that would fit the topology; none if it is unknown.

    Returns:
        The format's name, and the content.

    Raises:
        FileFormatError: If it cannot be read, or only by a guess that would change it.
    """
    origin = os.fspath(path)
    if not os.path.isfile(origin) and (network := read_topohub(origin.replace(os.sep, "/"))):
        return "topohub", network
    if kind:
        options = options.for_kind(kind)
    elif options.columns:
        options = replace(options, columns=options.columns.partition(";")[0])
    notes: list[str] = []
    with open_source(origin) as source:
        if parts := read_parts(source):
            return parse_parts(origin, parts, options, kind, sizes)
        name, content = _parse(origin, decode_blocks(source, options.encoding, notes), options, kind, sizes)
    return name, with_notes(content, notes)


def _parse(
    origin: str, blocks: Iterator[str], options: ReadOptions, kind: Kind | None, sizes: Collection[int]
) -> tuple[str, Content]:
    head = next(blocks)
    if len(head) < 50_000:
        head += next(blocks, "")
    if head.startswith("```"):  # pasted from Markdown
        head = re.sub(r"(?m)^```.*$", "", head)
    start = head[:50_000]
    versioned = has_version_line(origin, start)
    name = options.file_format or ("trace" if versioned else _format_of(origin, start))
    name = "xml" if name in ("graphml", "sndlib-xml", "totem-xml") else name
    if name in _SIGNATURES:
        return _parse_document(origin, name, "".join([head, *blocks]), options)
    first = next(
        (line for line in start.split("\n") if line.strip() and not line.lstrip().startswith("#")), ""
    )
    if NETWORKX_LINE.fullmatch(first.strip()[:5000]):
        text = "".join([head, *blocks])
        check_size(origin, 0, text.count("}\n"))
        return "edge-list", parse_networkx_edge_list(origin, text, options)
    return parse_table(read_table(origin, head, blocks), options, kind, sizes, versioned)


def _format_of(origin: str, start: str) -> str:
    for what, pattern in _FOREIGN.items():
        if re.search(pattern, start, re.MULTILINE):
            raise file_error(origin, None, f"this is {what}, {_CONVERT}")
    flags = re.MULTILINE | re.IGNORECASE
    return next((name for name, pattern in _SIGNATURES.items() if re.search(pattern, start, flags)), "")


def _parse_document(origin: str, name: str, text: str, options: ReadOptions) -> tuple[str, Content]:
    if name in _ELEMENTS:  # counting is far quicker than parsing
        nodes, links = (sum(1 for _ in re.finditer(pattern, text)) for pattern in _ELEMENTS[name])
        check_size(origin, nodes, links)
    match name:
        case "xml":
            return _parse_xml(origin, text)
        case "node-link-json":
            return name, parse_node_link(origin, text)
        case "sndlib-native":
            return name, parse_sndlib_native(origin, text)
        case "dot":
            return name, parse_dot(origin, text)
        case "gml":
            return name, parse_gml(origin, text)
        case "repetita-graph":
            return name, parse_repetita_graph(origin, text, options)
    return name, parse_repetita_demands(origin, text)


def _parse_xml(origin: str, text: str) -> tuple[str, Content]:
    root = parse_xml(origin, text)
    tags = {child.tag for child in root.children}
    if root.tag == "graphml":
        return "graphml", parse_graphml(origin, root)
    if root.tag == "domain":
        return "totem-xml", parse_totem_domain(origin, root)
    if root.tag == "TrafficMatrixFile":
        return "totem-xml", parse_totem_matrix(origin, root)
    if root.tag == "network" and tags & {"networkStructure", "nodes", "demands"}:
        return "sndlib-xml", parse_sndlib_xml(origin, root)
    if root.tag == "network" and tags & {"layer", "physicalTopology"}:
        raise file_error(origin, None, f"this is a Net2Plan design, {_CONVERT}")
    message = f"this XML, with the root {quoted(root.tag)}, is neither GraphML nor SNDlib's nor TOTEM's"
    raise file_error(origin, root.line, message)

"""Telling a file's format from its content, and handing it to that format's parser."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from amtm_gym.files.networks.dot import parse_dot
from amtm_gym.files.networks.edgelist import is_networkx_edge_list, parse_networkx_edge_list
from amtm_gym.files.networks.gml import parse_gml
from amtm_gym.files.networks.graphml import parse_graphml
from amtm_gym.files.networks.nodelink import parse_node_link, read_topohub
from amtm_gym.files.networks.repetita import parse_repetita_demands, parse_repetita_graph
from amtm_gym.files.networks.sndlib import parse_sndlib_native, parse_sndlib_xml
from amtm_gym.files.networks.totem import parse_totem_domain, parse_totem_matrix
from amtm_gym.files.options import ReadOptions, Request
from amtm_gym.files.records import Content, Fault, NetworkListing, check_size, quoted
from amtm_gym.files.tables.binary import read_parts
from amtm_gym.files.tables.delimited import read_table
from amtm_gym.files.tables.markup import line_of, parse_xml
from amtm_gym.files.tables.source import open_source
from amtm_gym.files.tables.text import decode_blocks
from amtm_gym.files.tabular import parse_parts, parse_table
from amtm_gym.files.traces.trace import has_version_line

_TELLING = 50_000  # characters that are searched for a format's marks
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


def read_file(path: str | os.PathLike[str], request: Request) -> tuple[str, Content]:
    """The format's name, and the content as listed, of a file or a TopoHub network."""
    path = os.fspath(path)
    if not os.path.isfile(path) and (network := read_topohub(path.replace(os.sep, "/"))):
        return "topohub", network
    notes: list[str] = []
    with open_source(path) as source:
        if parts := read_parts(source):
            name, content = parse_parts(parts, request, notes)
        else:
            name, content = _parse_text(decode_blocks(source, request.options.encoding, notes), request)
    if isinstance(content, NetworkListing):
        content.name = Path(path).stem
    if notes:
        joined: Any = type(content.notes)([*notes, *content.notes])
        content = replace(content, notes=joined)
    return name, content


def _parse_text(blocks: Iterator[str], request: Request) -> tuple[str, Content]:
    options = request.options
    head = next(blocks)
    if len(head) < _TELLING:
        head += next(blocks, "")
    if head.startswith("```"):  # pasted from Markdown
        head = re.sub(r"(?m)^```.*$", "", head)
    start = head[:_TELLING]
    versioned = has_version_line(start)
    name = options.file_format or ("trace" if versioned else _format_of(start))
    name = "xml" if name in ("graphml", "sndlib-xml", "totem-xml") else name
    if name in _SIGNATURES:
        return _parse_document(name, "".join([head, *blocks]), options)
    if is_networkx_edge_list(start):
        return "edge-list", parse_networkx_edge_list("".join([head, *blocks]), options)
    return parse_table(read_table(head, blocks), request, versioned)


def _format_of(start: str) -> str:
    for what, pattern in _FOREIGN.items():
        if re.search(pattern, start, re.MULTILINE):
            raise Fault(f"this is {what}, {_CONVERT}")
    flags = re.MULTILINE | re.IGNORECASE
    return next((name for name, pattern in _SIGNATURES.items() if re.search(pattern, start, flags)), "")


def _parse_document(name: str, text: str, options: ReadOptions) -> tuple[str, Content]:
    if name in _ELEMENTS:  # counting is far quicker than parsing
        nodes, links = (sum(1 for _ in re.finditer(pattern, text)) for pattern in _ELEMENTS[name])
        check_size(nodes, links)
    match name:
        case "xml":
            return _parse_xml(text)
        case "node-link-json":
            return name, parse_node_link(text)
        case "sndlib-native":
            return name, parse_sndlib_native(text)
        case "dot":
            return name, parse_dot(text)
        case "gml":
            return name, parse_gml(text)
        case "repetita-graph":
            return name, parse_repetita_graph(text, options)
    return name, parse_repetita_demands(text)


def _parse_xml(text: str) -> tuple[str, Content]:
    root = parse_xml(text)
    tags = {child.tag for child in root}
    if root.tag == "graphml":
        return "graphml", parse_graphml(root)
    if root.tag == "domain":
        return "totem-xml", parse_totem_domain(root)
    if root.tag == "TrafficMatrixFile":
        return "totem-xml", parse_totem_matrix(root)
    if root.tag == "network" and tags & {"networkStructure", "nodes", "demands"}:
        return "sndlib-xml", parse_sndlib_xml(root)
    if root.tag == "network" and tags & {"layer", "physicalTopology"}:
        raise Fault(f"this is a Net2Plan design, {_CONVERT}")
    message = f"this XML, with the root {quoted(root.tag)}, is neither GraphML nor SNDlib's nor TOTEM's"
    raise Fault(message, line_of(root))

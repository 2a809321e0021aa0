"""GML, as the Topology Zoo, TopoHub, networkx and igraph write it.

networkx's parser refuses repeated labels, parallel edges and UTF-8, and keeps no line numbers.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from amtm_gym.files.records import Edge, Fault, NetworkListing, Node, clean_name, quoted
from amtm_gym.files.tables.numbers import to_number

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[^\s\[\]"]+|[\[\]"\n]')
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
_MAX_DEPTH = 32


class _Entry(NamedTuple):
    key: str
    value: "str | float | list[_Entry]"
    line: int


def parse_gml(text: str) -> NetworkListing:
    """The first graph of a GML file."""
    graphs = [e.value for e in _entries(text) if e.key.lower() == "graph" and isinstance(e.value, list)]
    if not graphs:
        raise Fault("there is no 'graph [ ... ]'")
    network = NetworkListing([], [])
    if len(graphs) > 1:
        network.notes.append(f"The file holds {len(graphs)} graphs; the first is used.")
    for key, value, line in graphs[0]:
        kind = key.lower()
        if kind == "directed":
            network.directed = str(value).lower() in ("1", "true")
        elif kind == "multigraph":
            network.multigraph = str(value).lower() in ("1", "true")
        elif kind == "node" and isinstance(value, list):
            attributes = _attributes(value)
            network.nodes.append(Node(_take(line, attributes, "id"), attributes, line))
        elif kind == "edge" and isinstance(value, list):
            attributes = _attributes(value)
            source, target = (_take(line, attributes, end) for end in ("source", "target"))
            network.edges.append(Edge(source, target, attributes, line))
    return network


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "#\n":
            yield token, line
        line += token.count("\n")


def _entries(text: str) -> list[_Entry]:
    top: list[_Entry] = []
    open_lists = [(top, "", 0)]
    tokens = _tokens(text)
    for key, line in tokens:
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
            continue
        if not (key[0].isalpha() or key[0] == "_"):
            raise Fault(f"expected a GML key, not {quoted(key)}", line)
        token, _ = next(tokens, ("]", line))
        if token in ("]", '"'):
            raise Fault(f"the value of {quoted(key)} is missing or its quote is not closed", line)
        value: str | float | list[_Entry] = [] if token == "[" else _scalar(token)
        open_lists[-1][0].append(_Entry(key, value, line))
        if isinstance(value, list):
            open_lists.append((value, key, line))
        if len(open_lists) > _MAX_DEPTH:
            raise Fault("lists are nested too deeply", line)
    if len(open_lists) > 1:
        _, key, line = open_lists[-1]
        raise Fault(f"the '[' of {quoted(key)} is never closed; is the file cut short?", line)
    return top


def _scalar(token: str) -> str | float:
    if token[0] == '"':
        return _ENTITY.sub(lambda match: html.unescape(match[0]), token[1:-1])
    number = to_number(token) if "." in token and "," not in token else None
    return token if number is None else number


def _attributes(entries: list[_Entry]) -> dict[str, object]:
    attributes: dict[str, object] = {}
    for key, value, _ in entries:
        if key == "pos":  # networkx writes a sequence as a repeated key
            attributes[key] = [entry.value for entry in entries[:100] if entry.key == key]
        elif not isinstance(value, list):
            attributes[key] = value
    return attributes


def _take(line: int, attributes: dict[str, object], wanted: str) -> str:
    for key in attributes:
        if key.lower() == wanted:
            return clean_name(attributes.pop(key))
    raise Fault(f"this entry has no '{wanted}'", line)

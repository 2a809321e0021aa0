"""Graphviz's DOT language, parsed by pydot."""

import io
import re
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from itertools import accumulate
from typing import Any

from amtm_gym.files.records import Edge, Fault, NetworkListing, Node, clean_name

_MAX_DEPTH = 5  # pydot's time doubles with each level
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_DRAWING = ("len", "dir")


def parse_dot(text: str) -> NetworkListing:
    """The first graph of a DOT file, with its subgraphs flattened into it."""
    import pydot

    braces = re.findall(r"[{}]", re.sub(_QUOTED, "", text))
    if max(accumulate(1 if brace == "{" else -1 for brace in braces), default=0) > _MAX_DEPTH:
        raise Fault("subgraphs are nested too deeply")
    # pydot prints its error, and calls pyparsing by outdated names.
    with redirect_stdout(io.StringIO()) as complaint, warnings.catch_warnings(action="ignore"):
        graphs = pydot.graph_from_dot_data(text)
    if not graphs:
        line = re.search(r"\(line:(\d+)", complaint.getvalue())
        raise Fault("this is not valid DOT; is it cut short?", int(line[1]) if line else None)
    graph = graphs[0].obj_dict
    network = NetworkListing([], [], graph["type"] == "digraph")
    if len(graphs) > 1:
        network.notes.append(f"The file holds {len(graphs)} graphs; the first is used.")
    nodes: dict[str, dict[str, str]] = {}
    _collect(graph, {}, nodes, network)
    network.nodes = [Node(key, attributes) for key, attributes in nodes.items()]
    network.is_ordered = False
    if graph["strict"]:  # which has one link at most between two nodes
        ends = tuple if network.directed else frozenset
        network.edges = list({ends(edge[:2]): edge for edge in network.edges}.values())
    return network


def _collect(
    graph: Mapping[str, Any],
    defaults: dict[str, str],
    nodes: dict[str, dict[str, str]],
    network: NetworkListing,
) -> list[str]:
    """Add a graph's statements in order, and return the nodes that it names."""
    statements = [
        each for kind in ("nodes", "edges", "subgraphs") for same in graph[kind].values() for each in same
    ]
    named = []
    for statement in sorted(statements, key=lambda each: each["sequence"]):
        attributes = {_plain(key): _plain(value or "") for key, value in statement["attributes"].items()}
        if statement["type"] == "edge":
            sources, targets = (
                [_node(end)] if isinstance(end, str) else _collect(end, defaults, nodes, network)
                for end in statement["points"]
            )
            attributes = defaults | attributes
            directed = False if attributes.get("dir") in ("both", "none") else None
            kept = {key: value for key, value in attributes.items() if key not in _DRAWING}
            network.edges += [Edge(a, b, kept, None, directed) for a in sources for b in targets]
            for key in sources + targets:
                nodes.setdefault(key, {})
            named += sources + targets
        elif statement["type"] != "node":
            named += _collect(statement, defaults, nodes, network)
        elif statement["name"] == "edge":
            defaults = defaults | attributes
        elif statement["name"] not in ("node", "graph"):
            key = _node(statement["name"])
            own = {name: value.replace("\\N", key) for name, value in attributes.items()}
            nodes.setdefault(key, {}).update(own)
            named.append(key)
    return list(dict.fromkeys(named))


def _node(name: str) -> str:
    """A node's name without its port."""
    match = re.match(_QUOTED, name)
    return _plain(match[0] if match else name.partition(":")[0])


def _plain(text: str) -> str:
    unquoted = text[1:-1] if re.fullmatch(_QUOTED, text, re.DOTALL) else text
    return clean_name(unquoted.replace('\\"', '"').replace("\\n", " "))

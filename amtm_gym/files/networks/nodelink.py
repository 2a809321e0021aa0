"""Node-link JSON, TopoHub's networks and networkx graphs."""

import difflib
import importlib.resources
import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import Demand, Edge, Fault, NetworkListing, Node, clean_name, nodes_of, quoted
from amtm_gym.files.tables.numbers import read_volume

if TYPE_CHECKING:
    import networkx as nx

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_NESTED = ("properties", "attributes", "data")  # where some programs keep a link's attributes


def parse_node_link(text: str) -> NetworkListing:
    """A JSON object with `nodes`, and `links`, `edges` or `adjacency`."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise Fault(f"not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise Fault("the JSON is nested too deeply, or a number is too long") from None
    data = data if isinstance(data, dict) else {}
    links = data.get("links") or data.get("edges")
    if not links and "adjacency" in data:
        return read_graph(_adjacency_graph(data))
    if not isinstance(links, list) or not isinstance(data.get("nodes", []), list):
        raise Fault("this JSON is in no known form: it needs lists of 'nodes' and of 'links' or 'edges'")
    directed = str(data.get("directed") or False).lower()
    if directed not in ("true", "false", "1", "0"):
        raise Fault(f"'directed' must be true or false, not {quoted(data['directed'])}")

    edges = [_edge(number, link) for number, link in enumerate(links, 1)]
    nodes = [_node(position, node) for position, node in enumerate(data.get("nodes", []))] or nodes_of(edges)
    network = NetworkListing(nodes, edges, directed in ("true", "1"))
    if data.get("directed") is None:
        network.directed = None
    network.multigraph = data.get("multigraph") is True
    network.is_ordered = bool(data.get("nodes"))
    ends = {key for edge in edges for key in (edge.source, edge.target)}
    keys = {str(position): node.key for position, node in enumerate(nodes)}
    if ends <= keys.keys() and not any(key.isdecimal() for key in keys.values()):
        network.edges = [edge._replace(source=keys[edge.source], target=keys[edge.target]) for edge in edges]
        network.notes.append("Links name their ends by position in the list of nodes, from 0.")
    if isinstance(data.get("graph"), dict):
        _add_demands(network, data["graph"].get("demands"))
    return network


def read_topohub(name: str) -> NetworkListing | None:
    """The network that TopoHub calls `name`; None if `name` is in none of its groups.

    A name that its group lacks is refused.
    """
    root = Path(str(importlib.resources.files("topohub") / "data"))
    group = name.partition("/")[0]
    if not re.fullmatch(r"\w{1,30}(/[\w-][\w.-]{0,60}){1,3}", name) or not (root / group).is_dir():
        return None
    path = root / f"{name}.json"
    if not path.is_file():
        keys = (file.relative_to(root).with_suffix("").as_posix() for file in (root / group).rglob("*.json"))
        known = {key.lower(): key for key in keys}
        close = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f"; did you mean {known[close[0]]!r}?" if close else ""
        raise Fault(f"no such file or TopoHub network{hint}")
    # topohub.get decodes with the locale's encoding, which garbles accents on Windows.
    network = parse_node_link(path.read_text(encoding="utf-8"))
    network.name = name
    return network


def read_graph(graph: "nx.Graph") -> NetworkListing:
    nodes = [Node(str(key), _attributes(values)) for key, values in graph.nodes(data=True)]
    edges = [Edge(str(u), str(v), _attributes(values)) for u, v, values in graph.edges(data=True)]
    network = NetworkListing(nodes, edges, graph.is_directed(), name=str(graph.name or "graph"))
    network.multigraph = graph.is_multigraph()
    _add_demands(network, graph.graph.get("demands"))
    return network


def _adjacency_graph(data: dict[str, Any]) -> "nx.Graph":
    import networkx as nx

    try:
        graph = nx.adjacency_graph(data, directed=True, multigraph=False)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Fault("this JSON has an 'adjacency', but not as networkx writes it") from None
    if len(graph) != len(data["nodes"]):
        raise Fault("the 'adjacency' names a node that 'nodes' does not declare, or declares twice")
    return graph


def _attributes(values: dict[Hashable, object]) -> dict[str, object]:
    return {str(key): value for key, value in values.items()}


def _key(value: object) -> str:
    return clean_name(int(value) if isinstance(value, float) and value.is_integer() else value)


def _node(position: int, node: object) -> Node:
    if isinstance(node, dict):
        return Node(_key(node.get("id", node.get("name", position))), node)
    return Node(_key(node), {})


def _edge(number: int, link: object) -> Edge:
    if isinstance(link, dict):
        for ends in _ENDS:
            if all(end in link for end in ends):
                nested: dict[str, object] = next(
                    (link[key] for key in _NESTED if isinstance(link.get(key), dict)), {}
                )
                attributes = nested | {key: value for key, value in link.items() if key not in ends}
                return Edge(_key(link[ends[0]]), _key(link[ends[1]]), attributes)
    raise Fault(f"link number {number} has no 'source' and 'target': {quoted(link)}")


def _add_demands(network: NetworkListing, demands: object) -> None:
    """TopoHub's {source: {target: volume}}."""
    if isinstance(demands, dict) and demands and all(isinstance(row, dict) for row in demands.values()):
        listed = (
            Demand(str(source), str(target), read_volume(None, volume))
            for source, row in demands.items()
            for target, volume in row.items()
        )
        network.demands = from_pairs(listed)
    elif isinstance(demands, dict | list) and demands:
        network.notes.append("The graph's 'demands' were ignored: they are not {source: {target: volume}}.")

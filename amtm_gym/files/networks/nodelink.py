"""Node-link JSON, TopoHub's networks and networkx graphs."""

import difflib
import importlib.resources
import json
import re
from pathlib import Path
from typing import Any

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import (
    Demand,
    Edge,
    NetworkListing,
    Node,
    clean_name,
    file_error,
    nodes_of,
    quoted,
)
from amtm_gym.files.tables.numbers import read_volume

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_NESTED = ("properties", "attributes", "data")  # where some programs keep a link's attributes


def parse_node_link(origin: str, text: str) -> NetworkListing:
    """A JSON object with `nodes`, and `links`, `edges` or `adjacency`.

    Args:
        origin: What messages call the file.
        text: The whole file.

    Returns:
        The network as listed.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise file_error(origin, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise file_error(origin, None, "the JSON is nested too deeply, or a number is too long") from None
    data = data if isinstance(data, dict) else {}
    links = data.get("links") or data.get("edges") or _adjacent(data)
    if not isinstance(links, list) or not isinstance(data.get("nodes", []), list):
        raise file_error(
            origin, None, "this JSON is in no known form: it needs lists of 'nodes' and of 'links' or 'edges'"
        )
    directed = str(data.get("directed") or False).lower()
    if directed not in ("true", "false", "1", "0"):
        raise file_error(origin, None, f"'directed' must be true or false, not {quoted(data['directed'])}")

    edges = [_edge(origin, number, link) for number, link in enumerate(links, 1)]
    nodes = [_node(position, node) for position, node in enumerate(data.get("nodes", []))] or nodes_of(edges)
    network = NetworkListing(origin, Path(origin).stem, nodes, edges, directed in ("true", "1"))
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

    Raises:
        FileFormatError: If the group has no such network.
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
        raise file_error(name, None, f"no such file or TopoHub network{hint}")
    # topohub.get decodes with the locale's encoding, which garbles accents on Windows.
    network = parse_node_link(name, path.read_text(encoding="utf-8"))
    network.name = name
    return network


def read_graph(graph: Any) -> NetworkListing:
    """A networkx graph of any class."""
    name = str(graph.name or "graph")
    nodes = [Node(str(key), _attributes(values)) for key, values in graph.nodes(data=True)]
    edges = [Edge(str(u), str(v), _attributes(values)) for u, v, values in graph.edges(data=True)]
    network = NetworkListing(f"networkx graph {name!r}", name, nodes, edges, graph.is_directed())
    network.multigraph = graph.is_multigraph()
    _add_demands(network, graph.graph.get("demands"))
    return network


def _adjacent(data: dict[str, Any]) -> list[object] | None:
    """The links of networkx's adjacency form, which lists a two-way link under both of its ends."""
    nodes = data.get("nodes")
    rows = data.get("adjacency")
    if not (isinstance(nodes, list) and isinstance(rows, list) and len(nodes) == len(rows)):
        return None
    links: list[object] = []
    listed = set()
    for position, (node, row) in enumerate(zip(nodes, rows, strict=True)):
        if not (isinstance(row, list) and all(isinstance(link, dict) and "id" in link for link in row)):
            return None
        source = _node(position, node).key
        for link in row:
            target = _key(link["id"])
            if data.get("directed") is not False or (target, source) not in listed:
                listed.add((source, target))
                links.append(link | {"source": source, "target": target})
    return links


def _attributes(values: dict[Any, object]) -> dict[str, object]:
    return {str(key): value for key, value in values.items()}


def _key(value: object) -> str:
    return clean_name(int(value) if isinstance(value, float) and value.is_integer() else value)


def _node(position: int, node: object) -> Node:
    if isinstance(node, dict):
        return Node(_key(node.get("id", node.get("name", position))), node)
    return Node(_key(node), {})


def _edge(origin: str, number: int, link: object) -> Edge:
    if isinstance(link, dict):
        for ends in _ENDS:
            if all(end in link for end in ends):
                nested: dict[str, object] = next(
                    (link[key] for key in _NESTED if isinstance(link.get(key), dict)), {}
                )
                attributes = nested | {key: value for key, value in link.items() if key not in ends}
                return Edge(_key(link[ends[0]]), _key(link[ends[1]]), attributes)
    raise file_error(origin, None, f"link number {number} has no 'source' and 'target': {quoted(link)}")


def _add_demands(network: NetworkListing, demands: object) -> None:
    """TopoHub's {source: {target: volume}}."""
    if isinstance(demands, dict) and demands and all(isinstance(row, dict) for row in demands.values()):
        listed = (
            Demand(str(source), str(target), read_volume(network.origin, None, volume))
            for source, row in demands.items()
            for target, volume in row.items()
        )
        network.demands = from_pairs(network.origin, listed)
    elif isinstance(demands, dict | list) and demands:
        network.notes.append("The graph's 'demands' were ignored: they are not {source: {target: volume}}.")

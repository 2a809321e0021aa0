"""Order, names and positions of the listed nodes."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from amtm_gym.files.records import Fault, NetworkListing, Node, clean_name, first_few, quoted
from amtm_gym.files.tables.numbers import is_index, to_number

_EARTH_RADIUS = 6371.0  # km


def ordered_nodes(network: NetworkListing, notes: list[str]) -> list[Node]:
    """The nodes in a matrix's order: as declared, or by number, with a note, if they have no other names."""
    seen = set()
    for node in network.nodes:
        if node.key in seen:
            raise Fault(f"node {quoted(node.key)} is declared twice", node.line)
        seen.add(node.key)
    if all(is_index(_label(node)) for node in network.nodes):
        ordered = sorted(network.nodes, key=lambda node: int(_label(node)))
        if [node.key for node in ordered] != [node.key for node in network.nodes]:
            notes.append("Nodes were put in the order of their numbers, which a matrix then follows.")
        return ordered
    return network.nodes


def distinct_names(nodes: Sequence[Node], notes: list[str]) -> list[str]:
    """Each node's label. Where several share one, their ids are added, with a note."""
    labels = [_label(node) for node in nodes]
    uses = Counter(labels)
    taken = set(labels)
    names = []
    for node, label in zip(nodes, labels, strict=True):
        name = label
        while uses[label] > 1 and name in taken:
            name = f"{name}#{clean_name(node.key)}"
        taken.add(name)
        names.append(name)
    if renamed := [name for name, label in zip(names, labels, strict=True) if name != label]:
        notes.append(f"Nodes that share a label were told apart by their ids: {first_few(renamed)}.")
    return names


def node_coordinates(nodes: Sequence[Node], geographic: bool | None) -> tuple[np.ndarray, bool | None]:
    """(nodes, 2) positions, NaN where unknown, and whether they are degrees: None if they only look like it.

    `geographic` is whether x and y are longitude and latitude, if the file says.
    """
    attributes = [{key.casefold(): value for key, value in node.attributes.items()} for node in nodes]
    degrees = np.array([_degrees(values) for values in attributes], dtype=float)
    degrees[~_on_earth(degrees)] = np.nan
    if not np.isnan(degrees).all():
        return degrees, True
    points = np.array([_point(values) for values in attributes], dtype=float)
    points[np.isnan(points).any(axis=1)] = np.nan
    known = points[~np.isnan(points[:, 0])]
    if not len(known) or not _on_earth(known).all():
        return points, False
    if geographic is None and np.abs(known).max() <= 1.0:  # a drawing's layout
        return points, False
    return points, geographic


def great_circle(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(points,) km between two (points, 2) arrays of longitude and latitude in degrees; NaN where unknown."""
    lon1, lat1 = np.radians(start).T
    lon2, lat2 = np.radians(end).T
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0.0, 1.0)))


def _label(node: Node) -> str:
    for key in ("label", "name", "Label", "Name"):
        value = node.attributes.get(key)
        if isinstance(value, str | int) and (label := clean_name(value)):
            return label
    return clean_name(node.key)


def _on_earth(points: np.ndarray) -> np.ndarray:
    return (np.abs(points[:, 0]) <= 360) & (np.abs(points[:, 1]) <= 90)


def _degrees(values: Mapping[str, object]) -> list[float | None]:
    spellings = (("longitude", "lon", "long", "lng"), ("latitude", "lat"))
    return [next((to_number(values[key]) for key in keys if key in values), None) for keys in spellings]


def _point(values: Mapping[str, object]) -> list[float | None]:
    position = values.get("pos")
    if isinstance(position, np.ndarray):
        position = position.tolist()
    if isinstance(position, list | tuple) and len(position) >= 2:
        return [to_number(position[0]), to_number(position[1])]
    return [to_number(values.get("x")), to_number(values.get("y"))]

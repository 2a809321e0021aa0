"""REPETITA's .graph and .demands files. Links are directed, and nodes are numbered from 0."""

import re
import statistics

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Demand, DemandListing, Edge, Fault, NetworkListing, Node, quoted
from amtm_gym.files.tables.numbers import is_index, read_volume, to_number

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
_Rows = list[tuple[int, dict[str, str]]]


def parse_repetita_graph(text: str, options: ReadOptions) -> NetworkListing:
    """A whole file with a NODES and an EDGES section."""
    network = NetworkListing([], [], directed=True, capacity_unit="kbit/s")
    if options.capacity_unit is None:
        network.capacity_notes.append(
            "'bw' was read as kbit/s, as is usual in REPETITA; set capacity_unit if it is not."
        )
    nodes, edges = _sections(text, "NODES", "EDGES")
    placed = 0
    for position, (line, row) in enumerate(nodes):
        x, y = (to_number(row.get(axis)) for axis in "xy")
        known = bool(x or y)  # 0 0 stands for an unknown place
        placed += known and abs(x or 0) <= 180 and abs(y or 0) <= 90
        place = {"x": x, "y": y} if known else {}
        network.nodes.append(Node(str(position), {"label": row.get("label", ""), **place}, line))

    unused = {"label", "src", "dest"}
    # Published files give delays in milliseconds, in microseconds or as a placeholder.
    if options.delay_unit is None and placed > len(nodes) / 2:
        unused.add("delay")
        network.notes.append(
            "'delay' has no unit and was ignored in favour of x and y; set delay_unit to use it."
        )
    elif options.delay_unit is None and edges:
        typical = statistics.median(to_number(row.get("delay")) or 0.0 for _, row in edges)
        network.delay_unit = "ms" if typical < 100 else "us"
        network.notes.append(f"'delay' was read as {network.delay_unit}; set delay_unit if that is wrong.")
    for line, row in edges:
        attributes = {key: value for key, value in row.items() if key not in unused}
        network.edges.append(Edge(*_ends(line, row), attributes, line))
    return network


def parse_repetita_demands(text: str) -> DemandListing:
    """The demands of a DEMANDS section, by position."""
    (rows,) = _sections(text, "DEMANDS")
    demands = (Demand(*_ends(line, row), read_volume(line, row.get("bw")), line) for line, row in rows)
    listing = from_pairs(demands)
    listing.by_position = True
    return listing


def _sections(text: str, *wanted: str) -> list[_Rows]:
    sections: dict[str, _Rows] = {}
    promised: list[tuple[int, str, int]] = []
    name = ""
    columns: list[str] = []
    for line, content in enumerate(text.split("\n"), 1):
        words = content.split()
        if not words or words[0].startswith("#"):
            continue
        if start := re.fullmatch(r"(NODES|EDGES|DEMANDS)(?: ([0-9]{1,12}))?", " ".join(words).upper()):
            name = start[1]
            columns = _COLUMNS[name]
            sections.setdefault(name, [])
            promised += [(line, name, int(start[2]))] if start[2] else []
        elif not name:
            continue
        elif words[0].lower() == "label" and not sections[name] and not is_index(words[-1]):
            columns = [word.lower() for word in words]
        elif len(words) == len(columns) or (name == "NODES" and len(words) > len(columns)):
            label_end = len(words) - len(columns) + 1
            cells = [" ".join(words[:label_end]), *words[label_end:]]
            sections[name].append((line, dict(zip(columns, cells, strict=True))))
        else:
            raise Fault(f"expected {quoted(' '.join(columns))}, not {quoted(content.strip())}", line)
    for line, name, size in promised:
        if size != len(sections[name]):
            raise Fault(f"{name} announces {size:,} rows, but {len(sections[name]):,} follow", line)
    for name in wanted:
        if name not in sections:
            raise Fault(f"there is no {name} section")
    return [sections[name] for name in wanted]


def _ends(line: int, row: dict[str, str]) -> tuple[str, str]:
    source, target = (row.get(end, "") for end in ("src", "dest"))
    if not (is_index(source) and is_index(target)):
        raise Fault(f"src and dest must be node numbers, not {quoted(source)} and {quoted(target)}", line)
    return str(int(source)), str(int(target))

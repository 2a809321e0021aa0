"""SNDlib's native and XML formats. Links are undirected, and only installed capacity counts."""

import re

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import (
    Demand,
    DemandListing,
    Edge,
    Fault,
    NetworkListing,
    Node,
    clean_name,
    quoted,
)
from amtm_gym.files.tables.markup import Element, line_of, required, text_of
from amtm_gym.files.tables.numbers import is_number, read_volume, to_number

_SHAPES = {
    "NODES": "name ( longitude latitude )",
    "LINKS": "id ( source target ) capacity cost cost cost ( modules )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}


def parse_sndlib_native(text: str) -> NetworkListing | DemandListing:
    """A network, or only demands if the file has no links."""
    network = NetworkListing([], [])
    demands = []
    sections = _sections(text)
    for _, words in sections.get("META", []):
        if meta := re.fullmatch(r"unit ?= ?(\S+)", " ".join(words)):
            network.capacity_unit = meta[1]
    for line, words in sections.get("NODES", []):
        if len(words) != 1 and not (words[1] == "(" and words[-1] == ")" and len(words) in (3, 5)):
            raise _misshapen(line, "NODES", words)
        place = {axis: to_number(word.rstrip(",")) for axis, word in zip("xy", words[2:-1], strict=False)}
        network.nodes.append(Node(clean_name(words[0]), place, line))
    for line, words in sections.get("LINKS", []):
        source, target = _ends(line, "LINKS", words, 6)
        network.edges.append(Edge(source, target, {"capacity": words[5]}, line))
    for line, words in sections.get("DEMANDS", []):
        source, target = _ends(line, "DEMANDS", words, 7)
        demands.append(Demand(source, target, read_volume(line, words[6]), line))
    has_modules = any("(" in words[6:-2] for _, words in sections.get("LINKS", []))
    return _finish(network, demands, has_modules)


def parse_sndlib_xml(root: Element) -> NetworkListing | DemandListing:
    """A network, or only demands if the document has no links."""
    network = NetworkListing([], [], capacity_unit=text_of(root, "unit") or None)
    for group in root.iter("nodes"):
        if kind := group.get("coordinatesType"):
            network.geographic = kind == "geographical"
        for node in group.iter("node"):
            place = {axis: text_of(node, axis) for axis in "xy"}
            network.nodes.append(Node(required(node, "id"), place, line_of(node)))
    for link in root.iter("link"):
        installed = text_of(link, "preInstalledModule/capacity")
        network.edges.append(Edge(*_xml_ends(link), {"capacity": installed}, line_of(link)))
    demands = [
        Demand(*_xml_ends(entry), read_volume(line_of(entry), text_of(entry, "demandValue")), line_of(entry))
        for entry in root.iterfind("demands//demand")
    ]
    return _finish(network, demands, bool(root.findall(".//addModule")))


def _finish(
    network: NetworkListing, demands: list[Demand], has_modules: bool
) -> NetworkListing | DemandListing:
    if not (network.nodes or demands):
        raise Fault("there are no SNDlib nodes or demands")
    listing = from_pairs(demands, [node.key for node in network.nodes])
    if not network.edges:
        return listing
    network.demands = listing if demands else None
    if has_modules:
        network.capacity_notes.append(
            "Only pre-installed capacity counts; modules that could be added were ignored."
        )
    return network


def _sections(text: str) -> dict[str, list[tuple[int, list[str]]]]:
    """The words of each line, by section."""
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    name = ""
    opened = depth = 0
    for line, content in enumerate(text.split("\n"), 1):
        words = re.findall(r"[()]|[^\s()]+", re.split(r"(?:^|\s)#", content, maxsplit=1)[0])
        if not words or words[0].startswith("?"):
            continue
        if not depth:
            if words[1:] not in (["("], ["(", ")"]):
                raise Fault(f"expected a section such as 'NODES (', not {quoted(content.strip())}", line)
            name = words[0].upper()
            opened = line
            depth = int(len(words) == 2)
        elif words == [")"]:
            depth -= 1
        else:
            sections.setdefault(name, []).append((line, words))
            if name != "META" and name not in _SHAPES:
                depth += words.count("(") - words.count(")")
    if depth:
        raise Fault(f"the section {quoted(name)} is never closed; is the file cut short?", opened)
    return sections


def _ends(line: int, section: str, words: list[str], least: int) -> tuple[str, str]:
    if len(words) < least or (words[1], words[4]) != ("(", ")") or not is_number(words[5]):
        raise _misshapen(line, section, words)
    return clean_name(words[2]), clean_name(words[3])


def _misshapen(line: int, section: str, words: list[str]) -> Exception:
    return Fault(f"expected '{_SHAPES[section]}', not {quoted(' '.join(words))}", line)


def _xml_ends(element: Element) -> tuple[str, str]:
    source, target = (clean_name(text_of(element, end)) for end in ("source", "target"))
    if not (source and target):
        raise Fault(f"<{element.tag}> needs a <source> and a <target>", line_of(element))
    return source, target

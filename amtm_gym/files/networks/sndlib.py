"""SNDlib's native and XML formats. Links are undirected, and only installed capacity counts."""

import re
from pathlib import Path

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import (
    Demand,
    DemandListing,
    Edge,
    NetworkListing,
    Node,
    clean_name,
    file_error,
    quoted,
)
from amtm_gym.files.tables.markup import Element
from amtm_gym.files.tables.numbers import is_number, read_volume, to_number

_SHAPES = {
    "NODES": "name ( longitude latitude )",
    "LINKS": "id ( source target ) capacity cost cost cost ( modules )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}


def parse_sndlib_native(origin: str, text: str) -> NetworkListing | DemandListing:
    """A network, or only demands if the file has no links.

    Args:
        origin: What messages call the file.
        text: The whole file.

    Returns:
        The one or the other, as listed.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    network = NetworkListing(origin, Path(origin).stem, [], [])
    demands = []
    sections = _sections(origin, text)
    for _, words in sections.get("META", []):
        if meta := re.fullmatch(r"unit ?= ?(\S+)", " ".join(words)):
            network.capacity_unit = meta[1]
    for line, words in sections.get("NODES", []):
        if len(words) != 1 and not (words[1] == "(" and words[-1] == ")" and len(words) in (3, 5)):
            raise _misshapen(origin, line, "NODES", words)
        place = {axis: to_number(word.rstrip(",")) for axis, word in zip("xy", words[2:-1], strict=False)}
        network.nodes.append(Node(clean_name(words[0]), place, line))
    for line, words in sections.get("LINKS", []):
        source, target = _ends(origin, line, "LINKS", words, 6)
        network.edges.append(Edge(source, target, {"capacity": words[5]}, line))
    for line, words in sections.get("DEMANDS", []):
        source, target = _ends(origin, line, "DEMANDS", words, 7)
        demands.append(Demand(source, target, read_volume(origin, line, words[6]), line))
    has_modules = any("(" in words[6:-2] for _, words in sections.get("LINKS", []))
    return _finish(network, demands, has_modules)


def parse_sndlib_xml(origin: str, root: Element) -> NetworkListing | DemandListing:
    """A network, or only demands if the document has no links.

    Args:
        origin: What messages call the file.
        root: The document's root element.

    Returns:
        The one or the other, as listed.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    network = NetworkListing(origin, Path(origin).stem, [], [], capacity_unit=root.text_of("unit") or None)
    for group in root.find_all("nodes"):
        if kind := group.attributes.get("coordinatesType"):
            network.geographic = kind == "geographical"
        for node in group.find_all("node"):
            if "id" not in node.attributes:
                raise file_error(origin, node.line, "<node> has no 'id'")
            place = {axis: node.text_of(axis) for axis in "xy"}
            network.nodes.append(Node(clean_name(node.attributes["id"]), place, node.line))
    for link in root.find_all("link"):
        installed = next((module.text_of("capacity") for module in link.find_all("preInstalledModule")), "")
        network.edges.append(Edge(*_xml_ends(origin, link), {"capacity": installed}, link.line))
    demands = [
        Demand(
            *_xml_ends(origin, entry),
            read_volume(origin, entry.line, entry.text_of("demandValue")),
            entry.line,
        )
        for group in root.children
        if group.tag == "demands"
        for entry in group.find_all("demand")
    ]
    return _finish(network, demands, any(root.find_all("addModule")))


def _finish(
    network: NetworkListing, demands: list[Demand], has_modules: bool
) -> NetworkListing | DemandListing:
    if not (network.nodes or demands):
        raise file_error(network.origin, None, "there are no SNDlib nodes or demands")
    listing = from_pairs(network.origin, demands, [node.key for node in network.nodes])
    if not network.edges:
        return listing
    network.demands = listing if demands else None
    if has_modules:
        network.capacity_notes.append(
            "Only pre-installed capacity counts; modules that could be added were ignored."
        )
    return network


def _sections(origin: str, text: str) -> dict[str, list[tuple[int, list[str]]]]:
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
                raise file_error(
                    origin, line, f"expected a section such as 'NODES (', not {quoted(content.strip())}"
                )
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
        raise file_error(
            origin, opened, f"the section {quoted(name)} is never closed; is the file cut short?"
        )
    return sections


def _ends(origin: str, line: int, section: str, words: list[str], least: int) -> tuple[str, str]:
    if len(words) < least or (words[1], words[4]) != ("(", ")") or not is_number(words[5]):
        raise _misshapen(origin, line, section, words)
    return clean_name(words[2]), clean_name(words[3])


def _misshapen(origin: str, line: int, section: str, words: list[str]) -> Exception:
    return file_error(origin, line, f"expected '{_SHAPES[section]}', not {quoted(' '.join(words))}")


def _xml_ends(origin: str, element: Element) -> tuple[str, str]:
    source, target = (clean_name(element.text_of(end)) for end in ("source", "target"))
    if not (source and target):
        raise file_error(origin, element.line, f"<{element.tag}> needs a <source> and a <target>")
    return source, target

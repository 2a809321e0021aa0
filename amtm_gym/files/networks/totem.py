"""The XML of the TOTEM toolbox, in which GEANT's topology and matrices are published."""

from pathlib import Path

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import Demand, DemandListing, Edge, NetworkListing, Node, file_error
from amtm_gym.files.tables.markup import Element, required
from amtm_gym.files.tables.numbers import read_volume, to_number


def parse_totem_domain(origin: str, root: Element) -> NetworkListing:
    """A <domain>. Its bandwidths are kbit/s and its delays ms, unless it says otherwise.

    Args:
        origin: What messages call the file.
        root: The document's root element.

    Returns:
        The network as listed.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    units = {unit.attributes.get("type"): unit.attributes.get("value") for unit in root.find_all("unit")}
    network = NetworkListing(origin, Path(origin).stem, [], [], directed=None)
    network.capacity_unit = units.get("bandwidth") or "kbit/s"
    network.delay_unit = units.get("delay") or "ms"
    topology = next(root.find_all("topology"), None)
    if topology is None:
        raise file_error(origin, root.line, "this <domain> has no <topology>, as TOTEM's would")
    for node in topology.find_all("node"):
        place = next((location.attributes for location in node.find_all("location")), {})
        is_known = any(map(to_number, place.values()))  # 0 0 stands for an unknown place
        network.nodes.append(Node(required(origin, node, "id"), place if is_known else {}, node.line))
    routed = {
        link.attributes.get("id"): link.text_of("mbw")
        for igp in root.find_all("igp")
        for link in igp.find_all("link")
    }
    for link in topology.find_all("link"):
        ends = [required(origin, end, "node") for tag in ("from", "to") for end in link.find_all(tag)]
        if len(ends) != 2:
            raise file_error(origin, link.line, "<link> needs one <from> and one <to>")
        capacity = link.text_of("bw") or routed.get(link.attributes.get("id"))
        attributes = {"capacity": capacity, "delay": link.text_of("delay")}
        network.edges.append(Edge(ends[0], ends[1], attributes, link.line))
    return network


def parse_totem_matrix(origin: str, root: Element) -> DemandListing:
    """A <TrafficMatrixFile> with the matrix of one domain.

    Args:
        origin: What messages call the file.
        root: The document's root element.

    Returns:
        The demands, between the file's own names.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    matrices = list(root.find_all("IntraTM"))
    if len(matrices) != 1:
        raise file_error(origin, root.line, f"expected one <IntraTM>, found {len(matrices)}")
    demands = (
        Demand(
            required(origin, source, "id"),
            required(origin, target, "id"),
            read_volume(origin, target.line, target.text),
            target.line,
        )
        for source in matrices[0].find_all("src")
        for target in source.find_all("dst")
    )
    listing = from_pairs(origin, demands)
    if any(root.find_all("InterTM")):
        listing.notes.append("<InterTM>, the traffic to other domains, was not read.")
    return listing

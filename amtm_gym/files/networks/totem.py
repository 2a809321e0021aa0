"""The XML of the TOTEM toolbox, in which GEANT's topology and matrices are published."""

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.records import Demand, DemandListing, Edge, Fault, NetworkListing, Node
from amtm_gym.files.tables.markup import Element, line_of, required, text_of
from amtm_gym.files.tables.numbers import read_volume, to_number


def parse_totem_domain(root: Element) -> NetworkListing:
    """A <domain>. Its bandwidths are kbit/s and its delays ms, unless it says otherwise."""
    units = {unit.get("type"): unit.get("value") for unit in root.iter("unit")}
    network = NetworkListing([], [], directed=None)
    network.capacity_unit = units.get("bandwidth") or "kbit/s"
    network.delay_unit = units.get("delay") or "ms"
    topology = root.find(".//topology")
    if topology is None:
        raise Fault("this <domain> has no <topology>, as TOTEM's would", line_of(root))
    for node in topology.iter("node"):
        place = {axis: at.get(axis) for at in node.iter("location") for axis in ("longitude", "latitude")}
        is_known = any(map(to_number, place.values()))  # 0 0 stands for an unknown place
        network.nodes.append(Node(required(node, "id"), place if is_known else {}, line_of(node)))
    routed = {link.get("id"): text_of(link, "mbw") for link in root.iterfind(".//igp//link")}
    for link in topology.iter("link"):
        ends = [required(end, "node") for tag in ("from", "to") for end in link.iter(tag)]
        if len(ends) != 2:
            raise Fault("<link> needs one <from> and one <to>", line_of(link))
        capacity = text_of(link, "bw") or routed.get(link.get("id"))
        attributes = {"capacity": capacity, "delay": text_of(link, "delay")}
        network.edges.append(Edge(ends[0], ends[1], attributes, line_of(link)))
    return network


def parse_totem_matrix(root: Element) -> DemandListing:
    """A <TrafficMatrixFile> with the matrix of one domain."""
    matrices = list(root.iter("IntraTM"))
    if len(matrices) != 1:
        raise Fault(f"expected one <IntraTM>, found {len(matrices)}", line_of(root))
    demands = (
        Demand(
            required(source, "id"),
            required(target, "id"),
            read_volume(line_of(target), (target.text or "").strip()),
            line_of(target),
        )
        for source in matrices[0].iter("src")
        for target in source.iter("dst")
    )
    listing = from_pairs(demands)
    if root.findall(".//InterTM"):
        listing.notes.append("<InterTM>, the traffic to other domains, was not read.")
    return listing

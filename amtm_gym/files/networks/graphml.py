"""GraphML, as the Topology Zoo, networkx and yEd write it."""

from pathlib import Path

from amtm_gym.files.records import Edge, NetworkListing, Node, count, file_error
from amtm_gym.files.tables.markup import Element, required


def parse_graphml(origin: str, root: Element) -> NetworkListing:
    """The first graph of a GraphML document, with any nested graphs flattened into it.

    Args:
        origin: What messages call the file.
        root: The document's root element.

    Returns:
        The network as listed.

    Raises:
        FileFormatError: If the file does not keep to the format.
    """
    graphs = [child for child in root.children if child.tag == "graph"]
    if not graphs:
        raise file_error(origin, root.line, "there is no <graph> element")
    graph = graphs[0]
    network = NetworkListing(
        origin, Path(origin).stem, [], [], graph.attributes.get("edgedefault") == "directed"
    )
    if len(graphs) > 1:
        network.notes.append(f"The file holds {len(graphs)} graphs; the first is used.")
    if hyperedges := sum(1 for _ in graph.find_all("hyperedge")):
        network.notes.append(f"Ignored {count(hyperedges, '<hyperedge> element')}.")

    keys = [child for child in root.children if child.tag == "key"]
    names = {key.attributes.get("id", ""): _name(key) for key in keys}
    node_defaults = _defaults(keys, "node")
    edge_defaults = _defaults(keys, "edge")
    for node in graph.find_all("node"):
        network.nodes.append(
            Node(required(origin, node, "id"), node_defaults | _data(node, names), node.line)
        )
    for edge in graph.find_all("edge"):
        source, target = (required(origin, edge, end) for end in ("source", "target"))
        directed = {"true": True, "1": True, "false": False, "0": False}.get(
            edge.attributes.get("directed", "")
        )
        network.edges.append(Edge(source, target, edge_defaults | _data(edge, names), edge.line, directed))
    return network


def _name(key: Element) -> str:
    return key.attributes.get("attr.name") or key.attributes.get("id", "")


def _defaults(keys: list[Element], domain: str) -> dict[str, str]:
    own = (key for key in keys if key.attributes.get("for", "all") in (domain, "all"))
    return {_name(key): default for key in own if (default := key.text_of("default"))}


def _data(element: Element, names: dict[str, str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for data in element.children:
        if data.tag != "data":
            continue
        key = data.attributes.get("key", "")
        if drawn := data.text_of("NodeLabel") or data.text_of("EdgeLabel"):
            values.setdefault("label", drawn)
        else:
            values[names.get(key, key)] = data.text
    return values

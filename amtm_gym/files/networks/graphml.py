"""GraphML, as the Topology Zoo, networkx and yEd write it."""

from amtm_gym.files.records import Edge, Fault, NetworkListing, Node, count
from amtm_gym.files.tables.markup import Element, line_of, required, text_of

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def parse_graphml(root: Element) -> NetworkListing:
    """The first graph of a GraphML document, with any nested graphs flattened into it."""
    graphs = root.findall("graph")
    if not graphs:
        raise Fault("there is no <graph> element", line_of(root))
    graph = graphs[0]
    network = NetworkListing([], [], graph.get("edgedefault") == "directed")
    if len(graphs) > 1:
        network.notes.append(f"The file holds {len(graphs)} graphs; the first is used.")
    if hyperedges := len(graph.findall(".//hyperedge")):
        network.notes.append(f"Ignored {count(hyperedges, '<hyperedge> element')}.")

    keys = root.findall("key")
    names = {key.get("id", ""): _name(key) for key in keys}
    node_defaults = _defaults(keys, "node")
    edge_defaults = _defaults(keys, "edge")
    for node in graph.iter("node"):
        network.nodes.append(Node(required(node, "id"), node_defaults | _data(node, names), line_of(node)))
    for edge in graph.iter("edge"):
        source, target = (required(edge, end) for end in ("source", "target"))
        directed = _TRUTHS.get(edge.get("directed", ""))
        network.edges.append(
            Edge(source, target, edge_defaults | _data(edge, names), line_of(edge), directed)
        )
    return network


def _name(key: Element) -> str:
    return key.get("attr.name") or key.get("id", "")


def _defaults(keys: list[Element], domain: str) -> dict[str, str]:
    own = (key for key in keys if key.get("for", "all") in (domain, "all"))
    return {_name(key): default for key in own if (default := text_of(key, "default"))}


def _data(element: Element, names: dict[str, str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for data in element.findall("data"):
        key = data.get("key", "")
        if drawn := text_of(data, "NodeLabel") or text_of(data, "EdgeLabel"):
            values.setdefault("label", drawn)
        else:
            values[names.get(key, key)] = (data.text or "").strip()
    return values

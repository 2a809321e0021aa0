"""A square matrix of capacities, or of ones and zeros, as a network."""

import numpy as np

from amtm_gym.files.networks.attributes import may_be_lengths
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import DemandListing, Edge, Fault, NetworkListing, Node, check_size, first_few
from amtm_gym.files.tables.headings import DELAY, DEMAND, DISTANCE, names_of


def matrix_network(matrix: DemandListing, corner: list[str], options: ReadOptions) -> NetworkListing:
    """A link for each entry above 0 of a matrix that was read as demands. A triangle lists two-way links.

    `corner` is the cell above the labels of the rows, if there is one. A series is refused, as is a matrix
    that could as well hold demands or distances.
    """
    size = len(matrix.nodes)
    if len(matrix.volume) > 1:
        raise Fault("this holds a series of matrices, not a topology")
    pairs = set(zip(matrix.source.tolist(), matrix.target.tolist(), strict=True))
    is_triangle = len(set(matrix.source < matrix.target)) == 1
    is_mirrored = all((target, source) in pairs for source, target in pairs)
    is_full = size > 2 and len(pairs) * (1 + is_triangle) == size * (size - 1)
    doubts = {
        f"is headed {first_few(corner)}": {*names_of(corner)} & {*DISTANCE, *DELAY, *DEMAND},
        "joins every pair of nodes": is_full,
        "has entries without a reverse": not (is_triangle or is_mirrored),
        "has many different entries": may_be_lengths({*matrix.volume[0]}),
    }
    why = next((doubt for doubt, holds in doubts.items() if holds), None)
    if why and options.file_format is None:
        message = (
            f"this matrix {why}, so it may hold demands or distances; set file_format='capacity-matrix' "
            "if it holds capacities, or 'edge-list' if its rows are links"
        )
        raise Fault(message)
    check_size(size, len(pairs))
    has_capacities = not np.all(matrix.volume == 1)
    edges = [
        Edge(matrix.nodes[source], matrix.nodes[target], {"capacity": value} if has_capacities else {})
        for source, target, value in zip(matrix.source, matrix.target, matrix.volume[0].tolist(), strict=True)
    ]
    notes = list(matrix.notes)
    meaning = "a link's capacity" if has_capacities else "a link"
    notes.append(f"Each entry above 0 and off the diagonal was read as {meaning}.")
    nodes = [Node(name, {}) for name in matrix.nodes]
    directed = None if is_triangle else True
    return NetworkListing(nodes, edges, directed, notes=notes)

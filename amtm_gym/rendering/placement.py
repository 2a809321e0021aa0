"""Where nodes and their names go on a map. The same network always gets the same places."""

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from amtm_gym.world.network import Network

_FORCES_UP_TO = 300  # nodes; force-directed layouts take quadratic time
_OCEANS_FROM = 10  # nodes; among fewer, wide gaps are normal
_PIVOTS = 50
_MOST_LABELS = 40
_LABELS_WHEN_CROWDED = 16


def _adjacency(network: Network) -> csr_array:
    size = network.num_nodes
    one_way = csr_array(
        (np.ones(network.num_links), (network.link_source, network.link_target)), (size, size)
    )
    return ((one_way + one_way.T) > 0).astype(float)


def _jitter(count: int) -> np.ndarray:
    return 1e-3 * np.random.Generator(np.random.PCG64(0)).normal(size=(count, 2))


def _principal_axes(points: np.ndarray) -> np.ndarray:
    """The points along their two longest axes, with signs that do not depend on the LAPACK in use."""
    centred = points - points.mean(axis=0)
    projected = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    return projected * np.where(projected[0] > 0, -1, 1)


def _from_hops(adjacency: csr_array) -> np.ndarray:
    """Distances that follow hop counts: pivot MDS, refined by Kamada-Kawai where that is quick."""
    size = adjacency.shape[0]
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))
    squares = csgraph.shortest_path(adjacency, unweighted=True, indices=pivots).T ** 2
    points = _principal_axes(squares - squares.mean(axis=1, keepdims=True))
    if size > _FORCES_UP_TO:
        return points
    start = points / np.ptp(points) + _jitter(size)
    refined = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(adjacency), pos=dict(enumerate(start)))
    return _principal_axes(np.array([refined[node] for node in range(size)]))


def _among_known(adjacency: csr_array, points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Nodes without coordinates go between their neighbours."""
    points = (points - points[known].mean(axis=0)) / np.ptp(points[known], axis=0).max()
    points[~known] = 0.0
    for _ in range(100):
        points[~known] = (adjacency @ points / adjacency.sum(axis=1)[:, None])[~known]
    if len(points) > _FORCES_UP_TO:
        return points
    points[~known] += _jitter(len(points))[~known]
    graph = nx.from_scipy_sparse_array(adjacency)
    fixed = np.flatnonzero(known).tolist()
    moved = nx.spring_layout(graph, 0.7 / len(points), dict(enumerate(points)), fixed, seed=0)
    return np.array([moved[node] for node in range(len(points))])


def _unscaled(network: Network) -> np.ndarray:
    points = network.coordinates.copy()
    known = np.isfinite(points).all(axis=1)
    if not known.any() or not np.ptp(points[known], axis=0).any():
        return _from_hops(_adjacency(network))
    if (np.abs(points[known]) <= (180, 85)).all():  # degrees, and meridians converge
        points[:, 0] *= np.cos(np.radians(points[known, 1].mean()))
    return points if known.all() else _among_known(_adjacency(network), points, known)


def _without_oceans(points: np.ndarray) -> np.ndarray:
    """An empty band that takes over half of the map is narrowed."""
    points = points.copy()
    for values in points.T:
        ordered = np.sort(values)
        shore = np.argmax(np.diff(ordered))
        ocean = ordered[shore + 1] - ordered[shore]
        land = np.ptp(points, axis=0).max() - ocean
        if ocean > land > 0 and len(points) >= _OCEANS_FROM:
            values[values > ordered[shore]] -= ocean - 0.4 * land
    return points


def _drawn_in(points: np.ndarray) -> np.ndarray:
    """Far outliers come closer, so that one overseas node does not shrink a continent."""
    low, high = np.percentile(points, [10, 90], axis=0)
    reach = 0.15 * (high - low).max()
    inner = points.clip(low - reach, high + reach)
    return inner + 0.15 * (points - inner)


def _fitted(points: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Centred in `room`, and stretched along its emptier axis by at most a half."""
    extent = np.ptp(points, axis=0)
    scales = room / np.maximum(extent, 1e-9 * extent.max())
    return (points - points.min(axis=0) - extent / 2) * np.minimum(scales, 1.5 * scales.min()) + room / 2


def place_nodes(network: Network, room: np.ndarray) -> np.ndarray:
    """(nodes, 2) places between 0 and `room`, the (2,) width and height to fill, in points.

    Nodes go on their coordinates, but are nudged apart where they crowd. Those without any are placed by the
    links.
    """
    compact = _drawn_in(_without_oceans(_unscaled(network)))
    points = _fitted(compact, room) + _jitter(network.num_nodes)
    gap = min(0.085 * room.max(), 0.5 * np.sqrt(room.prod() / network.num_nodes))
    for _ in range(60):
        a, b = KDTree(points).query_pairs(gap, output_type="ndarray").T
        apart = points[a] - points[b]
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        overlap = apart * (gap / distance - 1)
        push = np.zeros_like(points)
        np.add.at(push, a, overlap)
        np.subtract.at(push, b, overlap)
        points += (0.3 * push).clip(-gap / 2, gap / 2)
    return _fitted(points, room)


def place_labels(
    network: Network, points: np.ndarray, sizes: np.ndarray, bounds: np.ndarray
) -> dict[int, np.ndarray]:
    """Each name's (2,) centre beside its node, best connected first, where it hides the least of the links.

    The nodes' `points` and the labels' `sizes` are (nodes, 2), and labels stay within the (2,) `bounds`; all
    are in points, across and then up. One that finds no space is left out, as are most on a large network.
    """
    source, target = points[network.link_source], points[network.link_target]
    ink = np.concatenate([source + share * (target - source) for share in np.linspace(0, 0.95, 20)])
    degree = np.bincount(network.link_source, minlength=network.num_nodes)
    wanted = _MOST_LABELS if network.num_nodes <= _MOST_LABELS else _LABELS_WHEN_CROWDED
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    around = np.column_stack([np.sin(angles), np.cos(angles)])
    around /= np.abs(around).max(axis=1, keepdims=True)
    taken = points
    margins = np.full_like(points, 1.5)
    placed: dict[int, np.ndarray] = {}
    for node in np.argsort(-degree, kind="stable")[:wanted]:
        half = sizes[node] / 2
        spots = points[node] + around * (half + 4.5)
        spots = spots[((spots >= half) & (spots <= bounds - half)).all(axis=1)]
        spots = spots[~(np.abs(spots[:, None] - taken) < half + margins).all(axis=2).any(axis=1)]
        if len(spots):
            covered = (np.abs(spots[:, None] - ink) < half + 2).all(axis=2).sum(axis=1)
            placed[int(node)] = spots[np.argmin(covered)]
            taken = np.vstack([taken, placed[node]])
            margins = np.vstack([margins, half])
    return placed

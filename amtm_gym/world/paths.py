"""Candidate paths by Yen's algorithm, cached on disk."""

import contextlib

import numpy as np

from amtm_gym.base.storage import atomic_path, cache_dir, digest
from amtm_gym.base.topology import Topology

_CACHE_FORMAT = 1
_FIELDS = ("paths_per_pair", "hops_per_path", "links")


def candidate_paths(topology: Topology, pairs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The shortest loop-free paths of each pair, best first.

    Args:
        topology: Paths are ranked by hops, and then by its km.
        pairs: (pairs, 2) source and target node.
        count: The most paths to find for a pair.

    Returns:
        Three int32 arrays: (pairs,) paths found, (paths,) hops of each, and (hops,) their links in order.
    """
    key = digest(_CACHE_FORMAT, topology.source, topology.target, topology.km, pairs, count)
    file = cache_dir() / "paths" / f"{key}.npz"
    # Damage shows as many kinds of error, and all have the same cure.
    with contextlib.suppress(Exception), file.open("rb") as stream, np.load(stream) as stored:
        found = tuple(stored[name] for name in _FIELDS)
        if str(stored["checksum"]) == digest(key, *found):
            return found
    found = _search(topology, pairs, count)
    with contextlib.suppress(OSError), atomic_path(file) as scratch:
        np.savez(
            scratch,
            allow_pickle=False,
            checksum=digest(key, *found),
            **dict(zip(_FIELDS, found, strict=True)),
        )
    return found


def _link_costs(topology: Topology) -> np.ndarray:
    """Costs that order paths by hops, then by km, then by a fixed pseudo-random number per link."""
    tie_break = np.random.Generator(np.random.PCG64(0)).random(len(topology.km))
    return 1.0 + topology.km / (2 * topology.km.sum() + 1) + 1e-11 * tie_break


def _search(topology: Topology, pairs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    from scipy.sparse import csgraph, csr_array

    size = len(topology.nodes)
    ends = topology.source.astype(np.int32), topology.target.astype(np.int32)
    graph = csr_array((_link_costs(topology), ends), shape=(size, size))
    link_between = {(a, b): link for link, (a, b) in enumerate(np.transpose(ends).tolist())}
    paths_per_pair = []
    hops_per_path = []
    links = []
    for source, target in pairs.tolist():
        _, predecessors = csgraph.yen(graph, source, target, count, return_predecessors=True)
        paths_per_pair.append(len(predecessors))
        for before in predecessors.tolist():
            node = target
            backwards = []
            while node != source:
                backwards.append(link_between[before[node], node])
                node = before[node]
            hops_per_path.append(len(backwards))
            links += backwards[::-1]
    return tuple(np.array(values, dtype=np.int32) for values in (paths_per_pair, hops_per_path, links))

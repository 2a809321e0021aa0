"""Candidate paths by Yen's algorithm, cached on disk."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from amtm_gym.base.progress import Progress
from amtm_gym.base.storage import atomic_path, cache_dir, digest
from amtm_gym.base.topology import Topology
from amtm_gym.world import yen

_CACHE_FORMAT = 1
_FIELDS = ("paths_per_pair", "hops_per_path", "links")
_SMALL = 3_000_000  # paths times nodes, up to which SciPy ends before `yen` is compiled


def candidate_paths(topology: Topology, pairs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Up to `count` loop-free paths for each of the (pairs, 2) node pairs, ranked by hops and then by km.

    They come as three int32 arrays: (pairs,) paths found, (paths,) hops of each, and (hops,) their links.
    """
    key = digest(_CACHE_FORMAT, topology.source, topology.target, topology.km, pairs, count)
    file = cache_dir() / "paths" / f"{key}.npz"
    # Damage shows as many kinds of error, and all have the same cure.
    with contextlib.suppress(Exception), file.open("rb") as stream, np.load(stream) as stored:
        found = tuple(stored[name] for name in _FIELDS)
        if str(stored["checksum"]) == digest(key, *found):
            return found
    found = _search(topology, pairs, count)
    arrays = dict(zip(_FIELDS, found, strict=True))
    with contextlib.suppress(OSError), atomic_path(file) as scratch:
        np.savez(scratch, allow_pickle=False, checksum=digest(key, *found), **arrays)
    return found


def _link_costs(topology: Topology) -> np.ndarray:
    """Costs that order paths by hops, then by km, then by a fixed pseudo-random number per link."""
    tie_break = np.random.Generator(np.random.PCG64(0)).random(len(topology.km))
    return 1.0 + topology.km / (2 * topology.km.sum() + 1) + 1e-11 * tie_break


class _Finder:
    """Gives each pair's paths as arrays of links. Its two ways give the same ones."""

    def __init__(self, topology: Topology, count: int) -> None:
        from scipy.sparse import csr_array

        size = len(topology.nodes)
        self._topology = topology
        self._count = count
        self._costs = _link_costs(topology)
        ends = topology.source.astype(np.int32), topology.target.astype(np.int32)
        self._matrix: Any = csr_array((self._costs, ends), shape=(size, size))
        self._link_between = {(a, b): link for link, (a, b) in enumerate(np.transpose(ends).tolist())}

    def by_scipy(self, source: int, target: int) -> list[np.ndarray]:
        from scipy.sparse import csgraph

        _, predecessors = csgraph.yen(self._matrix, source, target, self._count, return_predecessors=True)
        paths = []
        for before in predecessors.tolist():
            node = target
            backwards = []
            while node != source:
                backwards.append(self._link_between[before[node], node])
                node = before[node]
            paths.append(np.array(backwards[::-1], np.int32))
        return paths

    def compiled(self, pairs: list[list[int]]) -> Iterator[list[np.ndarray]]:
        """Fastest where the pairs with one target follow each other."""
        from scipy.sparse import csgraph

        topology = self._topology
        links = np.argsort(topology.source, kind="stable").astype(np.int32)
        ends = topology.source[links].astype(np.int64), topology.target[links].astype(np.int64)
        first = np.searchsorted(ends[0], np.arange(len(topology.nodes) + 1))
        graph = yen.Graph(first, *ends, self._costs[links])
        ranking, scratch = yen.room_for(graph, self._count + 1)
        backwards = self._matrix.T.tocsr()
        measured_to = None
        for source, target in pairs:
            if target != measured_to:
                distance = csgraph.dijkstra(backwards, indices=target)
                measured_to = target
            yen.rank_paths(graph, distance, source, target, ranking, scratch)
            hops = [each for each in ranking.hops.tolist() if each]
            if _rounding_decides(ranking.cost[: len(hops)].tolist()):
                yield self.by_scipy(source, target)
            else:
                yield [links[ranking.links[rank, :each]] for rank, each in enumerate(hops[: self._count])]


def _rounding_decides(costs: list[float]) -> bool:
    """Whether two paths cost so nearly the same that only SciPy's own sums give SciPy's order.

    A cost is about the number of hops, and each adds an error of less than its last digit, of either sign.
    """
    return any(b - a < 3 * math.sqrt(b) * math.ulp(b) for a, b in itertools.pairwise(costs))


def _search(topology: Topology, pairs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    finder = _Finder(topology, count)
    order = np.argsort(pairs[:, 1], kind="stable")
    ordered = pairs[order].tolist()
    is_small = len(pairs) * count * len(topology.nodes) <= _SMALL
    search = itertools.starmap(finder.by_scipy, ordered) if is_small else finder.compiled(ordered)
    advice = "They are kept for the next time; a lower max_pairs or paths_per_pair needs fewer."
    progress = Progress(f"{topology.name}: finding paths", len(pairs), advice)
    found: list[list[np.ndarray]] = [[]] * len(pairs)
    for pair, own in zip(order.tolist(), search, strict=True):
        found[pair] = own
        progress.advance()
    paths = [path for own in found for path in own]
    counts = (np.array([len(each) for each in items], np.int32) for items in (found, paths))
    return *counts, np.concatenate([np.zeros(0, np.int32), *paths])

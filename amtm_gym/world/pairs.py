"""Which node pairs exchange traffic, and how much."""

import re

import numpy as np

from amtm_gym.base import limits
from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import Demands, Topology, Trace

ALL_PAIRS_UP_TO = 25_000
SAMPLED_PAIRS = 5_000
GRAVITY = re.compile(r"gravity(?::(\d{1,9}))?")  # with its seed
_GRAVITY_SPREAD = 0.5


def _reachable(topology: Topology) -> np.ndarray:
    """(nodes, nodes) bool, off the diagonal. One-way links can leave a connected graph with gaps."""
    size = len(topology.nodes)
    reach = np.zeros((size, size), dtype=bool)
    reach[topology.source, topology.target] = True
    if (reach == reach.T).all():
        reach[:] = True
    else:
        from scipy.sparse import csgraph, csr_array

        reach = np.isfinite(csgraph.shortest_path(csr_array(reach), method="D", unweighted=True))
    np.fill_diagonal(reach, False)
    return reach


def choose_pairs(
    topology: Topology, demands: Demands | None, trace: Trace | None, max_pairs: int | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The (pairs, 2) ascending node pairs with a demand and a path, and their (snapshots, pairs) volumes.

    No `demands` is the same volume for all. A trace's pairs are always included, at no volume if new. Without
    `max_pairs`, a fixed sample is taken only where the pairs are too many. `notes` gets a line for each
    reason that pairs were left out.
    """
    size = len(topology.nodes)
    reach = _reachable(topology)
    if demands is None:
        codes = np.flatnonzero(reach)
        volume = np.ones((1, len(codes)))
        wanted = size * (size - 1)
        limit = max_pairs or (ALL_PAIRS_UP_TO if len(codes) <= ALL_PAIRS_UP_TO else SAMPLED_PAIRS)
    else:
        codes = demands.source * size + demands.target
        active = demands.volume.any(axis=0)
        order = np.argsort(codes)
        order = order[(active & reach.ravel()[codes])[order]]
        codes = codes[order]
        volume = demands.volume[:, order]
        wanted = int(active.sum())
        limit = max_pairs or (limits.MAX_PAIRS if len(codes) <= limits.MAX_PAIRS else SAMPLED_PAIRS)
    if not len(codes):
        raise AMTMError(f"no pair of nodes in {topology.name} has both a demand and a path")
    if len(codes) < wanted:
        notes.append(
            f"{wanted - len(codes):,} node pairs have no path along the one-way links and are left out."
        )
    if len(codes) > limit:
        notes.append(
            f"Traffic runs on a seeded sample of {limit:,} of {len(codes):,} node pairs (max_pairs)."
        )
        draws = np.random.Generator(np.random.PCG64(0)).random(len(codes))
        sample = np.sort(np.argpartition(draws, limit)[:limit])
        codes = codes[sample]
        volume = volume[:, sample]
    if trace is not None:
        every = np.union1d(codes, trace.source * size + trace.target)
        widened = np.zeros((len(volume), len(every)))
        widened[:, np.searchsorted(every, codes)] = volume
        codes = every
        volume = widened
    return np.column_stack(np.divmod(codes, size)), volume


def gravity_demands(topology: Topology, seed: int, max_pairs: int | None) -> Demands:
    """On uniform traffic's pairs, the product of the capacity that leaves one end and enters the other.

    Each node's sending and receiving also get a lognormal factor, drawn from `seed`.
    """
    notes: list[str] = []
    source, target = choose_pairs(topology, None, None, max_pairs, notes)[0].T
    size = len(topology.nodes)
    capacities = [np.bincount(end, topology.capacity, size) for end in (topology.source, topology.target)]
    factors = np.random.RandomState(seed).lognormal(0.0, _GRAVITY_SPREAD, (2, size))  # a frozen stream
    sending, receiving = capacities * factors.round(3)  # rounded, so that every processor agrees
    return Demands(source, target, (sending[source] * receiving[target])[None], tuple(notes))

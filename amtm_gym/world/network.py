"""The static network: a topology with its candidate paths, as flat read-only arrays."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.frozen import Frozen, freeze, read_only
from amtm_gym.base.topology import Topology
from amtm_gym.world.paths import candidate_paths

if TYPE_CHECKING:
    from scipy.sparse import csr_array

KM_PER_SECOND = 200_000.0


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


class Network(Frozen):
    """Nodes, directed links, the node pairs that exchange traffic, and their candidate paths.

    Pair `i` owns paths `pair_start[i]:pair_start[i + 1]`, best first, and path `p` owns hops
    `path_start[p]:path_start[p + 1]`. Each hop is one virtual queue per priority.

    Args:
        topology: The nodes and links.
        pairs: (pairs, 2) source and target node of each pair that exchanges traffic.
        paths_per_pair: The most candidates that a pair gets.

    Attributes:
        name: The topology's.
        nodes: Names, which node indices refer to.
        coordinates: (nodes, 2) longitude and latitude, or x and y; NaN if unknown.
        link_source: (links,) the node that each link leaves.
        link_target: (links,) the node that it reaches.
        capacity: (links,) Mbit/s when healthy.
        propagation: (links,) s.
        pairs: (pairs, 2) as given.
        pair_start: (pairs + 1,) each pair's first path.
        path_start: (paths + 1,) each path's first hop.
        path_pair: (paths,) the pair that each path serves.
        hop_path: (hops,) the path that each hop is part of.
        hop_link: (hops,) the link that it crosses.
        paths_on_link: (links,) how many candidate paths cross each link.

    Raises:
        AMTMError: If a pair has no path.
    """

    def __init__(self, topology: Topology, pairs: np.ndarray, paths_per_pair: int = 5) -> None:
        path_counts, hop_counts, links = candidate_paths(topology, pairs, paths_per_pair)
        if not path_counts.all():
            source, target = (topology.nodes[node] for node in pairs[np.argmin(path_counts)])
            raise AMTMError(f"no path leads from {source!r} to {target!r}")
        self.name = topology.name
        self.nodes = topology.nodes
        self.coordinates = topology.coordinates.copy()
        self.link_source = topology.source.copy()
        self.link_target = topology.target.copy()
        self.capacity = topology.capacity.copy()
        self.propagation = topology.km / KM_PER_SECOND
        self.pairs = pairs.copy()
        self.pair_start = _offsets(path_counts)
        self.path_start = _offsets(hop_counts)
        self.path_pair = np.repeat(np.arange(len(pairs)), path_counts)
        self.hop_path = np.repeat(np.arange(len(hop_counts)), hop_counts)
        self.hop_link = links.astype(np.int64)
        self.paths_on_link = np.bincount(self.hop_link, minlength=self.num_links)
        freeze(self)

    def __repr__(self) -> str:
        return (
            f"<Network {self.name}: {self.num_nodes} nodes, {self.num_links} links, {self.num_paths} paths>"
        )

    @property
    def num_nodes(self) -> int:
        """All nodes, whether or not they exchange traffic."""
        return len(self.nodes)

    @property
    def num_links(self) -> int:
        """Directed links: a two-way cable counts twice."""
        return len(self.capacity)

    @property
    def num_pairs(self) -> int:
        """Ordered node pairs that exchange traffic."""
        return len(self.pairs)

    @property
    def num_paths(self) -> int:
        """Candidate paths, over all pairs."""
        return len(self.path_pair)

    @property
    def num_hops(self) -> int:
        """Hops over all candidate paths, which is the number of virtual queues of one priority."""
        return len(self.hop_link)

    @cached_property
    def incidence(self) -> "csr_array":
        """(paths, links), 1 where a path crosses a link: the paper's Phi."""
        from scipy.sparse import csr_array

        entries = np.ones(self.num_hops), (self.hop_path, self.hop_link)
        return read_only(csr_array(entries, shape=(self.num_paths, self.num_links)))

    def path_links(self, path: int) -> np.ndarray:
        """The links of a path, from its source to its target."""
        return self.hop_link[self.path_start[path] : self.path_start[path + 1]]

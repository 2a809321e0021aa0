"""The network as the kernel reads it."""

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY
from amtm_gym.kernel import state
from amtm_gym.kernel.curves import LEAST_DELAY
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.world.clearing import fixed_paths
from amtm_gym.world.network import Network


def queue_start(network: Network) -> np.ndarray:
    """Where the virtual queues of each link and priority begin, in whole blocks; then where all end."""
    return WIDTH * np.cumsum([1, *np.repeat(-(-network.paths_on_link // WIDTH), 2)])


def build_routes(network: Network, class_table: np.ndarray, buffer: float) -> state.Routes:
    """Lay out what never changes in an episode.

    Args:
        network: The links and candidate paths.
        class_table: (classes,) `curves.FLOW_CLASS` records.
        buffer: Mbit on a link of `REFERENCE_CAPACITY`; others get theirs in proportion.

    Returns:
        The arrays that all simulators of a world share.
    """
    links = np.zeros(network.num_links, state.STATIC_LINK)
    links["capacity"] = network.capacity
    links["paths"] = network.paths_on_link
    links["buffer"] = buffer * network.capacity / REFERENCE_CAPACITY
    links["first_queue"] = queue_start(network)[:-1].reshape(-1, 2)
    is_last = np.zeros(network.num_hops, dtype=bool)
    is_last[network.path_start[1:] - 1] = True
    propagation = np.bincount(network.hop_path, network.propagation[network.hop_link])
    by_length = np.argsort(np.diff(network.path_start), kind="stable")
    priority = class_table["priority"]
    return state.Routes(
        classes=class_table,
        class_order=np.argsort(priority, kind="stable").astype(np.uint32),
        class_start=np.searchsorted(np.sort(priority), range(3)).astype(np.uint32),
        links=links,
        pair_start=network.pair_start.astype(np.uint32),
        path_start=network.path_start.astype(np.uint32),
        hop_link=network.hop_link.astype(np.uint32),
        hop_is_last=is_last,
        path_pair=network.path_pair.astype(np.uint32),
        propagation=propagation,
        fastest=fixed_paths(network, LEAST_DELAY).astype(np.uint32),
        lane_order=np.concatenate([2 * by_length, 2 * by_length + 1]).astype(np.uint32),
    )

"""The network as the kernel reads it."""

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY
from amtm_gym.kernel import state
from amtm_gym.kernel.curves import HIGH, LEAST_DELAY, LOW
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.world.clearing import fixed_paths
from amtm_gym.world.network import Network


def _shelves(lengths: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Empty shelves for each priority in turn, with room for `counts` paths of each of the `lengths`."""
    shelves = np.zeros(2 * len(lengths), state.SHELF)
    shelves["priority"] = np.repeat([HIGH, LOW], len(lengths))
    shelves["hops"] = np.tile(lengths, 2)
    blocks = np.tile(-(-counts // WIDTH), 2)
    queues = WIDTH * blocks * shelves["hops"]
    shelves["first_block"] = np.cumsum(blocks) - blocks
    shelves["first_queue"] = np.cumsum(queues) - queues
    return shelves


def room_on(routes: state.Routes) -> tuple[int, int]:
    """How many blocks and how many queues the shelves hold when every lane is in use."""
    first_low = routes.shelves[len(routes.shelves) // 2]
    return 2 * int(first_low["first_block"]), 2 * int(first_low["first_queue"])


def build_routes(network: Network, class_table: np.ndarray, buffer: float) -> state.Routes:
    """What all simulators of a world share. `buffer` is Mbit on a link of `REFERENCE_CAPACITY`."""
    links = np.zeros(network.num_links, state.STATIC_LINK)
    links["capacity"] = network.capacity
    links["paths"] = network.paths_on_link
    links["buffer"] = buffer * network.capacity / REFERENCE_CAPACITY
    propagation = np.bincount(network.hop_path, network.propagation[network.hop_link])
    lengths, shelf, counts = np.unique(np.diff(network.path_start), return_inverse=True, return_counts=True)
    priority = class_table["priority"]
    return state.Routes(
        classes=class_table,
        class_order=np.argsort(priority, kind="stable").astype(np.uint32),
        class_start=np.searchsorted(np.sort(priority), range(3)).astype(np.uint32),
        links=links,
        pair_start=network.pair_start.astype(np.uint32),
        path_start=network.path_start.astype(np.uint32),
        hop_link=network.hop_link.astype(np.uint32),
        path_shelf=np.column_stack([shelf, shelf + len(lengths)]).astype(np.uint32),
        path_pair=network.path_pair.astype(np.uint32),
        propagation=propagation,
        fastest=fixed_paths(network, LEAST_DELAY).astype(np.uint32),
        shelves=_shelves(lengths, counts),
    )

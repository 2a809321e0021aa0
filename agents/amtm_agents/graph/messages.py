"""What a link learns from the paths that cross it."""

import numpy as np

from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.paths import Paths, along, spread
from amtm_gym import World
from amtm_gym.kernel.curves import LOW, best_rate
from amtm_gym.kernel.jit import entry

_MEMORY = 60.0  # s


@entry
def _from_paths(
    paths: Paths, arrival_rate: np.ndarray, pair_flows: np.ndarray, flow_class: int, price: np.ndarray
) -> np.ndarray:
    sums = np.zeros((3, len(price)))
    c = paths.classes[flow_class]
    for pair in range(len(pair_flows)):
        least = np.inf
        cheapest = paths.pair_start[pair]
        for path in range(paths.pair_start[pair], paths.pair_start[pair + 1]):
            hop = paths.start[path]
            admitted = arrival_rate[0, hop] + arrival_rate[1, hop]
            if admitted > 0.0:
                spread(paths, path, admitted * paths.capacity[paths.link[hop]], sums[0])
            paid = along(paths, path, price)
            if paid < least:
                least = paid
                cheapest = path
        share = best_rate(c, least) / c.demand
        spread(paths, cheapest, pair_flows[pair] * share, sums[1])
        spread(paths, cheapest, pair_flows[pair] * share**2, sums[2])
    return sums


class Messages:
    """Passes values from the paths to their links."""

    def __init__(self, world: World) -> None:
        network = world.network
        self._pair_flows = np.zeros(network.num_pairs)  # the moving average of each pair's low-priority flows
        self._first_path = network.pair_start[:-1]
        self._flow_class = int(np.argmax(world.class_table["priority"] == LOW))

    def from_paths(self, seen: dict[str, np.ndarray], estimate: NetworkEstimate) -> np.ndarray:
        """(3, links) sums over the paths that cross each link.

        They are the Mbit/s admitted; the traffic that the last prices sent draw, as flows times the share of
        its demand that a new low-priority flow would take; and the same with that share squared.
        """
        self._pair_flows += (
            np.add.reduceat(estimate.flows[LOW], self._first_path) - self._pair_flows
        ) / _MEMORY
        rates = np.ascontiguousarray(seen["arrival_rate"], np.float32)
        return _from_paths(estimate.paths, rates, self._pair_flows, self._flow_class, estimate.sent[0])

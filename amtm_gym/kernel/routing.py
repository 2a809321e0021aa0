"""How the brokers choose a flow's path (FDTC, Algorithm 1), and what they quote for it.

A `path` is an index among all paths.
"""

import numpy as np

from amtm_gym.kernel.curves import LEAST_DELAY, LEAST_PRICE, best_rate, delay_cost, utility
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.state import NONE, State


@inline
def _path_sum(sim: State, values: np.ndarray, path: int) -> float:
    total = 0.0
    for hop in range(sim.routes.path_start[path], sim.routes.path_start[path + 1]):
        total += values[sim.routes.hop_link[hop]]
    return total


@inline
def price_row(sim: State, k: int) -> int:
    """The row of `Brokers.price` that is in force for class `k`."""
    return k if len(sim.brokers.price) > 1 else 0


@inner
def quoted_rate(sim: State, k: int, path: int) -> float:
    """The Mbit/s with which a flow of class `k` best responds to the prices in force on a path."""
    return best_rate(sim.routes.classes[k], _path_sum(sim, sim.brokers.price[price_row(sim, k)], path))


@inline
def is_usable(sim: State, path: int) -> bool:
    """Whether the brokers believe that each link of a path is up."""
    if sim.progress.links_known_down > 0:
        for hop in range(sim.routes.path_start[path], sim.routes.path_start[path + 1]):
            if sim.fluid.links[sim.routes.hop_link[hop]].known_down:
                return False
    return True


@inner
def _best_candidate(sim: State, k: int, pair: int) -> int:
    c = sim.routes.classes[k]
    prices = sim.brokers.price[price_row(sim, k)]
    delays = sim.brokers.delay[c.priority]
    best = NONE
    least = np.inf
    for path in range(as_int(sim.routes.pair_start[pair]), as_int(sim.routes.pair_start[pair + 1])):
        cost = 0.0
        if c.routing == LEAST_DELAY:
            cost = sim.routes.propagation[path] + _path_sum(sim, delays, path)
        elif c.routing == LEAST_PRICE:
            cost = _path_sum(sim, prices, path)
            if c.delay_weight > 0.0:  # delay is a cost too: maximise the flow's surplus
                rate = best_rate(c, cost)
                cost = cost * rate - utility(c, rate) + delay_cost(c, _path_sum(sim, delays, path))
        if cost < least and is_usable(sim, path):
            best = path
            least = cost
    return best


@inline
def choose_path(sim: State, k: int, pair: int) -> int:
    """The best path for a flow of class `k` by its rule, among the node pair's candidates believed to be up.

    The earlier one wins a tie. It is `NONE` if none is usable.
    """
    c = sim.routes.classes[k]
    if (
        c.routing == LEAST_DELAY
        and sim.progress.links_known_down == 0
        and not sim.progress.queues_reported[c.priority]
    ):
        return as_int(sim.routes.fastest[pair])
    return _best_candidate(sim, k, pair)

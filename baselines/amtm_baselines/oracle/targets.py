"""How much load each link should take in a second whose arrivals, departures and capacities are known."""

from typing import NamedTuple

import numpy as np

from amtm_baselines.estimation.paths import Paths
from amtm_baselines.oracle.costs import Costs, holding_cost
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.jit import entry, inner

_BISECTIONS = 11
_BLUR = 0.003  # s of the capacity: a queue counts as busy by degrees, over this much backlog
_DRAIN_TIME = 0.7  # s for which what is left at the second's end still waits
_LEAST_PRICE = 0.1  # typical prices; a free link would otherwise aim at no load at all
_DROPS = 2.0  # in place of a bin's share of being busy


class Second(NamedTuple):
    """The second in which an order is in force, in equal bins."""

    load: np.ndarray  # (2, bins, links) Mbit/s of each priority, at the prices being tried
    capacity: np.ndarray  # (bins, links) Mbit/s
    backlog: np.ndarray  # (links,) Mbit at its start


@inner
def _follow_queue(paths: Paths, second: Second, link: int, shift: float, busy: np.ndarray) -> None:
    """Note in which bins a link has a queue or drops, once `shift` is added to its load throughout."""
    backlog = second.backlog[link]
    for row in range(len(busy)):
        load = second.load[HIGH, row, link] + second.load[LOW, row, link] + shift
        backlog += (load - second.capacity[row, link]) / len(busy)
        busy[row] = min(max(0.5 + backlog / (_BLUR * paths.capacity[link]), 0.0), 1.0)
        if backlog > paths.buffer[link]:
            busy[row] = _DROPS
        backlog = min(max(backlog, 0.0), paths.buffer[link])


@inner
def _marginal_cost(busy: np.ndarray, holding: float, loss: float, later: float) -> float:
    """The mean cost of one more Mbit. It waits until the queue is empty, or costs `later` at the end."""
    cost = later
    total = 0.0
    for row in range(len(busy) - 1, -1, -1):
        cost = loss if busy[row] == _DROPS else busy[row] * (holding / len(busy) + cost)
        total += cost
    return total / len(busy)


@entry
def best_loads(
    paths: Paths, costs: Costs, second: Second, price: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """(links,) the mean Mbit/s at which each link's queue and drops cost, at the margin, just its `price`.

    `later` is the (links,) prices expected afterwards, which a backlog displaces traffic at.
    """
    target = np.zeros(len(price))
    busy = np.empty(len(second.capacity))
    for link in range(len(price)):
        capacity = second.capacity[:, link].mean()
        if capacity == 0.0:
            continue
        high_load = second.load[HIGH, :, link].mean()
        load = high_load + second.load[LOW, :, link].mean()
        holding = holding_cost(costs, link, capacity, high_load)
        paid = max(price[link], _LEAST_PRICE * paths.typical_price)
        low = 0.0
        high = 1.5 * capacity
        for _ in range(_BISECTIONS):
            target[link] = (low + high) / 2
            _follow_queue(paths, second, link, target[link] - load, busy)
            if _marginal_cost(busy, holding, costs.loss, later[link] + _DRAIN_TIME * holding) > paid:
                high = target[link]
            else:
                low = target[link]
    return target

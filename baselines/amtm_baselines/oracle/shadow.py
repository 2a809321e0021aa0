"""Shadow prices: what one more Mbit would cost on each link, in each of the coming seconds."""

import numpy as np

from amtm_baselines.estimation.paths import Paths
from amtm_baselines.oracle.costs import Costs, holding_cost
from amtm_baselines.oracle.stays import Stays
from amtm_gym.kernel.curves import HIGH, LEAST_PRICE, LOW, best_rate
from amtm_gym.kernel.jit import entry, inline

_BLUR = 0.016  # s of the capacity: a queue counts as busy, or as full, by degrees over this much backlog
_LEAST_CAPACITY = 0.01  # of the healthy one, so that waiting on a link that is down has a finite cost
_STAY = (1e-3, 1e6)  # s, the bounds on how long a flow counts as staying


@inline
def _integral(summed: np.ndarray, link: int, time: float) -> float:
    """Of a link's shadow price, up to a time. Past the plan's end, the plan's mean goes on."""
    seconds = summed.shape[1] - 1
    if time >= seconds:
        return summed[link, seconds] * time / seconds
    row = int(time)
    return summed[link, row] + (time - row) * (summed[link, row + 1] - summed[link, row])


@entry
def respond(paths: Paths, stays: Stays, shadow: np.ndarray, now: float) -> tuple[np.ndarray, np.ndarray]:
    """Each flow's mean shadow price and its Mbit/s, on the best path and at the best rate for its whole life.

    Those that follow prices get that `path`, in place. `shadow` is (seconds, links), and its first second
    begins at `now`, in s from the episode's start.
    """
    summed = np.zeros((shadow.shape[1], len(shadow) + 1))
    for link in range(shadow.shape[1]):
        summed[link, 1:] = np.cumsum(shadow[:, link])
    paid = np.full(len(stays.path), np.inf)
    rate = np.empty(len(paid))
    for i in range(len(paid)):
        c = paths.classes[stays.flow_class[i]]
        start = max(stays.begin[i] - now, 0.0)
        life = min(max(stays.end[i] - now - start, _STAY[0]), _STAY[1])
        first = stays.path[i]
        last = first + 1
        if c.routing == LEAST_PRICE:
            pair = paths.pair[first]
            first = paths.pair_start[pair]
            last = paths.pair_start[pair + 1]
        for path in range(first, last):
            total = 0.0
            for hop in range(paths.start[path], paths.start[path + 1]):
                link = paths.link[hop]
                total += _integral(summed, link, start + life) - _integral(summed, link, start)
            if total / life < paid[i]:
                paid[i] = total / life
                stays.path[i] = path
        rate[i] = stays.flows[i] * best_rate(c, paid[i])
    return paid, rate


@entry
def marginal_costs(
    paths: Paths, costs: Costs, load: np.ndarray, capacity: np.ndarray, backlog: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """Run the queues forward, and their costs backward: a Mbit waits until its queue is empty, or drops one.

    The result is (seconds, links) utility per Mbit.

    Args:
        load: (2, seconds, links) Mbit/s of each priority.
        capacity: (seconds, links) Mbit/s.
        backlog: (links,) Mbit queued now.
        last: (links,) the cost of a Mbit that is still queued at the end.
    """
    seconds, links = capacity.shape
    busy = np.empty((seconds, links))
    full = np.empty((seconds, links))
    queue = backlog.copy()
    for row in range(seconds):
        for link in range(links):
            blur = _BLUR * paths.capacity[link]
            level = queue[link] + load[HIGH, row, link] + load[LOW, row, link] - capacity[row, link]
            busy[row, link] = min(max(0.5 + level / blur, 0.0), 1.0)
            full[row, link] = min(max(0.5 + (level - paths.buffer[link]) / blur, 0.0), 1.0)
            queue[link] = min(max(level, 0.0), paths.buffer[link])
    cost = np.empty((seconds, links))
    later = last.copy()
    for row in range(seconds - 1, -1, -1):
        for link in range(links):
            room = max(capacity[row, link], _LEAST_CAPACITY * paths.capacity[link])
            kept = later[link] + holding_cost(costs, link, room, load[HIGH, row, link])
            later[link] = busy[row, link] * min(kept + full[row, link] * (costs.loss - kept), 2 * costs.loss)
            cost[row, link] = later[link]
    return cost

"""Steering flows that ignore prices. They follow delay, so a short queue diverts a second's arrivals."""

import numpy as np

from amtm_baselines.estimation.paths import Groups, Paths, along
from amtm_gym.kernel.curves import HIGH, LEAST_DELAY, Record, best_rate, utility
from amtm_gym.kernel.jit import entry, inline, inner

_EXCESS = 0.03  # of the capacity: the high-priority overload that builds the queue, ...
_DELAY = _EXCESS / 2  # s, ... and the mean delay that the brokers are then told of
_MOST_LOAD = 1.25  # of the capacity; with more, low priority would queue for too long
_DRAINED = 0.02  # s of the capacity; with more backlog, the last such queue has not yet gone
_DEAR = 2.5  # typical prices; on a cheaper link, low priority still has much of the capacity
_CUTS = np.linspace(1.0, 0.3, 29)  # the shares of its price that are tried on a link


@inline
def _crosses(paths: Paths, path: int, link: int) -> bool:
    for hop in range(paths.start[path], paths.start[path + 1]):  # noqa: SIM110, as Numba has no generators
        if paths.link[hop] == link:
            return True
    return False


@inline
def _surplus(c: Record, price: float) -> float:
    rate = best_rate(c, price)
    return utility(c, rate) - price * rate


@inner
def _saving(paths: Paths, groups: Groups, on_link: np.ndarray, link: int, price: np.ndarray) -> float:
    """What the flows on a link would gain each second on their detours: the worth of diverting a second's."""
    total = 0.0
    for g in on_link:
        c = paths.classes[groups.flow_class[g]]
        if c.priority != HIGH or c.routing != LEAST_DELAY:
            continue
        path = groups.path[g]
        detour = path
        fastest = paths.propagation[path] + _DELAY
        for other in range(paths.pair_start[paths.pair[path]], paths.pair_start[paths.pair[path] + 1]):
            if paths.propagation[other] < fastest and not _crosses(paths, other, link):
                fastest = paths.propagation[other]
                detour = other
        gain = _surplus(c, along(paths, detour, price)) - _surplus(c, along(paths, path, price))
        total += groups.flows[g] * gain
    return total


@inner
def _loads(
    paths: Paths, groups: Groups, on_link: np.ndarray, price: np.ndarray, cut: float
) -> tuple[float, float]:
    """A link's high-priority load and its whole load, if its price were lower by `cut`."""
    high = 0.0
    whole = 0.0
    for g in on_link:
        c = paths.classes[groups.flow_class[g]]
        load = groups.flows[g] * best_rate(c, along(paths, groups.path[g], price) - cut)
        whole += load
        high += load * (c.priority == HIGH)
    return high, whole


@entry
def with_detours(
    paths: Paths,
    groups: Groups,
    price: np.ndarray,
    usual: np.ndarray,
    capacity: np.ndarray,
    backlog: np.ndarray,
    least_saving: float,
) -> np.ndarray:
    """Cut the price of links that high priority all but fills, where its flows are better off on a detour.

    Under the new (links,) prices, high priority queues a little on those links.

    Args:
        price: (links,) the prices that fit the flows.
        usual: (links,) the prices by which routes are compared.
        capacity: (links,) Mbit/s.
        backlog: (links,) Mbit queued when the prices take effect.
        least_saving: What a detour must be worth, over the worth of the link's capacity at the typical price.
    """
    result = price.copy()
    for link in range(len(price)):
        if price[link] < _DEAR * paths.typical_price or backlog[link] >= _DRAINED * capacity[link]:
            continue
        crossing = np.empty(len(groups.path), np.bool_)
        for g in range(len(crossing)):
            crossing[g] = _crosses(paths, groups.path[g], link)
        on_link = np.flatnonzero(crossing)
        wanted = (1 + _EXCESS) * capacity[link]
        if _loads(paths, groups, on_link, price, (1 - _CUTS[-1]) * price[link])[0] < wanted:
            continue
        if _saving(paths, groups, on_link, link, usual) < least_saving * paths.typical_price * capacity[link]:
            continue
        for share in _CUTS:
            high, whole = _loads(paths, groups, on_link, price, (1 - share) * price[link])
            if whole > _MOST_LOAD * capacity[link]:
                break
            if high >= wanted:
                result[link] = share * price[link]
                break
    return result

"""Projected Newton steps on the dual of the utility maximum, for flows that keep their paths."""

from typing import NamedTuple

import numpy as np

from amtm_gym import World
from amtm_gym.kernel.curves import Record, best_rate, utility
from amtm_gym.kernel.jit import entry, inline, inner

_NUDGE = 1e-3  # the relative change of price over which a response's slope is taken
_SATED_SLOPE = 0.05  # of the slope just above their free price, lent to sated flows so that a step is finite
_CONJUGATE_STEPS = 25
_CONJUGATE_TOLERANCE = 1e-4  # of the first squared residual
_HALVINGS = 8
_SETTLED = 3e-4  # of a link's scale: no link is further from its target than this


class Paths(NamedTuple):
    """A network and its classes, as the compiled code reads them."""

    classes: np.ndarray  # the class table
    start: np.ndarray  # (paths + 1,) each path's first hop
    link: np.ndarray  # (hops,)
    capacity: np.ndarray  # (links,) Mbit/s when healthy
    typical_price: float
    max_price: float


class Groups(NamedTuple):
    """Flows of one class on one path."""

    flow_class: np.ndarray  # (groups,) int64
    path: np.ndarray  # (groups,) int64
    flows: np.ndarray  # (groups,) how many; a fraction stands for a chance, or for part of a period


def paths_of(world: World) -> Paths:
    """A world's network and classes."""
    routes = world.routes
    capacity = world.network.capacity.copy()
    return Paths(
        routes.classes, routes.path_start, routes.hop_link, capacity, world.typical_price, world.max_price
    )


def groups_of(flows: np.ndarray, least: float = 0.0) -> Groups:
    """The entries of a table of flows.

    Args:
        flows: (classes, paths) counts.
        least: Entries up to this many flows are left out.

    Returns:
        A group for each remaining entry.
    """
    where = np.flatnonzero(flows > least)
    flow_class, path = np.divmod(where, flows.shape[1])
    return Groups(flow_class, path, flows.ravel()[where])


@inline
def _along(paths: Paths, path: int, values: np.ndarray) -> float:
    total = 0.0
    for hop in range(paths.start[path], paths.start[path + 1]):
        total += values[paths.link[hop]]
    return total


@inline
def _spread(paths: Paths, path: int, value: float, sums: np.ndarray) -> None:
    for hop in range(paths.start[path], paths.start[path + 1]):
        sums[paths.link[hop]] += value


@inner
def _surplus(paths: Paths, groups: Groups, price: np.ndarray, load: np.ndarray) -> float:
    """What the flows gain over what they pay. It also sets the load of each link."""
    load[:] = 0.0
    total = 0.0
    for g in range(len(groups.path)):
        c = paths.classes[groups.flow_class[g]]
        paid = _along(paths, groups.path[g], price)
        rate = best_rate(c, paid)
        total += groups.flows[g] * ((c.sated if rate == c.demand else utility(c, rate)) - paid * rate)
        _spread(paths, groups.path[g], groups.flows[g] * rate, load)
    return total


@entry
def offered_load(paths: Paths, groups: Groups, price: np.ndarray) -> np.ndarray:
    """What flows would offer each link.

    Args:
        paths: The network.
        groups: The flows.
        price: (links,) the prices that they are metered at.

    Returns:
        (links,) Mbit/s.
    """
    load = np.empty(len(price))
    _surplus(paths, groups, price, load)
    return load


@inline
def _slope(c: Record, price: float) -> float:
    """How fast a flow's rate falls as its price rises."""
    return (best_rate(c, price) - best_rate(c, price * (1 + _NUDGE))) / (price * _NUDGE)


@inner
def _curvature(
    paths: Paths, groups: Groups, price: np.ndarray, path: np.ndarray, slope: np.ndarray, own: np.ndarray
) -> int:
    """List and count the paths and slopes of groups that respond to prices. The rest add to `own`."""
    count = 0
    for g in range(len(groups.path)):
        c = paths.classes[groups.flow_class[g]]
        paid = _along(paths, groups.path[g], price)
        if paid > c.free_price:
            path[count] = groups.path[g]
            slope[count] = groups.flows[g] * _slope(c, paid)
            count += 1
        elif c.free_price > 0.0:
            nearness = (paid + _NUDGE * c.free_price) / c.free_price
            lent = _SATED_SLOPE * nearness * c.demand / c.free_price
            _spread(paths, groups.path[g], groups.flows[g] * lent, own)
    return count


@entry
def _direction(
    paths: Paths, path: np.ndarray, slope: np.ndarray, own: np.ndarray, excess: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The change of the free links' prices that removes their excess, by conjugate gradients."""
    diagonal = own.copy()
    for g in range(len(path)):
        _spread(paths, path[g], slope[g], diagonal)
    change = np.zeros(len(own))
    residual = excess * free
    search = residual / diagonal
    size = first = (residual * search).sum()
    for _ in range(_CONJUGATE_STEPS):
        if size <= _CONJUGATE_TOLERANCE * first:
            break
        response = own * search
        for g in range(len(path)):
            _spread(paths, path[g], slope[g] * _along(paths, path[g], search), response)
        length = size / (search * response).sum()
        change += length * search
        residual -= length * response * free
        earlier = size
        size = (residual * residual / diagonal).sum()
        search = residual / diagonal + size / earlier * search
    return change


@entry
def clearing_prices(
    paths: Paths,
    groups: Groups,
    target: np.ndarray,
    start: np.ndarray,
    anchor: np.ndarray,
    stiffness: float,
    steps: int,
) -> np.ndarray:
    """The prices at which each link's load meets its target, or stays below it for free.

    Args:
        paths: The network.
        groups: The flows.
        target: (links,) Mbit/s.
        start: (links,) the prices to start from.
        anchor: (links,) prices that the solution is drawn to, which settle it where the loads do not.
        stiffness: The share of its capacity by which a link may miss its target, for each typical price that
            it is away from the anchor. It must be above 0.
        steps: The most Newton steps to take.

    Returns:
        (links,) prices between 0 and the highest.
    """
    pull = stiffness * paths.capacity / paths.typical_price
    price = start.copy()
    load = np.empty(len(price))
    path = np.empty(len(groups.path), np.int64)
    slope = np.empty(len(groups.path))
    value = _surplus(paths, groups, price, load) + (price * target + 0.5 * pull * (price - anchor) ** 2).sum()
    for _ in range(steps):
        excess = load - target - pull * (price - anchor)
        free = ((price > 0.0) | (excess > 0.0)) & ((price < paths.max_price) | (excess < 0.0))
        if (np.abs(excess) * free <= _SETTLED * paths.capacity).all():
            break
        own = pull.copy()
        count = _curvature(paths, groups, price, path, slope, own)
        # A link that its own slack would take to zero goes there, and stays out of the others' equations.
        diagonal = own.copy()
        for g in range(count):
            _spread(paths, path[g], slope[g], diagonal)
        emptied = price * diagonal + excess < 0.0
        change = (
            _direction(paths, path[:count], slope[:count], own, excess, free & ~emptied) - emptied * price
        )
        reach = 2.0 * price + paths.typical_price  # no step leaves the range that its slopes describe
        change = np.minimum(change, reach)
        for _ in range(_HALVINGS):
            trial = np.minimum(np.maximum(price + change, 0.0), paths.max_price)
            reached = _surplus(paths, groups, trial, load)
            reached += (trial * target + 0.5 * pull * (trial - anchor) ** 2).sum()
            if reached < value:
                break
            change *= 0.5
        else:
            break
        price = trial
        value = reached
    return price


@entry
def mean_rates(paths: Paths, path: np.ndarray, mix: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The mean rate of a flow that is drawn from a mix of classes.

    Args:
        paths: The network.
        path: The paths of interest.
        mix: (classes,) the share of each class.
        price: (links,) the prices that the flows are metered at.

    Returns:
        Mbit/s on each of the paths.
    """
    rate = np.zeros(len(path))
    for i in range(len(path)):
        paid = _along(paths, path[i], price)
        for k in range(len(mix)):
            if mix[k] > 0.0:
                rate[i] += mix[k] * best_rate(paths.classes[k], paid)
    return rate

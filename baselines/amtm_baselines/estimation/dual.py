"""Projected Newton steps on the dual of the utility maximum, for flows that keep their paths."""

import numpy as np

from amtm_baselines.estimation.paths import Groups, Paths, along, spread
from amtm_gym.kernel.curves import ALPHA_FAIR, Record, best_rate, utility
from amtm_gym.kernel.jit import entry, inline, inner

_NUDGE = 1e-3  # the relative change of price over which a response's slope is taken
_SATED_SLOPE = 0.05  # of the slope just above their free price, lent to sated flows since a step may pass it
_CONJUGATE_STEPS = 12
_CONJUGATE_TOLERANCE = 2e-3  # of the first squared residual
_REACH = 3.0  # a step changes a price by at most about this many times itself
_ATTEMPTS = 10  # at a step that lowers the dual, each half the last, ...
_NEWTON_ATTEMPTS = 3  # ... of which so many follow Newton's direction
_SETTLED = 3e-4  # of a link's scale: no link is further from its target than this


@inner
def _surplus(paths: Paths, groups: Groups, price: np.ndarray, load: np.ndarray) -> float:
    """What the flows gain over what they pay. It also sets the load of each link."""
    load[:] = 0.0
    total = 0.0
    for g in range(len(groups.path)):
        c = paths.classes[groups.flow_class[g]]
        paid = along(paths, groups.path[g], price)
        rate = best_rate(c, paid)
        total += groups.flows[g] * ((c.sated if rate == c.demand else utility(c, rate)) - paid * rate)
        spread(paths, groups.path[g], groups.flows[g] * rate, load)
    return total


@entry
def offered_load(paths: Paths, groups: Groups, price: np.ndarray) -> np.ndarray:
    """(links,) Mbit/s that the flows would offer, if metered at the (links,) `price`."""
    load = np.empty(len(price))
    _surplus(paths, groups, price, load)
    return load


@inline
def _slope(c: Record, price: float) -> float:
    """How fast a flow's rate falls as its price rises."""
    if c.kind == ALPHA_FAIR and c.alpha > 0.0:
        return best_rate(c, price) / (c.alpha * price)
    return (best_rate(c, price) - best_rate(c, price * (1 + _NUDGE))) / (price * _NUDGE)


@inner
def _curvature(
    paths: Paths, groups: Groups, price: np.ndarray, path: np.ndarray, slope: np.ndarray, own: np.ndarray
) -> int:
    """List and count the paths and slopes of groups that respond to prices. The rest add to `own`."""
    count = 0
    for g in range(len(groups.path)):
        c = paths.classes[groups.flow_class[g]]
        paid = along(paths, groups.path[g], price)
        if paid > c.free_price:
            path[count] = groups.path[g]
            slope[count] = groups.flows[g] * _slope(c, paid)
            count += 1
        elif c.free_price > 0.0:
            nearness = (paid + _NUDGE * c.free_price) / c.free_price
            lent = (_SATED_SLOPE * nearness + nearness**16) * c.demand / c.free_price
            spread(paths, groups.path[g], groups.flows[g] * lent, own)
    return count


@entry
def _direction(
    paths: Paths,
    path: np.ndarray,
    slope: np.ndarray,
    own: np.ndarray,
    diagonal: np.ndarray,
    excess: np.ndarray,
    free: np.ndarray,
) -> np.ndarray:
    """The change of the free links' prices that removes their excess, by conjugate gradients."""
    change = np.zeros(len(own))
    residual = excess * free
    search = residual / diagonal
    size = first = (residual * search).sum()
    for _ in range(_CONJUGATE_STEPS):
        if size <= _CONJUGATE_TOLERANCE * first:
            break
        response = own * search
        for g in range(len(path)):
            spread(paths, path[g], slope[g] * along(paths, path[g], search), response)
        length = size / (search * response).sum()
        change += length * search
        residual -= length * response * free
        earlier = size
        size = (residual * residual / diagonal).sum()
        search = residual / diagonal + size / earlier * search
    return change


@entry
def _pull(paths: Paths, price: np.ndarray, anchor: np.ndarray, stiffness: tuple[float, float]) -> np.ndarray:
    """The Mbit/s by which each link may miss its target, for each unit of price away from its anchor."""
    return np.where(price < anchor, stiffness[0], stiffness[1]) * paths.capacity / paths.typical_price


@entry
def _link_terms(
    paths: Paths, price: np.ndarray, target: np.ndarray, anchor: np.ndarray, stiffness: tuple[float, float]
) -> float:
    """The dual's value, less the flows' surplus."""
    return (price * target + 0.5 * _pull(paths, price, anchor, stiffness) * (price - anchor) ** 2).sum()


@entry
def clearing_prices(
    paths: Paths,
    groups: Groups,
    target: np.ndarray,
    start: np.ndarray,
    anchor: np.ndarray,
    stiffness: tuple[float, float],
    steps: int,
) -> np.ndarray:
    """The (links,) prices at which each link's load meets its `target` Mbit/s, or stays below it for free.

    It takes at most `steps` Newton steps from the prices `start`, and stays between 0 and the highest price.
    The solution is drawn to the prices `anchor`, which settle it where the loads do not. `stiffness` is the
    share of its capacity by which a link may miss its target, for each typical price that it is below the
    anchor, and above it. Both must be above 0.
    """
    price = start.copy()
    load = np.empty(len(price))
    path = np.empty(len(groups.path), np.uint32)
    slope = np.empty(len(groups.path))
    value = _surplus(paths, groups, price, load) + _link_terms(paths, price, target, anchor, stiffness)
    for _ in range(steps):
        pull = _pull(paths, price, anchor, stiffness)
        excess = load - target - pull * (price - anchor)
        free = ((price > 0.0) | (excess > 0.0)) & ((price < paths.max_price) | (excess < 0.0))
        if (np.abs(excess) * free <= _SETTLED * paths.capacity).all():
            break
        # Slopes describe only nearby prices, so a link that is far from its target is damped.
        own = pull + np.abs(excess) / (_REACH * price + paths.typical_price)
        count = _curvature(paths, groups, price, path, slope, own)
        diagonal = own.copy()
        for g in range(count):
            spread(paths, path[g], slope[g], diagonal)
        # A link that its own slack would take to zero goes there, and stays out of the others' equations.
        emptied = price * diagonal + excess < 0.0
        change = _direction(paths, path[:count], slope[:count], own, diagonal, excess, free & ~emptied)
        change -= emptied * price
        for attempt in range(_ATTEMPTS):
            trial = np.minimum(np.maximum(price + change, 0.0), paths.max_price)
            reached = _surplus(paths, groups, trial, load)
            reached += _link_terms(paths, trial, target, anchor, stiffness)
            if reached < value:
                break
            # Cut off at zero, Newton's direction may lead uphill. Each link's own step never does.
            change = excess / diagonal if attempt == _NEWTON_ATTEMPTS - 1 else change / 2
        else:
            break
        price = trial
        value = reached
    return price

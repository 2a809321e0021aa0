"""Utility curves: the one implementation under brokers, metrics and the optimum.

Throughout, `c` is the `FLOW_CLASS` record of a flow's class.
"""

import math
from typing import Any

import numpy as np

from amtm_gym.kernel.jit import inline, inner, table_entry
from amtm_gym.kernel.quad import Quad, quad, sqrt, where

ALPHA_FAIR, LOGARITHMIC, TABULATED = range(3)
HIGH, LOW = range(2)
LEAST_DELAY, LEAST_PRICE, SHORTEST = range(3)
KNOTS = 1024

Record = Any  # one element of a structured array

FLOW_CLASS = np.dtype(
    [
        ("priority", "i8"),
        ("routing", "i8"),
        ("kind", "i8"),
        ("demand", "f8"),
        ("weight", "f8"),
        ("alpha", "f8"),
        ("floor", "f8"),  # below this rate, utility follows its tangent, so that it is finite at zero
        ("free_price", "f8"),  # up to this path price, a flow takes its whole demand
        ("starved", "f8"),  # utility at zero rate
        ("sated", "f8"),  # utility at full demand
        ("delay_weight", "f8"),
        ("delay_exponent", "f8"),
        ("knot_rate", "f8", (KNOTS,)),  # the knots describe a TABULATED curve at weight 1
        ("knot_value", "f8", (KNOTS,)),
        ("knot_slope", "f8", (KNOTS,)),
    ],
    align=True,
)


@inner
def _segment(knots: np.ndarray, sign: float, x: float) -> int:
    """The interval of `knots` that holds x. `sign` is -1 for descending knots."""
    low, high = 0, KNOTS - 1
    while high - low > 1:
        middle = (low + high) // 2
        if sign * knots[middle] <= sign * x:
            low = middle
        else:
            high = middle
    return low


@inner
def _interpolate(xs: np.ndarray, ys: np.ndarray, sign: float, x: float) -> float:
    i = _segment(xs, sign, x)
    width = xs[i + 1] - xs[i]
    share = min(max((x - xs[i]) / width, 0.0), 1.0) if width != 0.0 else 0.0
    return ys[i] + share * (ys[i + 1] - ys[i])


@inner
def marginal_utility(c: Record, rate: float) -> float:
    """The slope of one flow's utility at `rate` Mbit/s, which is constant below the class's floor.

    It is in utility per Mbit/s, the unit of prices.
    """
    x = max(rate, c.floor)
    if c.kind == ALPHA_FAIR:
        return c.weight / math.sqrt(x) if c.alpha == 0.5 else c.weight * x**-c.alpha
    if c.kind == LOGARITHMIC:
        return c.weight / (1.0 + x)
    return c.weight * _interpolate(c.knot_rate, c.knot_slope, 1.0, x)


@inner
def _curvature(c: Record, rate: float) -> float:
    if rate < c.floor:
        return 0.0
    if c.kind == ALPHA_FAIR:
        return -c.alpha * marginal_utility(c, rate) / rate
    if c.kind == LOGARITHMIC:
        return -c.weight / (1.0 + rate) ** 2
    i = _segment(c.knot_rate, 1.0, rate)
    return c.weight * (c.knot_slope[i + 1] - c.knot_slope[i]) / (c.knot_rate[i + 1] - c.knot_rate[i])


@inner
def _any_utility(c: Record, rate: float) -> float:
    x = max(rate, c.floor)
    if c.kind == LOGARITHMIC:
        value = math.log1p(x)
    elif c.kind == TABULATED:
        value = _interpolate(c.knot_rate, c.knot_value, 1.0, x)
    elif c.alpha == 1.0:
        value = math.log(x)
    else:
        value = x ** (1.0 - c.alpha) / (1.0 - c.alpha)
    below_floor = (rate - x) * marginal_utility(c, x) if rate < x else 0.0
    return c.weight * value + below_floor


@inline
def utility(c: Record, rate: float) -> float:
    """One flow's weighted utility (the paper's u) at `rate` Mbit/s, before any cost of delay.

    The rate is not capped at the demand here.
    """
    if c.kind == ALPHA_FAIR and c.alpha == 0.5:
        return 2.0 * c.weight * math.sqrt(rate)
    return _any_utility(c, rate)


@inline
def delay_cost(c: Record, delay: float) -> float:
    """The utility a flow loses to `delay` s of queueing on its path; 0 unless its class is delay-aware."""
    return c.delay_weight * delay**c.delay_exponent if c.delay_weight > 0.0 else 0.0


@inline
def best_rate(c: Record, price: float) -> float:
    """The Mbit/s, from 0 to the demand, that maximise utility minus `price * rate`.

    `price` is of the flow's whole path, in utility per Mbit/s.
    """
    if price <= c.free_price:
        return c.demand
    bargain = c.weight / price
    if c.kind == ALPHA_FAIR:
        return bargain * bargain if c.alpha == 0.5 else bargain ** (1.0 / c.alpha)
    if c.kind == LOGARITHMIC:
        return max(bargain - 1.0, 0.0)
    if price >= c.weight * c.knot_slope[0]:
        return 0.0
    return _interpolate(c.knot_slope, c.knot_rate, -1.0, price / c.weight)


@inline
def utilities(c: Record, rate: Quad) -> Quad:
    """`utility` of four flows of one class, from the Mbit/s of each."""
    if c.kind == ALPHA_FAIR and c.alpha == 0.5:
        return 2.0 * c.weight * sqrt(rate)
    return quad((utility(c, rate[0]), utility(c, rate[1]), utility(c, rate[2]), utility(c, rate[3])))


@inline
def delay_costs(c: Record, delay: Quad) -> Quad:
    """`delay_cost` of four flows of one class, from the delay along the path of each, in s."""
    return quad(
        (delay_cost(c, delay[0]), delay_cost(c, delay[1]), delay_cost(c, delay[2]), delay_cost(c, delay[3]))
    )


@inline
def best_rates(c: Record, price: Quad) -> Quad:
    """`best_rate` of four flows of one class, in Mbit/s, from the price of the path of each."""
    if c.kind == ALPHA_FAIR and c.alpha == 0.5:
        bargain = c.weight / price
        return where(price > c.free_price, bargain * bargain, c.demand)
    return quad(
        (best_rate(c, price[0]), best_rate(c, price[1]), best_rate(c, price[2]), best_rate(c, price[3]))
    )


@table_entry
def evaluate(classes: np.ndarray, index: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """(3, n) utility, and its first and second derivatives by the rate, for Python.

    Each of n flows has an (n,) `rate` in Mbit/s, and an (n,) `index` into the (classes,) `FLOW_CLASS`
    records.
    """
    result = np.empty((3, len(rate)))
    for i in range(len(rate)):
        c = classes[index[i]]
        result[0, i] = utility(c, rate[i])
        result[1, i] = marginal_utility(c, rate[i])
        result[2, i] = _curvature(c, rate[i])
    return result


@table_entry
def respond(classes: np.ndarray, index: np.ndarray, price: np.ndarray) -> np.ndarray:
    """(n,) Mbit/s that brokers give n flows, for Python.

    Each has its path's (n,) `price`, and an (n,) `index` into the (classes,) `FLOW_CLASS` records.
    """
    rate = np.empty(len(price))
    for i in range(len(price)):
        rate[i] = best_rate(classes[index[i]], price[i])
    return rate


@inner
def _utility_at_share(classes: np.ndarray, flows: np.ndarray, share: float) -> float:
    total = 0.0
    for k in range(len(classes)):
        total += flows[k] * utility(classes[k], share * classes[k].demand)
    return total


@inner
def starts_from_zero(classes: np.ndarray) -> bool:
    """Whether every utility is 0 at zero rate."""
    from_zero = True
    for k in range(len(classes)):
        from_zero &= classes[k].starved == 0.0
    return from_zero


@inner
def normalise(classes: np.ndarray, flows: np.ndarray, total: float) -> float:
    """`utility_ratio`: `total` utility on a scale where starving `flows` is 0 and sating them is 1.

    `flows` is the (classes,) mean number offered of the (classes,) `FLOW_CLASS` records. With none, it is 1.

    Where every utility is 0 at zero rate, this is the quotient by the utility at full demand. Otherwise a
    quotient means nothing, and it is the share of its demand that every flow would need for the same total.
    """
    sated = 0.0
    offered = 0.0
    for k in range(len(classes)):
        sated += flows[k] * classes[k].sated
        offered += flows[k]
    if offered <= 0.0:
        return 1.0
    if starts_from_zero(classes):
        return total / sated
    if total >= sated:
        return 1.0
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = 0.5 * (low + high)
        if _utility_at_share(classes, flows, middle) <= total:
            low = middle
        else:
            high = middle
    return low


@table_entry
def utility_ratio(classes: np.ndarray, flows: np.ndarray, total: float) -> float:
    """`normalise`, for Python."""
    return normalise(classes, flows, total)

"""One step of Mehrotra's predictor-corrector method, with its Newton system reduced to one row per link.

Vectors of variables are laid out as path rates, term rates, the terms' unmet demand and the links' idle
capacity. A variable's *give* is how far it moves per unit of price.
"""

from typing import NamedTuple

import numpy as np

from amtm_baselines.optimum.kernels import Bundles
from amtm_baselines.optimum.schur import Gradients, System, approach, substitute
from amtm_gym.kernel.jit import entry, inner

_TO_BOUNDARY = 0.99


class Point(NamedTuple):
    """An iterate, or a direction in which one moves."""

    primal: np.ndarray  # (variables,) all positive
    dual: np.ndarray  # (variables,) their multipliers, all positive; the links' are the prices
    value: np.ndarray  # (bundles,) the multiplier of "its paths carry what its terms receive"


@entry
def linearise(
    bundles: Bundles, point: Point, system: System, slope: np.ndarray, curvature: np.ndarray
) -> None:
    """Fill in `system`, from `inverse` on, as the Newton system at a point.

    `slope` is the (terms,) marginal utility per Mbit/s. `curvature` is how fast that falls with the term's
    rate, and at least 0.
    """
    start, path_start, hop_link = bundles
    primal, dual, value = point
    term_bundle, capacity, inverse, give, gain, demand_give, bundle_give, link_give = system
    paths = len(path_start) - 1
    terms = len(term_bundle)
    links = len(capacity)
    price = dual[paths + 2 * terms :]
    for i in range(len(primal)):
        inverse[i] = 1.0 / primal[i]
    for b in range(len(value)):
        demand_give[b] = 0.0
    for t in range(terms):
        b = term_bundle[t]
        rate = paths + t
        unmet = paths + terms + t
        # Scaling the curvature by price over slope keeps steep utilities from overshooting.
        paid = value[b] + dual[unmet] - dual[rate]
        bend = curvature[t] * min(max(paid / slope[t], 0.3), 1e3) if slope[t] > 0.0 else curvature[t]
        give[rate] = 1.0 / (dual[rate] * inverse[rate] + dual[unmet] * inverse[unmet] + bend)
        gain[rate] = slope[t] - value[b]
        demand_give[b] += give[rate]

    for b in range(len(value)):
        bundle_give[b] = demand_give[b]
        for j in range(start[b], start[b + 1]):
            give[j] = max(primal[j] / dual[j], 1e-300)
            bundle_give[b] += give[j]
            cost = 0.0
            for hop in range(path_start[j], path_start[j + 1]):
                cost += price[hop_link[hop]]
            gain[j] = value[b] - cost
    for e in range(links):
        link_give[e] = primal[paths + 2 * terms + e] / price[e]


@inner
def _direction(
    bundles: Bundles,
    point: Point,
    system: System,
    factor: np.ndarray | None,
    room: Gradients | None,
    pull: np.ndarray,
    change: Point,
) -> tuple[float, float]:
    """The `change` that aims each `primal * dual` at `primal * pull`; the longest primal and dual steps."""
    start, path_start, hop_link = bundles
    term_bundle, capacity, inverse, give, gain, demand_give, bundle_give, _ = system
    paths = len(path_start) - 1
    terms = len(term_bundle)
    first_link = len(pull) - len(capacity)
    primal, dual, _ = point
    move, dual_move, value = change
    price = dual_move[first_link:]

    # First balance each bundle at today's prices, and see what that would overload.
    for b in range(len(value)):
        value[b] = 0.0
    for t in range(paths, paths + terms):
        move[t] = give[t] * (gain[t] + pull[t] - pull[t + terms])
        value[term_bundle[t - paths]] += primal[t] + move[t]
    for i in range(first_link, len(pull)):
        price[i - first_link] = pull[i] * primal[i] / dual[i] - capacity[i - first_link]
    for b in range(len(value)):
        shortfall = value[b]
        for j in range(start[b], start[b + 1]):
            move[j] = give[j] * (gain[j] + pull[j])
            shortfall -= primal[j] + move[j]
        value[b] = shortfall / bundle_give[b]
        for j in range(start[b], start[b + 1]):
            rate = primal[j] + move[j] + give[j] * value[b]
            for hop in range(path_start[j], path_start[j + 1]):
                price[hop_link[hop]] += rate

    # Then find the change of prices that clears it, and let the bundles respond.
    if factor is not None:
        substitute(factor, price)
    if room is not None:
        approach(bundles, system, room, price)
    for b in range(len(value)):
        deterred = base = 0.0  # costs count from the first path's, since huge gives multiply their rounding
        for j in range(start[b], start[b + 1]):
            cost = 0.0
            for hop in range(path_start[j], path_start[j + 1]):
                cost += price[hop_link[hop]]
            base = cost if j == start[b] else base
            move[j] -= give[j] * (cost - base)
            deterred += give[j] * (cost - base)
        margin = value[b] + (deterred - demand_give[b] * base) / bundle_give[b]
        value[b] = base + margin
        for j in range(start[b], start[b + 1]):
            move[j] += give[j] * margin
    for t in range(paths, paths + terms):
        move[t] -= give[t] * value[term_bundle[t - paths]]
        move[t + terms] = -move[t]
    for i in range(first_link, len(pull)):
        move[i] = (pull[i] - dual[i] - dual_move[i]) * primal[i] / dual[i]

    primal_fall = dual_fall = 1.0
    for i in range(len(pull)):
        growth = move[i] * inverse[i]
        dual_move[i] = pull[i] - dual[i] * (1.0 + growth)
        primal_fall = max(primal_fall, -growth)
        if -dual_move[i] > dual_fall * dual[i]:
            dual_fall = -dual_move[i] / dual[i]
    return 1.0 / primal_fall, 1.0 / dual_fall


@entry
def step(
    bundles: Bundles,
    point: Point,
    system: System,
    factor: np.ndarray | None,
    room: Gradients | None,
    weight: np.ndarray,
) -> float:
    """Take one predictor-corrector step, and give the new sum of `primal * dual`.

    Args:
        point: Moved in place, and kept strictly positive.
        system: As `linearise` filled it at this point.
        factor: (links, links) the Schur complement's upper Cholesky factor, or None.
        room: For conjugate gradients in its place, or None. Only the way that is used gets compiled.
        weight: (variables,) the share of the gap that each `primal * dual` is steered toward.
    """
    primal, dual, value = point
    pull = np.zeros(len(primal))
    change = Point(np.zeros(len(primal)), np.zeros(len(primal)), np.zeros(len(value)))
    forward, dual_forward = _direction(bundles, point, system, factor, room, pull, change)
    now = predicted = 0.0
    for i in range(len(primal)):
        now += primal[i] * dual[i]
        predicted += (primal[i] + forward * change.primal[i]) * (dual[i] + dual_forward * change.dual[i])
    target = now * min(predicted / now, 1.0) ** 3
    for i in range(len(primal)):
        pull[i] = (target * weight[i] - change.primal[i] * change.dual[i]) * system.inverse[i]

    forward, dual_forward = _direction(bundles, point, system, factor, room, pull, change)
    slackness = 0.0
    for i in range(len(primal)):
        primal[i] += _TO_BOUNDARY * forward * change.primal[i]
        dual[i] += _TO_BOUNDARY * dual_forward * change.dual[i]
        slackness += primal[i] * dual[i]
    for b in range(len(value)):
        value[b] += _TO_BOUNDARY * dual_forward * change.value[b]
    return slackness

"""Link prices under which given flows pay given prices and take given paths."""

from typing import NamedTuple

import numpy as np

from amtm_baselines.estimation.paths import NO_PATH, Paths, spread
from amtm_gym.kernel.jit import entry, inline

_SWEEPS = 40
_CLEAR_LEAD = 1e-3  # of the typical price: a chosen path is this much cheaper, which rounding cannot undo


class Wishes(NamedTuple):
    """Bounds on the price of a path, or on its price less a rival's."""

    path: np.ndarray  # (wishes,) int64
    rival: np.ndarray  # (wishes,) int64, or `NO_PATH`
    lowest: np.ndarray
    highest: np.ndarray
    weight: np.ndarray  # of the squared amount by which it is missed


def route_wishes(paths: Paths, chosen: np.ndarray, weight: np.ndarray) -> Wishes:
    """That the (flows,) `chosen` paths be their pairs' cheapest: a wish of that `weight` for each rival."""
    pair = paths.pair[chosen]
    first = paths.pair_start[pair].astype(np.int64)
    count = paths.pair_start[pair + 1] - first
    flow = np.repeat(np.arange(len(chosen)), count)
    rival = first[flow] + np.arange(len(flow)) - (np.cumsum(count) - count)[flow]
    flow = flow[others := rival != chosen[flow]]
    lead = np.full(len(flow), -_CLEAR_LEAD * paths.typical_price)
    return Wishes(chosen[flow], rival[others], np.full(len(flow), -np.inf), lead, weight[flow])


@inline
def _price_of(paths: Paths, path: int, start: np.ndarray, pushed: np.ndarray, inertia: np.ndarray) -> float:
    total = 0.0
    for hop in range(paths.start[path], paths.start[path + 1]):
        link = paths.link[hop]
        total += max(start[link] + pushed[link] / inertia[link], 0.0)
    return total


@entry
def nearest_prices(paths: Paths, wishes: Wishes, start: np.ndarray, inertia: np.ndarray) -> np.ndarray:
    """Weigh wishes against a change of prices, by coordinate ascent on the dual (Hildreth's method).

    It gives (links,) prices of at least 0, near `start`. `inertia` is the (links,) weight of each one's
    squared change, above 0.
    """
    pushed = np.zeros(len(start))
    push = np.zeros(len(wishes.path))
    softness = 1.0 / np.maximum(wishes.weight, 1e-9 * inertia.min())
    give = softness.copy()
    for i in range(len(push)):
        for path in (wishes.path[i], wishes.rival[i]):
            if path != NO_PATH:
                for hop in range(paths.start[path], paths.start[path + 1]):
                    give[i] += 1.0 / inertia[paths.link[hop]]
    for _ in range(_SWEEPS):
        for i in range(len(push)):
            value = _price_of(paths, wishes.path[i], start, pushed, inertia) + push[i] * softness[i]
            if wishes.rival[i] != NO_PATH:
                value -= _price_of(paths, wishes.rival[i], start, pushed, inertia)
            unpushed = value - push[i] * give[i]
            wanted = min(max(unpushed, wishes.lowest[i]), wishes.highest[i])
            change = (wanted - unpushed) / give[i] - push[i]
            if change != 0.0:
                push[i] += change
                spread(paths, wishes.path[i], change, pushed)
                if wishes.rival[i] != NO_PATH:
                    spread(paths, wishes.rival[i], -change, pushed)
    return np.maximum(start + pushed / inertia, 0.0)

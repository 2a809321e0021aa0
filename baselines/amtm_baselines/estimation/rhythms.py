"""Forecasts of periodic high-priority traffic, made for each node pair and passed on to its links.

A link carries several jobs with different periods, while a pair seldom has more than one.
"""

from typing import NamedTuple

import numpy as np

from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.paths import Paths, spread
from amtm_gym import World
from amtm_gym.kernel.curves import HIGH
from amtm_gym.kernel.jit import entry, inline

_HISTORY = 64  # periods; a power of two
_LAGS = np.arange(4.0, 50.0, 0.25)  # s
_MEMORY = 60.0  # s, of each lag's error
_NOTICEABLE = 0.015  # of the capacity: a pair is followed while its load varies by this much
_UNTRIED = 2.0  # the error of a lag that is longer than the past, over that of expecting no change


class Foretold(NamedTuple):
    """Changes of high-priority demand from now, each (links,) and over the link's healthy capacity."""

    meanwhile: np.ndarray  # while the orders in flight hold
    coming: np.ndarray  # under the next order
    later: np.ndarray  # a second later
    doubt: np.ndarray  # the standard deviation of `coming`


@inline
def _past(history: np.ndarray, pair: int, time: float) -> float:
    row = int(time)
    earlier = history[pair, row & (_HISTORY - 1)]
    return earlier + (time - row) * (history[pair, (row + 1) & (_HISTORY - 1)] - earlier)


@entry
def _follow(
    paths: Paths,
    load: np.ndarray,
    fastest: np.ndarray,
    history: np.ndarray,
    errors: np.ndarray,
    step: int,
    leads: np.ndarray,
) -> np.ndarray:
    """Add (paths,) loads to each pair's history, score every lag, and forecast by the lags that match."""
    result = np.zeros((len(leads) + 1, len(paths.capacity)))
    change = np.empty(len(leads))
    for pair in range(len(fastest)):
        now = 0.0
        for path in range(paths.pair_start[pair], paths.pair_start[pair + 1]):
            now += load[path]
        history[pair, step & (_HISTORY - 1)] = now
        if step < 3:
            continue
        unchanged = (now - history[pair, (step - 2) & (_HISTORY - 1)]) ** 2
        errors[pair, -1] += (unchanged - errors[pair, -1]) / _MEMORY
        usual = errors[pair, -1]
        if usual < (_NOTICEABLE * paths.capacity[paths.link[paths.start[fastest[pair]]]]) ** 2:
            errors[pair, 0] = -1.0
            continue
        if errors[pair, 0] < 0.0:
            errors[pair, :-1] = _UNTRIED * usual
        total = 1.0  # the weight of expecting no change
        square = 0.0
        change[:] = 0.0
        for i, lag in enumerate(_LAGS):
            if lag >= step or lag < leads[-1]:
                errors[pair, i] = _UNTRIED * usual
                continue
            errors[pair, i] += ((now - _past(history, pair, step - lag)) ** 2 - errors[pair, i]) / _MEMORY
            if errors[pair, i] < usual:
                weight = (usual / (errors[pair, i] + 0.01 * usual)) ** 4
                total += weight
                for j, lead in enumerate(leads):
                    change[j] += weight * (_past(history, pair, step + lead - lag) - now)
                square += weight * (_past(history, pair, step + leads[1] - lag) - now) ** 2
        change /= total
        doubt = max(square / total - change[1] ** 2, 0.0) + usual / total
        spread(paths, fastest[pair], doubt, result[-1])
        for j in range(len(leads)):
            if change[j] > 0.0:
                spread(paths, fastest[pair], change[j], result[j])
            elif now > 0.0:
                for path in range(paths.pair_start[pair], paths.pair_start[pair + 1]):
                    spread(paths, path, change[j] * load[path] / now, result[j])
    result[-1] = np.sqrt(result[-1])
    return result


class Rhythms:
    """Matches each pair's high-priority demand with its own past, at every lag."""

    def __init__(self, world: World) -> None:
        pairs = world.network.num_pairs
        lead = world.scenario.control_delay + 1
        self._leads = np.array([lead / 2, lead, lead + 1])
        self._fastest = world.routes.fastest
        self._history = np.zeros((pairs, _HISTORY), np.float32)
        self._errors = np.zeros((pairs, len(_LAGS) + 1), np.float32)  # the last is of expecting no change
        self._step = 0

    def update(self, estimate: NetworkEstimate) -> Foretold:
        """Take in a step's estimate of the flows, and give what the pairs' pasts foretell."""
        paths = estimate.paths
        demand = estimate.flows[HIGH] * (estimate.mix[HIGH] @ paths.classes["demand"])
        rows = _follow(paths, demand, self._fastest, self._history, self._errors, self._step, self._leads)
        self._step += 1
        return Foretold(*(rows / paths.capacity))

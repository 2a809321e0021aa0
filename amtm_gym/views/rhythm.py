"""Foretells each change of a link's high-priority load from earlier ones, by a filter that adapts as it goes.

It is proportionate normalised least mean squares: each lag has a weight, and those that have mattered so far
adapt fastest. It follows several periods at once, and knows none in advance.
"""

import numpy as np

from amtm_gym.kernel.jit import inner

LEADS = 4  # s of the forecast, and so its shortest lag
_LAGS = 96
_KEPT = LEADS + _LAGS
_RATE = np.float32(0.4)
_FAVOUR = np.float32(100.0)  # how much faster a weight of 1 adapts than one of 0
_QUIET = np.float32(0.1)  # changes with less energy than this teach little
_ONE = np.float32(1.0)

Filter = tuple[np.ndarray, np.ndarray, np.ndarray]


def new_filter(links: int) -> Filter:
    """The (kept, links) ring of past changes, (lags, links) weights, and room for `follow`'s results."""
    past, weights, results = (np.zeros((rows, links), np.float32) for rows in (_KEPT, _LAGS, LEADS + 2))
    return past, weights, results


@inner
def follow(state: Filter, step: int) -> None:
    """Take in the changes in row 0 of the results. Leave their errors there, and each lead's forecast below.

    The links are innermost, so that the processor works on many at once.
    """
    past, weights, results = state
    error = results[0]
    pull = results[LEADS + 1]
    links = len(error)
    for e in range(links):
        past[step % _KEPT, e] = error[e]
        pull[e] = _QUIET
    for lag in range(_LAGS):
        before = past[(step - LEADS - lag) % _KEPT]
        weight = weights[lag]
        for e in range(links):
            error[e] -= weight[e] * before[e]
            pull[e] += (_ONE + _FAVOUR * abs(weight[e])) * before[e] * before[e]
    for e in range(links):
        pull[e] = _RATE * error[e] / pull[e]
        for lead in range(1, LEADS + 1):
            results[lead, e] = 0.0
    for lag in range(_LAGS):
        before = past[(step - LEADS - lag) % _KEPT]
        weight = weights[lag]
        for e in range(links):
            weight[e] += pull[e] * (_ONE + _FAVOUR * abs(weight[e])) * before[e]
        for lead in range(1, LEADS + 1):
            before = past[(step + lead - LEADS - lag) % _KEPT]
            coming = results[lead]
            for e in range(links):
                coming[e] += weight[e] * before[e]

"""The solver's loops over paths and hops."""

from typing import NamedTuple

import numpy as np

from amtm_gym.kernel.jit import entry


class Bundles(NamedTuple):
    """Sets of paths that share the same traffic, as flat arrays like those of `Network`."""

    start: np.ndarray  # (bundles + 1,) first path
    path_start: np.ndarray  # (paths + 1,) first hop
    hop_link: np.ndarray  # (hops,)


@entry
def path_minima(bundles: Bundles, per_link: np.ndarray) -> np.ndarray:
    """(paths,) the least of a (links,) quantity on each path."""
    _, path_start, hop_link = bundles
    minima = np.empty(len(path_start) - 1)
    for j in range(len(minima)):
        least = np.inf
        for hop in range(path_start[j], path_start[j + 1]):
            least = min(least, per_link[hop_link[hop]])
        minima[j] = least
    return minima


@entry
def consolidate(bundles: Bundles, rate: np.ndarray, idle: np.ndarray) -> None:
    """Move each path's traffic to the first earlier, and so better, path of its bundle on which it all fits.

    The (paths,) `rate` and the (links,) `idle` capacity, both in Mbit/s, change in place.
    """
    start, path_start, hop_link = bundles
    for b in range(len(start) - 1):
        for j in range(np.int64(start[b]) + 1, np.int64(start[b + 1])):
            for hop in range(path_start[j], path_start[j + 1]):
                idle[hop_link[hop]] += rate[j]
            for target in range(np.int64(start[b]), j + 1):
                moved = rate[j]
                if target < j:
                    for hop in range(path_start[target], path_start[target + 1]):
                        moved = min(moved, idle[hop_link[hop]])
                    if moved < rate[j]:  # a partial move would only add a path
                        continue
                rate[j] = 0.0
                rate[target] += moved
                for hop in range(path_start[target], path_start[target + 1]):
                    idle[hop_link[hop]] -= moved
                break

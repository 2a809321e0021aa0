"""Flows on their paths over time, and their load on each link. Times are in s from the episode's start."""

from typing import NamedTuple

import numpy as np

from amtm_baselines.estimation.paths import NO_PATH, Paths, along, choose_paths, crossing, spread
from amtm_baselines.oracle.future import Future, Order
from amtm_gym.kernel.curves import best_rate
from amtm_gym.kernel.jit import entry, inline


class Stays(NamedTuple):
    """Flows that are on a path for a span of time."""

    flow_class: np.ndarray  # (stays,) int64
    path: np.ndarray  # (stays,) int64
    flows: np.ndarray  # (stays,) how many
    begin: np.ndarray  # (stays,) s from the episode's start
    end: np.ndarray

    def select(self, which: np.ndarray) -> "Stays":
        """A copy of the stays that a mask or indices pick."""
        return Stays(*(column[which] for column in self))

    def during(self, paths: Paths, begin: float, end: float) -> np.ndarray:
        """(classes, paths) the mean number of flows from `begin` to `end`."""
        overlap = np.maximum(np.minimum(self.end, end) - np.maximum(self.begin, begin), 0.0)
        shape = len(paths.classes), len(paths.pair)
        cell = self.flow_class * shape[1] + self.path
        flows = np.bincount(cell, self.flows * overlap, shape[0] * shape[1]) / (end - begin)
        return flows.reshape(shape)


def joined(*parts: Stays) -> Stays:
    return Stays(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def arriving(future: Future, begin: float, end: float) -> Stays:
    """A stay for each flow that starts in that span, on its pair's fastest path until it is `routed`."""
    new = future.arrivals(begin, end)
    path = future.fastest[new.pair]
    return Stays(
        new.flow_class.astype(np.int64), path, np.ones(len(path)), new.start.copy(), new.start + new.duration
    )


def newcomers(paths: Paths, future: Future, stays: Stays, order: Order) -> Stays:
    """The flows still to be `routed` under an order: arrivals, and those of `stays` on links that fail.

    Those that have to move get an earlier `end` in `stays`, in place.
    """
    new = arriving(future, order.begin, order.end)
    if not order.down.any():
        return new
    middle = (order.begin + order.end) / 2
    cut = np.flatnonzero(crossing(paths, order.down)[stays.path] & (stays.end > order.end))
    moved = stays.select(cut)
    moved.begin[:] = np.where(crossing(paths, future.known_down(middle))[moved.path], order.begin, middle)
    stays.end[cut] = moved.begin
    return joined(new, moved)


def routed(paths: Paths, new: Stays, order: Order) -> Stays:
    """Stays, from any path of their pairs, on those that the brokers will choose under `order`.

    One that finds no path has no flows.
    """
    path = choose_paths(paths, new.flow_class, new.path, order.price, order.delay, order.down)
    return new._replace(path=np.where(path == NO_PATH, new.path, path), flows=new.flows * (path != NO_PATH))


@entry
def metered(paths: Paths, stays: Stays, price: np.ndarray) -> np.ndarray:
    """(stays,) the total Mbit/s that the brokers will give each stay's flows at the (links,) `price`."""
    rate = np.empty(len(stays.path))
    for i in range(len(rate)):
        rate[i] = stays.flows[i] * best_rate(
            paths.classes[stays.flow_class[i]], along(paths, stays.path[i], price)
        )
    return rate


@inline
def add_step(paths: Paths, path: int, rate: float, place: float, steps: np.ndarray) -> None:
    """Note that a path's rate changes by `rate` Mbit/s at `place`, counted in bins.

    `steps` is (bins + 1, links), and changes in place. Its running sum is each bin's mean load.
    """
    if place <= 0.0:
        spread(paths, path, rate, steps[0])
    elif place < len(steps) - 1:
        row = int(place)
        for hop in range(paths.start[path], paths.start[path + 1]):
            steps[row, paths.link[hop]] += rate * (row + 1 - place)
            steps[row + 1, paths.link[hop]] += rate * (place - row)


@entry
def binned_load(
    paths: Paths, stays: Stays, rate: np.ndarray, begin: float, width: float, bins: int
) -> np.ndarray:
    """(2, bins, links) mean Mbit/s of each priority, in bins of `width` s from `begin`.

    `rate` is (stays,) Mbit/s.
    """
    steps = np.zeros((2, bins + 1, len(paths.capacity)))
    for i in range(len(rate)):
        own = steps[paths.classes[stays.flow_class[i]].priority]
        add_step(paths, stays.path[i], rate[i], (stays.begin[i] - begin) / width, own)
        add_step(paths, stays.path[i], -rate[i], (stays.end[i] - begin) / width, own)
    for row in range(1, bins):
        steps[:, row] += steps[:, row - 1]
    return steps[:, :bins].copy()

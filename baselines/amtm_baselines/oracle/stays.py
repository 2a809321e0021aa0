"""Flows on their paths over time, and the load that they put on each link."""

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
        """Pick by a mask or by indices.

        Returns:
            A copy of those stays.
        """
        return Stays(*(column[which] for column in self))

    def during(self, paths: Paths, begin: float, end: float) -> np.ndarray:
        """The mean number of flows in a span of time.

        Args:
            paths: The network.
            begin: In s from the episode's start.
            end: Likewise.

        Returns:
            (classes, paths) flows.
        """
        overlap = np.maximum(np.minimum(self.end, end) - np.maximum(self.begin, begin), 0.0)
        shape = len(paths.classes), len(paths.pair)
        cell = self.flow_class * shape[1] + self.path
        flows = np.bincount(cell, self.flows * overlap, shape[0] * shape[1]) / (end - begin)
        return flows.reshape(shape)


def joined(*parts: Stays) -> Stays:
    """Put lists of stays end to end.

    Returns:
        One list.
    """
    return Stays(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def arriving(future: Future, begin: float, end: float) -> Stays:
    """The flows that start in a span of time.

    Args:
        future: The episode.
        begin: In s from the episode's start.
        end: Likewise.

    Returns:
        A stay for each, on the fastest path of its pair until `routed` gives it the right one.
    """
    new = future.arrivals(begin, end)
    path = future.fastest[new.pair]
    return Stays(
        new.flow_class.astype(np.int64), path, np.ones(len(path)), new.start.copy(), new.start + new.duration
    )


def newcomers(paths: Paths, future: Future, stays: Stays, order: Order) -> Stays:
    """The flows that need a route under an order: arrivals, and those on links that fail.

    Args:
        paths: The network.
        future: The episode.
        stays: The flows already there. Those that have to move get an earlier `end`, in place.
        order: Gives the span of time.

    Returns:
        Those flows, still to be `routed`.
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
    """Route flows as the brokers will.

    Args:
        paths: The network.
        new: The flows, each on any path of its pair.
        order: In force when they come.

    Returns:
        The same stays on their paths. One that finds no path has no flows.
    """
    path = choose_paths(paths, new.flow_class, new.path, order.price, order.delay, order.down)
    return new._replace(path=np.where(path == NO_PATH, new.path, path), flows=new.flows * (path != NO_PATH))


@entry
def metered(paths: Paths, stays: Stays, price: np.ndarray) -> np.ndarray:
    """Meter flows as the brokers will.

    Args:
        paths: The network.
        stays: The flows.
        price: (links,) in force.

    Returns:
        (stays,) the total Mbit/s of each stay's flows.
    """
    rate = np.empty(len(stays.path))
    for i in range(len(rate)):
        rate[i] = stays.flows[i] * best_rate(
            paths.classes[stays.flow_class[i]], along(paths, stays.path[i], price)
        )
    return rate


@inline
def add_step(paths: Paths, path: int, rate: float, place: float, steps: np.ndarray) -> None:
    """Note that a path's rate changes, in a table whose running sum is each bin's mean load.

    Args:
        paths: The network.
        path: Index among all paths.
        rate: The change, in Mbit/s.
        place: When it happens, in bins.
        steps: (bins + 1, links), changed in place.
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
    """The load that flows offer over time.

    Args:
        paths: The network.
        stays: The flows.
        rate: (stays,) Mbit/s.
        begin: The first bin's start, in s from the episode's.
        width: Of a bin, in s.
        bins: How many.

    Returns:
        (2, bins, links) mean Mbit/s of each priority.
    """
    steps = np.zeros((2, bins + 1, len(paths.capacity)))
    for i in range(len(rate)):
        own = steps[paths.classes[stays.flow_class[i]].priority]
        add_step(paths, stays.path[i], rate[i], (stays.begin[i] - begin) / width, own)
        add_step(paths, stays.path[i], -rate[i], (stays.end[i] - begin) / width, own)
    for row in range(1, bins):
        steps[:, row] += steps[:, row - 1]
    return steps[:, :bins].copy()

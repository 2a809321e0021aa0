"""The network as the model-based rules see it: paths, the flows on them, and the brokers' choice of route."""

from typing import NamedTuple

import numpy as np

from amtm_gym import World
from amtm_gym.kernel.curves import LEAST_DELAY, LEAST_PRICE
from amtm_gym.kernel.jit import entry, inline

NO_PATH = -1
NO_FLOW = 1e-4  # flows; less than this is rounding
_ONE = np.uint32(1)  # keeps an unsigned index unsigned


class Paths(NamedTuple):
    """A network and its classes, as the compiled code reads them."""

    classes: np.ndarray  # the class table
    start: np.ndarray  # (paths + 1,) each path's first hop
    link: np.ndarray  # (hops,)
    pair: np.ndarray  # (paths,)
    pair_start: np.ndarray  # (pairs + 1,) each pair's first path
    propagation: np.ndarray  # (paths,) s
    by_length: np.ndarray  # (paths,) in order of their hops, so that the processor predicts their loops
    capacity: np.ndarray  # (links,) Mbit/s when healthy
    buffer: np.ndarray  # (links,) Mbit
    typical_price: float
    max_price: float


class Groups(NamedTuple):
    """Flows of one class on one path."""

    flow_class: np.ndarray  # (groups,) uint32, which spares compiled code the test for a negative index
    path: np.ndarray  # (groups,) uint32
    flows: np.ndarray  # (groups,) how many; a fraction stands for a chance, or for part of a period


def paths_of(world: World) -> Paths:
    routes = world.routes
    return Paths(
        classes=routes.classes,
        start=routes.path_start,
        link=routes.hop_link,
        pair=routes.path_pair,
        pair_start=routes.pair_start,
        propagation=routes.propagation,
        by_length=np.argsort(np.diff(routes.path_start), kind="stable").astype(np.uint32),
        capacity=routes.links["capacity"].copy(),
        buffer=routes.links["buffer"].copy(),
        typical_price=world.typical_price,
        max_price=world.max_price,
    )


@entry
def groups_of(paths: Paths, flows: np.ndarray) -> Groups:
    """A group for each entry of the (classes, paths) `flows` that is not zero."""
    flow_class = np.empty(flows.size + 1, np.uint32)
    path = np.empty(flows.size + 1, np.uint32)
    listed = np.empty(flows.size + 1)
    count = 0
    for k in range(len(flows)):
        for each in paths.by_length:
            flow_class[count] = k
            path[count] = each
            listed[count] = flows[k, each]
            count += listed[count] > NO_FLOW
    return Groups(flow_class[:count], path[:count], listed[:count])


@inline
def along(paths: Paths, path: int, values: np.ndarray) -> float:
    """The sum of the (links,) `values` over the links of a path."""
    total = 0.0
    for hop in range(paths.start[path], paths.start[path + _ONE]):
        total += values[paths.link[hop]]
    return total


@inline
def spread(paths: Paths, path: int, value: float, sums: np.ndarray) -> None:
    """Add `value` to the (links,) `sums` at each link of a path, in place."""
    for hop in range(paths.start[path], paths.start[path + _ONE]):
        sums[paths.link[hop]] += value


@entry
def choose_paths(
    paths: Paths,
    flow_class: np.ndarray,
    sibling: np.ndarray,
    price: np.ndarray,
    delay: np.ndarray,
    down: np.ndarray,
) -> np.ndarray:
    """The paths that the brokers would give new flows, leaving aside any cost of delay in their utility.

    The result is (flows,), with `NO_PATH` where none is up.

    Args:
        flow_class: (flows,) their classes.
        sibling: (flows,) any path between each one's ends.
        price: (links,) in force.
        delay: (2, links) the queueing delay of each priority that the brokers were told of, in s.
        down: (links,) 1.0 where they know a link to be down, and else 0.0.
    """
    chosen = np.full(len(sibling), NO_PATH)
    for i in range(len(sibling)):
        pair = paths.pair[sibling[i]]
        c = paths.classes[flow_class[i]]
        least = np.inf
        for path in range(paths.pair_start[pair], paths.pair_start[pair + 1]):
            cost = 0.0
            if c.routing == LEAST_PRICE:
                cost = along(paths, path, price)
            elif c.routing == LEAST_DELAY:
                cost = paths.propagation[path] + along(paths, path, delay[c.priority])
            if cost < least and along(paths, path, down) == 0.0:
                least = cost
                chosen[i] = path
    return chosen


def crossing(paths: Paths, marked: np.ndarray) -> np.ndarray:
    """(paths,) whether each crosses a link at which the (links,) `marked` is above 0."""
    return np.add.reduceat(marked[paths.link], paths.start[:-1].astype(int)) > 0

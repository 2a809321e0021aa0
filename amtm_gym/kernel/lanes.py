"""Bringing lanes into use and out of it, so that cost follows the paths in use."""

from typing import Any

import numpy as np

from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.kernel.state import NONE, State, Tcp
from amtm_gym.kernel.tables import KEY_STEP

_as_place: Any = np.uint32  # known not to be negative, it splits into block and column by its bits
_DRAINED = 1e-12  # Mbit; a lane without flows that holds less, a millionth of a bit, leaves use


@inline
def blocks_of(shelf: Record) -> range:
    """The blocks of a shelf that have a lane in use."""
    return range(shelf.first_block, shelf.first_block + (shelf.lanes + WIDTH - 1) // WIDTH)


@inline
def places_of(shelf: Record) -> range:
    """The places of a shelf that are in use."""
    return range(WIDTH * shelf.first_block, WIDTH * shelf.first_block + shelf.lanes)


@inline
def first_queue(shelf: Record, place: int) -> int:
    """The index in `Fluid.held` of a lane's queue on its first link. Each next one is `WIDTH` further on."""
    return shelf.first_queue + (place // WIDTH - shelf.first_block) * WIDTH * shelf.hops + place % WIDTH


@inner
def _open_lane(sim: State, path: int, priority: int) -> None:
    lanes = sim.lanes
    shelf = lanes.shelves[sim.routes.path_shelf[path, priority]]
    place = WIDTH * shelf.first_block + shelf.lanes
    shelf.lanes += 1
    lanes.place[2 * path + priority] = place
    lanes.lane[place] = 2 * path + priority
    lanes.propagation[place] = sim.routes.propagation[path]
    for hop in range(shelf.hops):
        link = KEY_STEP * sim.routes.hop_link[sim.routes.path_start[path] + hop]
        queue = first_queue(shelf, place) + WIDTH * hop
        sim.fluid.link[queue] = link
        # If all spare queues added their nothing to link 0, each addition would wait for the one before.
        if place % WIDTH == 0:
            for spare in range(1, WIDTH):
                sim.fluid.link[queue + spare] = link


@inline
def place_of(sim: State, path: int, priority: int) -> int:
    """A lane's place, which holds until the period's end. The lane is brought into use if it is not.

    `path` is an index among all paths, and `priority` is `HIGH` or `LOW`.
    """
    if sim.lanes.place[2 * path + priority] == NONE:
        _open_lane(sim, as_int(path), priority)
    return _as_place(sim.lanes.place[2 * path + priority])


@inline
def _move(source: Record, last: int, target: Record, hole: int) -> None:
    """Move a number between two arrays of four, which may be the same, from one place to another."""
    target[hole % WIDTH] = source[last % WIDTH]
    source[last % WIDTH] = 0.0


@inline
def _move_windows(tcp: Tcp | None, k: int, last: int, hole: int) -> None:
    if tcp is not None:
        source = tcp.windows[k, last // WIDTH]
        target = tcp.windows[k, hole // WIDTH]
        _move(source.size, last, target.size, hole)
        _move(source.plateau, last, target.plateau, hole)
        _move(source.clock, last, target.clock, hole)
        _move(source.gain, last, target.gain, hole)
        _move(source.exit_trip, last, target.exit_trip, hole)
        _move(source.alarm, last, target.alarm, hole)
        source.seconds[last % WIDTH] = source.sent[last % WIDTH] = source.withheld[last % WIDTH] = 0.0


@inline
def _close_lane(sim: State, shelf: Record, hole: int) -> None:
    """Fill a lane's place with the shelf's last lane, and empty the place of that one."""
    lanes = sim.lanes
    shelf.lanes -= 1
    last = WIDTH * shelf.first_block + shelf.lanes
    lanes.place[lanes.lane[last]] = hole
    lanes.place[lanes.lane[hole]] = NONE
    lanes.lane[hole] = lanes.lane[last]
    lanes.propagation[hole] = lanes.propagation[last]
    _move(lanes.ends[last // WIDTH].inflow, last, lanes.ends[hole // WIDTH].inflow, hole)
    for j in range(sim.routes.class_start[shelf.priority], sim.routes.class_start[shelf.priority + 1]):
        source = sim.brokers.cells[sim.routes.class_order[j], last // WIDTH]
        target = sim.brokers.cells[sim.routes.class_order[j], hole // WIDTH]
        _move(source.count, last, target.count, hole)
        _move(source.rate, last, target.rate, hole)
        _move(source.flow_time, last, target.flow_time, hole)
        _move(source.admitted, last, target.admitted, hole)
        _move_windows(sim.tcp, as_int(sim.routes.class_order[j]), last, hole)
    for hop in range(shelf.hops):
        old = first_queue(shelf, last) + WIDTH * hop
        new = first_queue(shelf, hole) + WIDTH * hop
        sim.fluid.link[new] = sim.fluid.link[old]
        sim.fluid.held[new] = sim.fluid.held[old]
        sim.fluid.held[old] = 0.0


@inner
def retire_drained(sim: State) -> None:
    """Between periods, take out of use the lanes that have no flows, and no fluid queued or in transit."""
    remaining = sim.lanes.remaining
    for s in range(len(sim.lanes.shelves)):
        shelf = sim.lanes.shelves[s]
        places = places_of(shelf)
        for place in range(places.stop - 1, places.start - 1, -1):  # a lane that moves has had its turn
            if remaining[place] < _DRAINED:
                _close_lane(sim, shelf, place)

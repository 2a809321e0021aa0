"""Fetching one simulator's state from memory while another's period runs.

A batch does not fit into the cache, so each period would begin by waiting for its state. The slots compute
much and read little that is new, which leaves them room to fetch the next simulator's, line by line.
"""

import numpy as np

from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import blocks_of
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.kernel.state import CACHE_LINE, State
from amtm_gym.kernel.tables import prefetch_address

MOST_LINES = 8192
"""512 kB, the size of a core's own cache."""


@inner
def _add_span(lines: np.ndarray, count: int, start: int, stop: int) -> int:
    first = start - start % CACHE_LINE
    added = min((stop - first + CACHE_LINE - 1) // CACHE_LINE, len(lines) - count)
    for i in range(added):
        lines[np.uint64(count + i)] = first + CACHE_LINE * i
    return count + added


@inline
def _add(lines: np.ndarray, count: int, array: np.ndarray, first: int, items: int) -> int:
    """List the lines that hold some items of a flattened array, and return the list's new length."""
    start = as_int(array.ctypes.data) + first * array.itemsize
    return _add_span(lines, count, start, start + items * array.itemsize)


@inline
def _add_all(lines: np.ndarray, count: int, array: np.ndarray) -> int:
    return _add(lines, count, array, as_int(0), array.size)


@inner
def list_lines(sim: State, lines: np.ndarray) -> int:
    """Find the cache lines that a simulator's next period will use. Another thread may be running it.

    Their addresses fill the int64 `lines` as far as it has room. The result is how many it then holds.
    """
    fluid = sim.fluid
    lanes = sim.lanes
    cells = sim.brokers.cells
    count = as_int(0)
    count = _add_all(lines, count, sim.control.observation)
    count = _add_all(lines, count, fluid.links)
    count = _add_all(lines, count, lanes.place)
    for table in (fluid.shares, fluid.sums, sim.control.reported_delay):
        count = _add_all(lines, count, table)
    for rows in (fluid.content, fluid.delay, sim.brokers.price, sim.brokers.delay, sim.control.sent_price):
        count = _add_all(lines, count, rows)
    for s in range(len(lanes.shelves)):
        shelf = lanes.shelves[s]
        first = shelf.first_block
        blocks = len(blocks_of(shelf))
        count = _add(lines, count, fluid.held, shelf.first_queue, WIDTH * blocks * shelf.hops)
        count = _add(lines, count, fluid.link, shelf.first_queue, WIDTH * blocks * shelf.hops)
        count = _add(lines, count, lanes.ends, first, blocks)
        for column in (lanes.propagation, lanes.remaining):
            count = _add(lines, count, column, WIDTH * first, shelf.lanes)
        for j in range(sim.routes.class_start[shelf.priority], sim.routes.class_start[shelf.priority + 1]):
            count = _add(lines, count, cells, sim.routes.class_order[j] * cells.shape[1] + first, blocks)
    return count


@inline
def fetch_one(lines: np.ndarray, unfetched: int) -> int:
    """Ask for the last of the `unfetched` lines from `list_lines`, if any, and return how many are left."""
    if unfetched > 0:
        unfetched -= 1
        prefetch_address(lines[np.uint64(unfetched)])
    return unfetched

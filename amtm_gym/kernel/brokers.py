"""The brokers' meters: flows get their best response to prices (FDTC, Algorithm 1), or share quotas."""

from typing import Any

import numpy as np

from amtm_gym.kernel.curves import Record, best_rates
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import blocks_of, first_queue, place_of
from amtm_gym.kernel.quad import ALL, WIDTH, Quad, four, quad
from amtm_gym.kernel.routing import is_usable, price_row
from amtm_gym.kernel.state import NONE, State
from amtm_gym.kernel.tables import take


@inline
def _book(cell: Record, column: Any, count: Any, rate: Any, now: float) -> Any:
    """Set the flows and their rate from `now` on, in one column or `ALL`; return the change in total rate."""
    change = count * rate - cell.count[column] * cell.rate[column]
    cell.flow_time[column] += (count - cell.count[column]) * (1.0 - now)
    cell.admitted[column] += change * (1.0 - now)
    cell.count[column] = count
    cell.rate[column] = rate
    return change


@inline
def set_flows(sim: State, k: int, place: int, count: float, rate: float, now: float) -> None:
    """From `now` seconds into the period, give class `k` on a lane `count` flows of `rate` Mbit/s each."""
    column = place % WIDTH
    change = _book(sim.brokers.cells[k, place // WIDTH], column, count, rate, now)
    ends = sim.lanes.ends[place // WIDTH]
    ends.inflow[column] += change * sim.settings.slot
    ends.late[column] += change * (now - sim.progress.slot_start)


@inline
def admitted_on(sim: State, priority: int, block: int) -> Quad:
    """The Mbit that each of a block's lanes admits in this period, if nothing changes before its end."""
    admitted = quad(0.0)
    for j in range(sim.routes.class_start[priority], sim.routes.class_start[priority + 1]):
        volume = sim.brokers.cells[sim.routes.class_order[j], block].admitted[ALL]
        admitted += max(volume, 0.0)
    return admitted


@inline
def _path_prices(sim: State, shelf: Record, block: int, prices: np.ndarray) -> Quad:
    first = first_queue(shelf, WIDTH * block)
    price = quad(0.0)
    for hop in range(shelf.hops):
        price += take(prices, sim.fluid.link[four(first + WIDTH * hop)])
    return price


@inline
def _meter_block(sim: State, shelf: Record, block: int, now: float) -> None:
    first = sim.routes.class_start[shelf.priority]
    price = change = rate = quad(0.0)
    for j in range(first, sim.routes.class_start[shelf.priority + 1]):
        k = as_int(sim.routes.class_order[j])
        cell = sim.brokers.cells[k, block]
        if not sim.settings.keep_rates:
            if j == first or len(sim.brokers.price) > 1:
                price = _path_prices(sim, shelf, block, sim.brokers.price[price_row(sim, k)])
            change += _book(cell, ALL, cell.count[ALL], best_rates(sim.routes.classes[k], price), now)
        rate += cell.count[ALL] * cell.rate[ALL]
    ends = sim.lanes.ends[block]
    ends.inflow[ALL] = rate * sim.settings.slot
    ends.late[ALL] += change * (now - sim.progress.slot_start)


@inner
def meter_all(sim: State, now: float) -> None:
    """Give every live flow its best response to the prices in force, unless flows keep their rates.

    `now` is in seconds into the period.
    """
    for s in range(len(sim.lanes.shelves)):
        shelf = sim.lanes.shelves[s]
        for block in blocks_of(shelf):
            _meter_block(sim, shelf, block, now)


@inner
def spread_group(sim: State, k: int, pair: int, now: float) -> None:
    """Share a group's quotas equally among its running flows, each split over the paths in proportion.

    The group is class `k` on a node `pair`. `now` is in seconds into the period.
    """
    c = sim.routes.classes[k]
    brokers = sim.brokers
    paths = range(as_int(sim.routes.pair_start[pair]), as_int(sim.routes.pair_start[pair + 1]))
    running = brokers.groups[k, pair].running
    total = 0.0
    for path in paths:
        if is_usable(sim, path):
            total += brokers.quota[k, path]
    rate = min(c.demand, total / running) if running > 0 else 0.0
    for path in paths:
        count = 0.0
        if total > 0.0 and is_usable(sim, path):
            count = running * brokers.quota[k, path] / total
        if count > 0.0 or sim.lanes.place[2 * path + c.priority] != NONE:
            set_flows(sim, k, place_of(sim, path, c.priority), count, rate, now)

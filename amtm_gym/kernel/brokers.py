"""The brokers at the edge: FDTC's routing and metering (Algorithm 1), and metering to quotas."""

import numpy as np

from amtm_gym.kernel.curves import LEAST_DELAY, LEAST_PRICE, Record, best_rate, delay_cost, utility
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import open_lane
from amtm_gym.kernel.state import NONE, Brokers, Queues, Routes


@inline
def path_sum(routes: Routes, values: np.ndarray, row: int, path: int) -> float:
    """Add up a quantity over the links of a path.

    Args:
        values: (rows, links) prices or delays.
        row: The class or priority to read.
        path: Index among all paths.

    Returns:
        The sum, in the unit of `values`.
    """
    total = 0.0
    for hop in range(routes.path_start[path], routes.path_start[path + 1]):
        total += values[row, routes.hop_link[hop]]
    return total


@inline
def _price_row(brokers: Brokers, k: int) -> int:
    return k if len(brokers.price) > 1 else 0


@inline
def is_usable(progress: Record, routes: Routes, queues: Queues, path: int) -> bool:
    """Whether the brokers believe that every link of the path is up."""
    if progress.links_known_down > 0:
        for hop in range(routes.path_start[path], routes.path_start[path + 1]):
            if queues.links[routes.hop_link[hop]].known_down:
                return False
    return True


@inner
def _best_candidate(
    progress: Record, routes: Routes, queues: Queues, brokers: Brokers, k: int, pair: int
) -> int:
    c = routes.classes[k]
    best = NONE
    least = np.inf
    for path in range(routes.pair_start[pair], routes.pair_start[pair + 1]):
        cost = 0.0
        if c.routing == LEAST_DELAY:
            cost = routes.propagation[path] + path_sum(routes, brokers.delay, c.priority, path)
        elif c.routing == LEAST_PRICE:
            cost = path_sum(routes, brokers.price, _price_row(brokers, k), path)
            if c.delay_weight > 0.0:  # delay is a cost too: maximise the flow's surplus
                rate = best_rate(c, cost)
                delay = path_sum(routes, brokers.delay, c.priority, path)
                cost = cost * rate - utility(c, rate) + delay_cost(c, delay)
        if cost < least and is_usable(progress, routes, queues, path):
            best = as_int(path)
            least = cost
    return best


@inline
def choose_path(progress: Record, routes: Routes, queues: Queues, brokers: Brokers, k: int, pair: int) -> int:
    """Route one flow by its class's rule, among the candidates believed to be up.

    Args:
        k: The flow's class.
        pair: Its node pair.

    Returns:
        The best path, the earlier one in a tie; `NONE` if none is usable.
    """
    c = routes.classes[k]
    if (
        c.routing == LEAST_DELAY
        and progress.links_known_down == 0
        and not progress.queues_reported[c.priority]
    ):
        return as_int(routes.fastest[pair])
    return _best_candidate(progress, routes, queues, brokers, k, pair)


@inline
def _book(cell: Record, count: float, rate: float, now: float) -> float:
    """Set a cell's flows and their rate from `now` on; return the change in its total rate."""
    change = count * rate - cell.count * cell.rate
    cell.flow_time += (count - cell.count) * (1.0 - now)
    cell.admitted += change * (1.0 - now)
    cell.count = count
    cell.rate = rate
    return change


@inline
def _backdate(
    progress: Record, routes: Routes, queues: Queues, path: int, priority: int, change: float, now: float
) -> None:
    """A slot admits at the rate in force at its end; take back a change for the part of it before `now`."""
    queues.backlog[queues.position[routes.path_start[path], priority]] -= change * (now - progress.slot_start)


@inline
def _admit(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    path: int,
    priority: int,
    change: float,
    now: float,
) -> None:
    """Change a lane's admitted rate from `now` on."""
    if not queues.in_use[2 * path + priority]:
        open_lane(progress, routes, queues, path, priority)
    queues.served[len(queues.backlog) + 2 * path + priority] += change * settings.slot
    _backdate(progress, routes, queues, path, priority, change, now)


@inline
def add_flows(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    k: int,
    path: int,
    flows: float,
    now: float,
) -> None:
    """Put priced flows on a path or, with a negative number, take them off.

    Args:
        k: Their class.
        path: Index among all paths.
        flows: How many.
        now: Seconds into the period.
    """
    c = routes.classes[k]
    cell = brokers.cells[path, k]
    rate = cell.rate
    if cell.count == 0.0:
        rate = quoted_rate(routes, brokers, k, path)
    change = _book(cell, cell.count + flows, rate, now)
    _admit(settings, progress, routes, queues, path, c.priority, change, now)


@inline
def quoted_rate(routes: Routes, brokers: Brokers, k: int, path: int) -> float:
    """A flow's best response to the prices in force.

    Args:
        k: Its class.
        path: Index among all paths.

    Returns:
        Mbit/s.
    """
    return best_rate(routes.classes[k], path_sum(routes, brokers.price, _price_row(brokers, k), path))


@inline
def add_fixed_flow(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    k: int,
    path: int,
    sign: float,
    rate: float,
    now: float,
) -> None:
    """Put a flow that keeps its rate on a path, or take it off.

    Args:
        k: Its class.
        path: Index among all paths.
        sign: 1 to put it on, and -1 to take it off.
        rate: Its Mbit/s.
        now: Seconds into the period.
    """
    cell = brokers.cells[path, k]
    count = cell.count + sign
    mean = max(cell.count * cell.rate + sign * rate, 0.0) / count if count > 0.0 else 0.0
    change = _book(cell, count, mean, now)
    _admit(settings, progress, routes, queues, path, routes.classes[k].priority, change, now)


@inner
def meter_all(
    settings: Record, progress: Record, routes: Routes, queues: Queues, brokers: Brokers, now: float
) -> None:
    """Give every live flow its best response to the prices in force, unless flows keep their rates."""
    per_class = len(brokers.price) > 1
    for i in range(progress.lanes):
        lane = queues.lanes[i]
        path, priority = lane >> 1, lane & 1
        price = path_sum(routes, brokers.price, 0, path)
        change = 0.0
        total = 0.0
        for j in range(routes.class_start[priority], routes.class_start[priority + 1]):
            k = routes.class_order[j]
            cell = brokers.cells[path, k]
            if per_class:
                price = path_sum(routes, brokers.price, k, path)
            if not settings.keep_rates:
                change += _book(cell, cell.count, best_rate(routes.classes[k], price), now)
            total += cell.count * cell.rate
        queues.served[len(queues.backlog) + lane] = total * settings.slot
        if now != progress.slot_start:
            _backdate(progress, routes, queues, path, priority, change, now)


@inner
def spread_group(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    k: int,
    pair: int,
    now: float,
) -> None:
    """Share a group's quotas equally among its running flows, each split over the paths in proportion.

    Args:
        k: The group's class.
        pair: Its node pair.
        now: Seconds into the period.
    """
    c = routes.classes[k]
    running = brokers.groups[k, pair].running
    total = 0.0
    for path in range(routes.pair_start[pair], routes.pair_start[pair + 1]):
        if is_usable(progress, routes, queues, path):
            total += brokers.quota[k, path]
    rate = min(c.demand, total / running) if running > 0 else 0.0
    for path in range(routes.pair_start[pair], routes.pair_start[pair + 1]):
        cell = brokers.cells[path, k]
        count = 0.0
        if total > 0.0 and is_usable(progress, routes, queues, path):
            count = running * brokers.quota[k, path] / total
        if count > 0.0 or cell.count > 0.0:
            change = _book(cell, count, rate, now)
            _admit(settings, progress, routes, queues, as_int(path), c.priority, change, now)

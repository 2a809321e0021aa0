"""Copies a pickled simulator's state into fresh arrays, by name, so that any release's will do."""

from typing import Any

import numpy as np

from amtm_gym.kernel.quad import WIDTH
from amtm_gym.kernel.state import NONE, Queues, State
from amtm_gym.kernel.tables import KEY_STEP

# The episode's own, or written anew by each step.
_NOT_RESTORED = (
    "events",
    "stale",
    "metrics",
    "results",
    "class_delays",
    "first_path",
    "stints",
    "delivered_share",
)


def _array(fresh: np.ndarray, saved: np.ndarray) -> np.ndarray:
    """`saved` in the type of `fresh`, and in its memory if the shapes agree."""
    array = fresh if fresh.shape == saved.shape else np.zeros(saved.shape, fresh.dtype)
    if saved.dtype.names is None:
        array[...] = saved
    for name in set(saved.dtype.names or ()) & set(array.dtype.names or ()):
        array[name] = saved[name]
    return array


def _part(fresh: Any, saved: Any) -> Any:
    names = (name for name in saved._fields if name not in _NOT_RESTORED)
    return fresh._replace(**{name: _array(getattr(fresh, name), getattr(saved, name)) for name in names})


def _shelve(sim: State, lanes: np.ndarray) -> np.ndarray:
    """Bring `lanes` into use in a state that has none, and give the queue of each one's first hop."""
    shelves = sim.lanes.shelves
    shelf = sim.routes.path_shelf.ravel()[lanes]
    rank = np.empty(len(lanes), np.int64)
    for each in np.unique(shelf):
        shelves["lanes"][each] = (shelf == each).sum()
        rank[shelf == each] = np.arange(shelves["lanes"][each])
    places = WIDTH * shelves["first_block"][shelf] + rank
    sim.lanes.place[lanes] = places
    sim.lanes.lane[places] = lanes
    sim.lanes.propagation[places] = sim.routes.propagation[lanes // 2]
    return shelves["first_queue"][shelf] + rank // WIDTH * WIDTH * shelves["hops"][shelf] + rank % WIDTH


def _convert_lanes(sim: State, queues: Queues, cells: np.ndarray) -> None:
    """Fill an empty state from queues that lie link by link, and from (paths, classes) cells."""
    routes = sim.routes
    lanes = np.flatnonzero(queues.in_use)
    path, priority = np.divmod(lanes, 2)
    first_queue = _shelve(sim, lanes)
    block, column = np.divmod(sim.lanes.place[lanes], WIDTH)
    sim.lanes.ends["inflow"][block, column] = queues.served[len(queues.backlog) + lanes]
    for k, own in enumerate(routes.classes["priority"][:, None] == priority):
        for name in cells.dtype.names or ():
            sim.brokers.cells[name][k, block[own], column[own]] = cells[name][path[own], k]
    lengths = np.diff(routes.path_start)[path]
    for hop in range(lengths.max(initial=0)):
        on = lengths > hop
        hops = routes.path_start[path[on]] + hop
        queue = first_queue[on] + WIDTH * hop
        sim.fluid.link[queue] = KEY_STEP * routes.hop_link[hops]
        sim.fluid.held[queue] = queues.backlog[queues.position[hops, priority[on]]]
        if hop:
            sim.fluid.held[queue] += queues.served[queues.position[hops - 1, priority[on]]]
    _array(sim.fluid.links, queues.links)
    sim.fluid.delay[:] = queues.links["delay"].T


def _from_link_by_link(fresh: State, saved: dict[str, Any]) -> State:
    """The first release's state, whose parts were attributes of the simulator."""
    _convert_lanes(fresh, saved["_queues"], saved["_brokers"].cells)
    due = np.full_like(fresh.flows.due, NONE)
    due[:, 0] = saved["_flows"].due
    return fresh._replace(
        progress=_array(fresh.progress, saved["_clock" if "_clock" in saved else "_progress"].reshape(())),
        brokers=_part(fresh.brokers, saved["_brokers"]._replace(cells=fresh.brokers.cells)),
        flows=_part(fresh.flows, saved["_flows"]._replace(due=due)),
        control=_part(fresh.control, saved["_control"]),
    )


def restored(fresh: State, saved: dict[str, Any]) -> State:
    """A pickled simulator's attributes in today's layout, written into the state at its episode's start."""
    if "_state" not in saved:
        return _from_link_by_link(fresh, saved)
    state = saved["_state"]
    names = ("lanes", "fluid", "brokers", "flows", "control", "tcp")
    parts = {name: _part(part, getattr(state, name)) for name in names if (part := getattr(fresh, name))}
    return fresh._replace(progress=_array(fresh.progress, state.progress), **parts)

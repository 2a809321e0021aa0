"""Bringing a lane's virtual queues into use and out of it, so that cost follows the paths in use."""

from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, inner
from amtm_gym.kernel.state import Queues, Routes

_DRAINED = 1e-12  # Mbit; a lane without flows that holds less, a millionth of a bit, leaves use


@inner
def open_lane(progress: Record, routes: Routes, queues: Queues, path: int, priority: int) -> None:
    """Give an unused lane an empty queue on each of its links, each fed by the one before.

    Args:
        path: Index among all paths.
        priority: `HIGH` or `LOW`.
    """
    lane = 2 * path + priority
    queues.in_use[lane] = True
    queues.lanes[progress.lanes] = lane
    progress.lanes += 1
    feeder = len(queues.backlog) + lane
    queues.served[feeder] = 0.0
    for hop in range(routes.path_start[path], routes.path_start[path + 1]):
        link = routes.hop_link[hop]
        queue = as_int(routes.links[link].first_queue[priority] + queues.links[link].queues[priority])
        queues.links[link].queues[priority] += 1
        queues.backlog[queue] = queues.served[queue] = queues.departed[queue] = 0.0
        queues.feeder[queue] = feeder
        queues.hop[queue] = hop
        queues.position[hop, priority] = queue
        feeder = queue


@inner
def _close_lane(routes: Routes, queues: Queues, path: int, priority: int) -> None:
    """Fill each of the lane's places with the last queue of that link."""
    queues.in_use[2 * path + priority] = False
    for hop in range(routes.path_start[path], routes.path_start[path + 1]):
        link = routes.hop_link[hop]
        hole = queues.position[hop, priority]
        queues.links[link].queues[priority] -= 1
        last = routes.links[link].first_queue[priority] + queues.links[link].queues[priority]
        moved = queues.hop[last]
        queues.backlog[hole] = queues.backlog[last]
        queues.served[hole] = queues.served[last]
        queues.departed[hole] = queues.departed[last]
        queues.feeder[hole] = queues.feeder[last]
        queues.hop[hole] = moved
        queues.position[moved, priority] = hole
        queues.backlog[last] = 0.0
        queues.feeder[last] = 0
        if not routes.hop_is_last[moved]:
            queues.feeder[queues.position[moved + 1, priority]] = hole


@inner
def retire_drained(progress: Record, routes: Routes, queues: Queues) -> None:
    """Take out of use the lanes that have no flows, and no fluid queued or in transit."""
    kept = 0
    for i in range(progress.lanes):
        lane = queues.lanes[i]
        if queues.sums[i].flows == 0.0:
            path, priority = lane >> 1, lane & 1
            held = queues.sums[i].backlog
            for hop in range(routes.path_start[path], routes.path_start[path + 1] - 1):
                held += queues.served[queues.position[hop, priority]]
            if held < _DRAINED:
                _close_lane(routes, queues, path, priority)
                continue
        queues.lanes[kept] = lane
        kept += 1
    progress.lanes = kept


@inner
def sort_lanes(progress: Record, routes: Routes, queues: Queues) -> None:
    """List lanes of one priority and length together, so that the processor predicts the loops over them."""
    listed = 0
    for lane in routes.lane_order:
        if listed == progress.lanes:
            break
        queues.lanes[listed] = lane
        listed += queues.in_use[lane]

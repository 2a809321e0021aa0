"""One slot of the two-priority fluid queues."""

from amtm_gym.kernel.curves import HIGH, LOW, Record
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.state import Queues, Routes

_NOTHING = 1e-100  # Mbit; less than this is rounding, and would decay into slow denormal numbers


@inline
def _collect(queues: Queues, first: int, count: int) -> float:
    """Add to each queue what its feeder sent in the last slot; return their total content."""
    total = 0.0
    for queue in range(first, first + count):
        content = queues.backlog[queue] + queues.served[queues.feeder[queue]]
        content = content if content > _NOTHING else 0.0
        queues.backlog[queue] = content
        total += content
    return total


@inline
def _share_out(queues: Queues, first: int, count: int, content: float, served: float, kept: float) -> None:
    """Serve and keep the same fraction of each queue."""
    serve = served / content if content > 0.0 else 0.0
    keep = kept / content if content > 0.0 else 0.0
    for queue in range(first, first + count):
        held = queues.backlog[queue]
        queues.served[queue] = held * serve
        queues.departed[queue] += held * serve
        queues.backlog[queue] = held * keep


@inner
def run_slot(clock: Record, routes: Routes, queues: Queues) -> None:
    slot = 1.0 / clock.slots
    for e in range(len(routes.links)):
        link, first = queues.links[e], routes.links[e].first_queue
        link.content[HIGH] = _collect(queues, first[HIGH], link.queues[HIGH])
        link.content[LOW] = _collect(queues, first[LOW], link.queues[LOW])

    for e in range(len(routes.links)):
        link, first = queues.links[e], routes.links[e].first_queue
        service = link.capacity * slot
        room = routes.links[e].buffer if link.capacity > 0.0 else 0.0
        wait_per_mbit = slot / link.capacity if link.capacity > 0.0 else 0.0
        link.mean_capacity += service
        ahead = 0.0
        for priority in range(2):
            content = link.content[priority]
            served = min(content, service)
            kept = min(content - served, room)
            _share_out(queues, first[priority], link.queues[priority], content, served, kept)
            service -= served
            room -= kept
            ahead += kept
            link.arrived += content - link.backlog[priority]
            link.carried += served
            link.dropped += content - served - kept
            link.backlog[priority] = kept
            link.delay[priority] += ahead * wait_per_mbit


@inner
def clear_period(routes: Routes, queues: Queues) -> None:
    for e in range(len(routes.links)):
        link = queues.links[e]
        link.mean_capacity = link.carried = link.dropped = link.arrived = 0.0
        for priority in range(2):
            link.delay[priority] = 0.0
            first = routes.links[e].first_queue[priority]
            for queue in range(first, first + link.queues[priority]):
                queues.departed[queue] = 0.0

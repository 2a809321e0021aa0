"""One slot of the two-priority fluid queues."""

from amtm_gym.kernel.curves import HIGH, LOW, Record
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.quad import WIDTH, gather, load, repeat, store, total, zero_below
from amtm_gym.kernel.state import Queues, Routes

_NOTHING = 1e-100  # Mbit; less than this is rounding, and would decay into slow denormal numbers


@inline
def _collect(queues: Queues, first: int, count: int) -> float:
    """Add to each queue what its feeder sent in the last slot; return their total content."""
    sums = repeat(0.0)
    nothing = repeat(_NOTHING)
    for block in range((count + WIDTH - 1) // WIDTH):
        at = first + WIDTH * block
        content = zero_below(load(queues.backlog, at) + gather(queues.served, queues.feeder, at), nothing)
        store(queues.backlog, at, content)
        sums = sums + content
    return total(sums)


@inline
def _share_out(queues: Queues, first: int, count: int, content: float, served: float, kept: float) -> None:
    """Serve and keep the same fraction of each queue."""
    whole = max(content, _NOTHING)
    serve = repeat(served / whole)
    keep = repeat(kept / whole)
    for block in range((count + WIDTH - 1) // WIDTH):
        at = first + WIDTH * block
        held = load(queues.backlog, at)
        store(queues.served, at, held * serve)
        store(queues.departed, at, load(queues.departed, at) + held * serve)
        store(queues.backlog, at, held * keep)


@inner
def run_slot(settings: Record, routes: Routes, queues: Queues) -> None:
    """Move fluid one hop. Each link serves high priority first, and drops what its buffer cannot hold."""
    slot = settings.slot
    for e in range(len(routes.links)):
        link = queues.links[e]
        first = routes.links[e].first_queue
        link.content[HIGH] = _collect(queues, first[HIGH], link.queues[HIGH])
        link.content[LOW] = _collect(queues, first[LOW], link.queues[LOW])

    for e in range(len(routes.links)):
        link = queues.links[e]
        first = routes.links[e].first_queue
        service = link.capacity * slot
        room = routes.links[e].buffer if link.capacity > 0.0 else 0.0
        wait_per_mbit = slot / link.capacity if link.capacity > 0.0 else 0.0
        link.mean_capacity += service
        link.sent = 0.0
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
            link.sent += served
            link.dropped += content - served - kept
            link.backlog[priority] = kept
            link.delay[priority] += ahead * wait_per_mbit
        link.carried += link.sent


@inner
def clear_period(routes: Routes, queues: Queues) -> None:
    """Zero the sums that links and queues keep over a period. Backlogs stay."""
    for e in range(len(routes.links)):
        link = queues.links[e]
        link.mean_capacity = link.carried = link.dropped = link.arrived = 0.0
        for priority in range(2):
            link.delay[priority] = link.offered[priority] = link.upstream[priority] = 0.0
            link.flow_time[priority] = 0.0
            first = routes.links[e].first_queue[priority]
            for block in range((link.queues[priority] + WIDTH - 1) // WIDTH):
                store(queues.departed, first + WIDTH * block, repeat(0.0))

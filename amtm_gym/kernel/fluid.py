"""One slot of the two-priority fluid queues."""

import numpy as np

from amtm_gym.kernel.ages import age_queue
from amtm_gym.kernel.curves import HIGH, Record
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.lanes import blocks_of
from amtm_gym.kernel.lookahead import fetch_one
from amtm_gym.kernel.quad import ALL, WIDTH, four, quad
from amtm_gym.kernel.state import KEPT, NOTHING, SERVED, State
from amtm_gym.kernel.tables import add_at, take_pairs
from amtm_gym.kernel.tcp import hold_back, note_service


@inline
def _count_departures(sim: State, shelf: Record) -> None:
    """Add what the last slot served to each queue's departures."""
    fluid = sim.fluid
    for row in range(len(blocks_of(shelf)) * shelf.hops):
        here = four(shelf.first_queue + WIDTH * row)
        served, _ = take_pairs(fluid.shares[shelf.priority], fluid.link[here])
        fluid.departed[here] += fluid.held[here] * served


@inline
def _advance(sim: State, shelf: Record, wanted: np.ndarray, unfetched: int) -> int:
    """Move what the last slot served to each next queue, admit this slot's traffic, and sum it by link."""
    held = sim.fluid.held
    link = sim.fluid.link
    shares = sim.fluid.shares[shelf.priority]
    content = sim.fluid.content[shelf.priority]
    hops = shelf.hops
    queue = shelf.first_queue
    for block in blocks_of(shelf):
        unfetched = fetch_one(wanted, unfetched)
        ends = sim.lanes.ends[block]
        moving = ends.inflow[ALL] - ends.late[ALL]
        moving = max(moving, 0.0)
        ends.late[ALL] = quad(0.0)
        for _ in range(hops):
            here = four(queue)
            links = link[here]
            served, kept = take_pairs(shares, links)
            before = held[here]
            after = before * kept + moving
            moving = before * served
            held[here] = after
            add_at(content, links, after)
            queue += WIDTH
        ends.delivered[ALL] += moving
    return unfetched


@inline
def _serve(sim: State, e: int, slot: float) -> None:
    """Decide the shares that a link serves and keeps, which are the same for each queue of a priority."""
    fluid = sim.fluid
    link = fluid.links[e]
    service = link.capacity * slot
    room = sim.routes.links[e].buffer if link.capacity > 0.0 else 0.0
    link.mean_capacity += service
    arrived = sent = dropped = ahead = 0.0
    for priority in range(2):
        content = fluid.content[priority, e]
        served = min(content, service)
        kept = min(content - served, room)
        fluid.content[priority, e] = 0.0
        fluid.shares[priority, e, SERVED] = served / max(content, NOTHING)
        fluid.shares[priority, e, KEPT] = 0.0
        service -= served
        arrived += content - link.backlog[priority]
        sent += served
        dropped += content - served - kept
        ahead += kept
        if ahead + link.backlog[priority] > 0.0:  # most links have no queue
            fluid.shares[priority, e, KEPT] = kept / max(content, NOTHING)
            fluid.delay[priority, e] += ahead * (slot / max(link.capacity, NOTHING))
            age_queue(link, priority, slot, served, kept)
            link.backlog[priority] = kept
            room -= kept
        if priority == HIGH:
            link.high_carried += served
        note_service(sim.tcp, priority, e, slot, served, kept, content - served - kept)
    link.arrived += arrived
    link.carried += sent
    link.dropped += dropped


@inner
def run_slot(sim: State, wanted: np.ndarray, unfetched: int) -> int:
    """Move fluid one hop. Each link serves high priority first, and drops what its buffer cannot hold.

    Each block fetches one of the `unfetched` addresses left in `wanted`, from `lookahead`. The result is how
    many are then left.
    """
    hold_back(sim, sim.tcp)
    for s in range(len(sim.lanes.shelves)):
        if sim.settings.observe_queues:
            _count_departures(sim, sim.lanes.shelves[s])
        unfetched = _advance(sim, sim.lanes.shelves[s], wanted, unfetched)
    slot = sim.settings.slot
    for e in range(len(sim.fluid.links)):
        _serve(sim, e, slot)
    return unfetched


@inner
def begin_period(sim: State) -> None:
    """Zero the sums that links keep over a period. The first slot finds the fluid moved already."""
    fluid = sim.fluid
    for e in range(len(fluid.links)):
        link = fluid.links[e]
        link.mean_capacity = link.carried = link.high_carried = link.dropped = link.arrived = 0.0
        for priority in range(2):
            fluid.shares[priority, e, SERVED] = 0.0
            fluid.shares[priority, e, KEPT] = 1.0
            fluid.delay[priority, e] = link.waited[priority] = 0.0
            fluid.sums[priority, e][ALL] = quad(0.0)

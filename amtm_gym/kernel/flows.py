"""The life of a flow: arrival, any wait at the edge, a move off a failed link, and its end.

Flows come and go in continuous time. The slot in which orders reach the brokers is cut in two at that
moment, so a period has `slots + 1` *segments*, and under pricing the order within one has no effect.
"""

from amtm_gym.kernel.actions import RATES
from amtm_gym.kernel.admission import join_path, leave_path
from amtm_gym.kernel.brokers import spread_group
from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.routing import choose_path, is_usable
from amtm_gym.kernel.state import FREE, NONE, State
from amtm_gym.kernel.tables import prefetch


@inline
def slot_of(settings: Record, now: float) -> int:
    """The slot that holds `now`, in seconds into the period. The period's end belongs to the last slot."""
    return min(int(now * settings.slots), settings.slots - 1)


@inline
def _segment_of(settings: Record, now: float) -> int:
    return slot_of(settings, now) + (now >= settings.delay_offset)


@inline
def _end_in_this_period(sim: State, index: int) -> None:
    flow = sim.flows.pool[index]
    segment = _segment_of(sim.settings, flow.end - sim.progress.step)
    flow.next = sim.flows.due_now[segment]
    sim.flows.due_now[segment] = index


@inline
def _schedule_end(sim: State, index: int) -> None:
    flow = sim.flows.pool[index]
    if flow.end < sim.progress.step + 1:
        _end_in_this_period(sim, index)
    elif flow.end < sim.settings.episode_steps:
        periods, lists = sim.flows.due.shape
        period = int(flow.end) % periods
        which = index & (lists - 1)  # their number is a power of two
        flow.next = sim.flows.due[period, which]
        sim.flows.due[period, which] = index


@inline
def _count_offer(sim: State, k: int, now: float, end: float) -> None:
    """Book a flow at the traffic source, where no agent can change its life."""
    tally = sim.flows.tally[k]
    tally.offered_time += min(end - sim.progress.step, 1.0) - now
    if end >= sim.progress.step + 1:
        tally.alive += 1.0
        if end < sim.settings.episode_steps:
            ending = sim.flows.ending[int(end) % len(sim.flows.due), k]
            ending.flows += 1.0
            ending.time_left += int(end) + 1 - end


@inline
def _count_running(sim: State, k: int, pair: int, change: int, now: float) -> None:
    sim.brokers.groups[k, pair].running += change
    sim.flows.tally[k].running += change
    sim.flows.tally[k].running_time += change * (1.0 - now)


@inline
def _new_flow(sim: State) -> int:
    sim.progress.flows += 1
    index = sim.progress.free_flow
    if index == NONE:
        sim.progress.pool_top += 1
        return sim.progress.pool_top - 1
    sim.progress.free_flow = sim.flows.pool[index].next
    return index


@inline
def _fetch_for_arrivals(sim: State) -> None:
    """Fetch at once what the period's arrivals would wait for one by one, as a batch leaves little cached."""
    flows = sim.flows
    periods, lists = flows.due.shape
    for i in range(sim.progress.next_arrival, len(flows.start)):
        if flows.start[i] >= sim.progress.step + 1:
            break
        period = int(min(flows.start[i] + flows.duration[i], sim.settings.episode_steps)) % periods
        prefetch(flows.due, period * lists)
        prefetch(flows.ending, period * len(flows.tally) + flows.flow_class[i])
        prefetch(sim.lanes.place, 2 * sim.routes.fastest[flows.pair[i]])


@inner
def begin_period(sim: State) -> None:
    """Open the period's tallies, and sort the flows that end in it by segment."""
    period = sim.progress.step % len(sim.flows.due)
    for k in range(len(sim.flows.tally)):
        tally = sim.flows.tally[k]
        ending = sim.flows.ending[period, k]
        tally.offered_time = tally.alive - ending.time_left
        tally.alive -= ending.flows
        tally.running_time = tally.running
        tally.started = tally.waited = 0.0
        ending.flows = ending.time_left = 0.0
    # A list's next flow is known only once the last has come from memory, so the lists are read in turns.
    firsts = sim.flows.due[period]
    reading = True
    while reading:
        reading = False
        for which in range(len(firsts)):
            index = as_int(firsts[which])
            if index != NONE:
                firsts[which] = sim.flows.pool[index].next
                prefetch(sim.flows.pool, firsts[which])
                prefetch(sim.lanes.place, 2 * sim.flows.pool[index].path)
                _end_in_this_period(sim, index)
                reading = True
    _fetch_for_arrivals(sim)


@inline
def _wait(sim: State, index: int) -> None:
    sim.flows.pool[index].next = NONE
    if sim.progress.first_waiting == NONE:
        sim.progress.first_waiting = index
    else:
        sim.flows.pool[sim.progress.last_waiting].next = index
    sim.progress.last_waiting = index


@inner
def arrive(sim: State, segment: int) -> None:
    """Take in a segment's arrivals. Segment -1 holds the flows that are alive when the episode begins."""
    while sim.progress.next_arrival < len(sim.flows.start):
        i = sim.progress.next_arrival
        start = sim.flows.start[i]
        k = sim.flows.flow_class[i]
        pair = sim.flows.pair[i]
        now = max(start - sim.progress.step, 0.0)
        if start >= 0.0 and (now >= 1.0 or _segment_of(sim.settings, now) > segment):
            return
        sim.progress.next_arrival += 1
        index = _new_flow(sim)
        flow = sim.flows.pool[index]
        flow.arrival = start
        flow.end = start + sim.flows.duration[i]
        flow.flow_class = k
        flow.pair = pair
        flow.path = NONE
        _count_offer(sim, k, now, flow.end)
        if sim.settings.mode != RATES:
            if start < 0.0 and sim.settings.keep_rates:
                flow.path = sim.flows.first_path[i]
            else:
                flow.path = choose_path(sim, k, pair)
            if flow.path != NONE:
                join_path(sim, index, now)
        elif start < 0.0 or sim.brokers.groups[k, pair].running + 1 <= sim.brokers.groups[k, pair].places:
            _count_running(sim, k, pair, as_int(1), now)
            spread_group(sim, k, pair, now)
        else:
            sim.brokers.groups[k, pair].waiting += 1
            flow.end = sim.flows.duration[i]
            _wait(sim, index)
            continue
        sim.flows.tally[k].started += start >= 0.0
        _schedule_end(sim, index)


@inner
def depart(sim: State, segment: int) -> None:
    """End the flows that are due in a segment of this period, and free their entries in the pool."""
    while sim.flows.due_now[segment] != NONE:
        index = sim.flows.due_now[segment]
        flow = sim.flows.pool[index]
        k = as_int(flow.flow_class)
        pair = as_int(flow.pair)
        now = flow.end - sim.progress.step
        if sim.settings.mode == RATES:
            _count_running(sim, k, pair, as_int(-1), now)
            spread_group(sim, k, pair, now)
        elif flow.path != NONE:
            leave_path(sim, as_int(index), now)
        sim.flows.due_now[segment] = flow.next
        flow.path = FREE
        flow.next = sim.progress.free_flow
        sim.progress.free_flow = index
        sim.progress.flows -= 1


@inner
def start_waiting(sim: State, seen_until: float, now: float) -> None:
    """Start the waiting flows that the server knew of when it made the allocation now arriving.

    It made that at `seen_until` seconds into the episode. `now` is in seconds into the period.
    """
    while (
        sim.progress.first_waiting != NONE and sim.flows.pool[sim.progress.first_waiting].arrival < seen_until
    ):
        index = sim.progress.first_waiting
        flow = sim.flows.pool[index]
        sim.progress.first_waiting = flow.next
        group = sim.brokers.groups[flow.flow_class, flow.pair]
        tally = sim.flows.tally[flow.flow_class]
        group.waiting -= 1
        _count_running(sim, as_int(flow.flow_class), as_int(flow.pair), as_int(1), now)
        tally.started += 1.0
        tally.waited += sim.progress.step + now - flow.arrival
        flow.end += sim.progress.step + now
        _schedule_end(sim, index)


@inner
def reroute(sim: State, now: float) -> None:
    """Find a new path for each priced flow that has none, or whose path is known to be broken.

    `now` is in seconds into the period.
    """
    for index in range(sim.progress.pool_top):
        flow = sim.flows.pool[index]
        k = as_int(flow.flow_class)
        old = as_int(flow.path)
        if old == FREE or (old != NONE and is_usable(sim, old)):
            continue
        if old != NONE:
            leave_path(sim, index, now)
        flow.path = choose_path(sim, k, as_int(flow.pair))
        if flow.path != NONE:
            join_path(sim, index, now)

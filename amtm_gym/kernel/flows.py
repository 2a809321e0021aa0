"""The life of a flow: arrival, any wait at the edge, a move off a failed link, and its end.

Flows come and go in continuous time. The slot in which orders reach the brokers is cut in two at that
moment, so a period has `slots + 1` *segments*, and no event's effect depends on its order within one.
"""

from amtm_gym.kernel.actions import RATES
from amtm_gym.kernel.admission import join_path, leave_path
from amtm_gym.kernel.brokers import choose_path, is_usable, spread_group
from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.state import FREE, NONE, Brokers, Flows, Queues, Routes


@inline
def slot_of(settings: Record, now: float) -> int:
    """The slot that holds `now`, in seconds into the period. The period's end belongs to the last slot."""
    return min(int(now * settings.slots), settings.slots - 1)


@inline
def _segment_of(settings: Record, now: float) -> int:
    return slot_of(settings, now) + (now >= settings.delay_offset)


@inline
def _schedule_end(settings: Record, progress: Record, flows: Flows, index: int) -> None:
    flow = flows.pool[index]
    if flow.end < progress.step + 1:
        segment = _segment_of(settings, flow.end - progress.step)
        flow.next = flows.due_now[segment]
        flows.due_now[segment] = index
    elif flow.end < settings.episode_steps:
        period = int(flow.end) % len(flows.due)
        flow.next = flows.due[period]
        flows.due[period] = index


@inline
def _count_offer(settings: Record, progress: Record, flows: Flows, k: int, now: float, end: float) -> None:
    """Book a flow at the traffic source, where no agent can change its life."""
    tally = flows.tally[k]
    tally.offered_time += min(end - progress.step, 1.0) - now
    if end >= progress.step + 1:
        tally.alive += 1.0
        if end < settings.episode_steps:
            ending = flows.ending[int(end) % len(flows.due), k]
            ending.flows += 1.0
            ending.time_left += int(end) + 1 - end


@inline
def _count_running(brokers: Brokers, flows: Flows, k: int, pair: int, change: int, now: float) -> None:
    brokers.groups[k, pair].running += change
    flows.tally[k].running += change
    flows.tally[k].running_time += change * (1.0 - now)


@inline
def _new_flow(progress: Record, flows: Flows) -> int:
    progress.flows += 1
    index = progress.free_flow
    if index == NONE:
        progress.pool_top += 1
        return progress.pool_top - 1
    progress.free_flow = flows.pool[index].next
    return index


@inner
def begin_period(settings: Record, progress: Record, flows: Flows) -> None:
    """Open the period's tallies, and sort the flows that end in it by segment."""
    period = progress.step % len(flows.due)
    for k in range(len(flows.tally)):
        tally = flows.tally[k]
        ending = flows.ending[period, k]
        tally.offered_time = tally.alive - ending.time_left
        tally.alive -= ending.flows
        tally.running_time = tally.running
        tally.started = tally.waited = 0.0
        ending.flows = ending.time_left = 0.0
    index = as_int(flows.due[period])
    flows.due[period] = NONE
    while index != NONE:
        following = as_int(flows.pool[index].next)
        _schedule_end(settings, progress, flows, index)
        index = following


@inline
def _wait(progress: Record, flows: Flows, index: int) -> None:
    flows.pool[index].next = NONE
    if progress.first_waiting == NONE:
        progress.first_waiting = index
    else:
        flows.pool[progress.last_waiting].next = index
    progress.last_waiting = index


@inner
def arrive(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    segment: int,
) -> None:
    """Take in the segment's arrivals. Segment -1 holds the flows that are alive when the episode begins."""
    while progress.next_arrival < len(flows.start):
        i = progress.next_arrival
        start = flows.start[i]
        k = flows.flow_class[i]
        pair = flows.pair[i]
        now = max(start - progress.step, 0.0)
        if start >= 0.0 and (now >= 1.0 or _segment_of(settings, now) > segment):
            return
        progress.next_arrival += 1
        index = _new_flow(progress, flows)
        flow = flows.pool[index]
        flow.arrival = start
        flow.end = start + flows.duration[i]
        flow.flow_class = k
        flow.pair = pair
        flow.path = NONE
        _count_offer(settings, progress, flows, k, now, flow.end)
        if settings.mode != RATES:
            if start < 0.0 and settings.keep_rates:
                flow.path = flows.first_path[i]
            else:
                flow.path = choose_path(progress, routes, queues, brokers, k, pair)
            if flow.path != NONE:
                join_path(settings, progress, routes, queues, brokers, flows, index, now)
        elif start < 0.0 or brokers.groups[k, pair].running + 1 <= brokers.groups[k, pair].places:
            _count_running(brokers, flows, k, pair, as_int(1), now)
            spread_group(settings, progress, routes, queues, brokers, k, pair, now)
        else:
            brokers.groups[k, pair].waiting += 1
            flow.end = flows.duration[i]
            _wait(progress, flows, index)
            continue
        flows.tally[k].started += start >= 0.0
        _schedule_end(settings, progress, flows, index)


@inner
def depart(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    segment: int,
) -> None:
    """End the flows that are due in `segment`, and free their entries in the pool."""
    while flows.due_now[segment] != NONE:
        index = flows.due_now[segment]
        flow = flows.pool[index]
        k = as_int(flow.flow_class)
        pair = as_int(flow.pair)
        now = flow.end - progress.step
        if settings.mode == RATES:
            _count_running(brokers, flows, k, pair, as_int(-1), now)
            spread_group(settings, progress, routes, queues, brokers, k, pair, now)
        elif flow.path != NONE:
            leave_path(settings, progress, routes, queues, brokers, flows, as_int(index), now)
        flows.due_now[segment] = flow.next
        flow.path = FREE
        flow.next = progress.free_flow
        progress.free_flow = index
        progress.flows -= 1


@inner
def start_waiting(
    settings: Record, progress: Record, brokers: Brokers, flows: Flows, seen_until: float, now: float
) -> None:
    """Start the waiting flows that the server knew of when it made the allocation now arriving.

    Args:
        seen_until: When it made that allocation, in seconds into the episode.
        now: Seconds into the period.
    """
    while progress.first_waiting != NONE and flows.pool[progress.first_waiting].arrival < seen_until:
        index = progress.first_waiting
        flow = flows.pool[index]
        progress.first_waiting = flow.next
        group = brokers.groups[flow.flow_class, flow.pair]
        tally = flows.tally[flow.flow_class]
        group.waiting -= 1
        _count_running(brokers, flows, as_int(flow.flow_class), as_int(flow.pair), as_int(1), now)
        tally.started += 1.0
        tally.waited += progress.step + now - flow.arrival
        flow.end += progress.step + now
        _schedule_end(settings, progress, flows, index)


@inner
def reroute(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    now: float,
) -> None:
    """Find a new path for each priced flow that has none, or whose path is known to be broken."""
    for index in range(progress.pool_top):
        flow = flows.pool[index]
        k = as_int(flow.flow_class)
        old = as_int(flow.path)
        if old == FREE or (old != NONE and is_usable(progress, routes, queues, old)):
            continue
        if old != NONE:
            leave_path(settings, progress, routes, queues, brokers, flows, index, now)
        flow.path = choose_path(progress, routes, queues, brokers, k, as_int(flow.pair))
        if flow.path != NONE:
            join_path(settings, progress, routes, queues, brokers, flows, index, now)

"""Sources that back off. The flows of one class on one path share a window, which follows Cubic (RFC 9438).

Windows are in packets. Each function that others call takes `State.tcp`, and compiles to nothing for None.
"""

import numpy as np

from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import blocks_of, first_queue
from amtm_gym.kernel.quad import ALL, WIDTH, Quad, four, quad, total, where
from amtm_gym.kernel.state import LOSS, NOTHING, PRESENT, RESIDUE, WAIT, State, Tcp
from amtm_gym.kernel.tables import take_pairs

# From Cubic, HyStart and the retransmission timer (RFC 6298), as Linux has them.
_CUBIC = 0.4  # packets/s^3
_BETA = 0.7  # the share of the window that a loss leaves
_FIRST_WINDOW = 10.0
_LEAST_WINDOW = 2.0
_MOST_GAIN = 0.5  # packets for each one acknowledged, outside slow start ...
_PROBING_GAIN = 0.05  # ... and the least until the first loss
_HYSTART_WINDOW = 16.0  # from which a longer round trip ends slow start: ...
_HYSTART_SHARE = 0.125  # ... longer by this share, ...
_HYSTART_LEAST = 0.004  # ... and by this many s
_TIMEOUT = 1.0  # s
_LONGEST_WAIT = 60.0  # s
_SHORTEST_TRIP = 0.001  # s, for links of no length

# Fitted to ns-3, for the timeouts of single flows. docs/environment.md has the method.
_HOPELESS = 1.0  # Mbit dropped for each one served, from which a loss ends in a timeout
_BACKOFF = 4.0  # s that a link adds to the round trip, times the square of the share that it drops
_STALLED = 0.25  # of what large windows withhold, the share that falls on flows that send nothing
_SMALL_WINDOW = 8.0  # at which that share is half-way to 1

# A window's `alarm` rises by each packet that a flow loses, and then by each round trip. After a cut it
# is below 0 for a slot a hop, while the fluid that was sent before the cut is still being dropped.
_LOST, _NOTICED = 1.0, 2.0


@inner
def _change_phase(window: Record, i: int, is_open: bool, trip: float, loss: float, needed: float) -> None:
    """Close, open or cut the window in column `i`, or end its slow start. The meter fills `needed` of it."""
    size = window.size[i]
    if not is_open:
        window.size[i] = window.plateau[i] = window.alarm[i] = 0.0
    elif size == 0.0:
        window.size[i] = _FIRST_WINDOW
        window.gain[i] = 1.0
        window.clock[i] = 0.0
        window.exit_trip[i] = trip + max(_HYSTART_SHARE * trip, _HYSTART_LEAST)
    elif window.alarm[i] >= _NOTICED:
        in_flight = min(size, needed)
        window.plateau[i] = in_flight * ((1.0 + _BETA) / 2.0 if in_flight < window.plateau[i] else 1.0)
        size = max(_BETA * in_flight, _LEAST_WINDOW)
        window.size[i] = 1.0 if loss > _HOPELESS else size
        window.clock[i] = -np.cbrt(max(window.plateau[i] - size, 0.0) / _CUBIC)
        window.gain[i] = 0.0
        window.alarm[i] = -np.inf  # `_grow` knows how long the recovery lasts
        window.exit_trip[i] = np.inf
    elif trip > window.exit_trip[i] and size > _HYSTART_WINDOW:
        window.plateau[i] = size
        window.gain[i] = _PROBING_GAIN
        window.clock[i] = 0.0
        window.exit_trip[i] = np.inf


@inline
def _follow_phases(window: Record, is_open: Quad, trip: Quad, loss: Quad, wanted: Quad) -> None:
    """Such changes are rare, so look for them in all four columns at once. `wanted` is in packets/s."""
    size = window.size[ALL]
    due = where(size > 0.0, 1.0 - is_open, is_open)
    due = where(window.alarm[ALL] < _NOTICED, due, 1.0)
    due = where(size > _HYSTART_WINDOW, where(trip > window.exit_trip[ALL], 1.0, due), due)
    if total(due) > 0.0:
        for i in range(WIDTH):
            _change_phase(window, i, is_open[i] > 0.0, trip[i], loss[i], wanted[i] * trip[i])


@inline
def _grow(window: Record, packets: Quad, loss: Quad, trips: Quad, slot: float, hops: int) -> None:
    """Let a slot pass, which holds some round `trips`, and in which each flow sends some `packets`."""
    size = window.size[ALL]
    clock = window.clock[ALL] + slot
    cubic = window.plateau[ALL] + _CUBIC * clock * clock * clock
    restart = min(_BETA * window.plateau[ALL] - size, packets)  # slow start after a timeout
    least = max(restart, window.gain[ALL] * packets)
    window.size[ALL] = size + max(min(cubic - size, _MOST_GAIN * packets), least)
    window.clock[ALL] = clock
    alarm = max(window.alarm[ALL], -1.0 * hops)
    counting = min(alarm + where(alarm < 0.0, quad(1.0), packets * loss), _LOST)
    window.alarm[ALL] = where(alarm < _LOST, counting, alarm + max(trips, slot / _TIMEOUT))


@inline
def _withhold(
    sim: State, cell: Record, window: Record, trip: Quad, per_trip: Quad, loss: Quad, hops: int
) -> Quad:
    """Take the Mbit that the window does not allow in this slot off the cell's books, and return them."""
    slot = sim.settings.slot
    packet = sim.settings.packet
    if sim.progress.slot_start == 0.0:
        window.seconds[ALL] = window.sent[ALL] = window.withheld[ALL] = quad(0.0)
    still_to_come = cell.count[ALL] * (1.0 - sim.progress.slot_start - slot)
    seconds = cell.flow_time[ALL] - still_to_come - window.seconds[ALL]
    metered = cell.admitted[ALL] - still_to_come * cell.rate[ALL] - window.sent[ALL]
    wanted = cell.rate[ALL] * (1.0 / packet)
    _follow_phases(window, where(seconds > PRESENT, quad(1.0), 0.0), trip, loss, wanted)
    allowed = window.size[ALL] * per_trip
    withheld = max(metered - seconds * allowed * packet, 0.0)
    window.seconds[ALL] += seconds
    window.sent[ALL] += metered - withheld
    window.withheld[ALL] += withheld
    cell.admitted[ALL] = cell.admitted[ALL] - withheld
    _grow(window, min(wanted, allowed) * slot, loss, per_trip * slot, slot, hops)
    return withheld


@inline
def hold_back(sim: State, tcp: Tcp | None) -> None:
    """Before a slot, limit each flow to a window per round trip: twice the propagation, plus the waits."""
    if tcp is None:
        return
    for s in range(len(sim.lanes.shelves)):
        shelf = sim.lanes.shelves[s]
        feedback = tcp.feedback[shelf.priority]
        classes = range(sim.routes.class_start[shelf.priority], sim.routes.class_start[shelf.priority + 1])
        for block in blocks_of(shelf):
            first = first_queue(shelf, WIDTH * block)
            trip = max(2.0 * sim.lanes.propagation[four(WIDTH * block)], _SHORTEST_TRIP)
            loss = quad(0.0)
            for hop in range(shelf.hops):
                wait, dropped = take_pairs(feedback, sim.fluid.link[four(first + WIDTH * hop)])
                trip += wait
                loss += dropped
            per_trip = 1.0 / trip
            for j in classes:
                k = as_int(sim.routes.class_order[j])
                cell = sim.brokers.cells[k, block]
                withheld = _withhold(sim, cell, tcp.windows[k, block], trip, per_trip, loss, shelf.hops)
                sim.lanes.ends[block].late[ALL] += withheld


@inline
def note_service(
    tcp: Tcp | None, priority: int, e: int, slot: float, served: float, kept: float, dropped: float
) -> None:
    """Tell the sources how link `e` treated the Mbit of one priority in this slot.

    Flows that a link has kept waiting back off, and stay silent for about as long again.
    """
    if tcp is None:
        return
    kept = kept if kept > RESIDUE else 0.0
    dropped = dropped if dropped > RESIDUE else 0.0
    per_served = 1.0 / max(served, kept * slot / _LONGEST_WAIT, NOTHING)
    wait = slot * kept * per_served
    if dropped > 0.0:
        wait += _BACKOFF * (dropped / (dropped + served)) ** 2
    silence = min(max(wait, tcp.silence[priority, e] - slot), tcp.silence[priority, e] + slot)
    tcp.silence[priority, e] = silence
    tcp.feedback[priority, e, WAIT] = max(wait, silence)
    tcp.feedback[priority, e, LOSS] = dropped * per_served


@inline
def period_shares(tcp: Tcp | None, k: int, block: int) -> tuple[Quad, Quad]:
    """Of class `k` on a block's lanes, the share of the metered Mbit sent, and of the flows that sent.

    Real flows' windows differ, which costs utility. A share of flows that send nothing stands for that.
    """
    if tcp is None:
        return quad(1.0), quad(1.0)
    window = tcp.windows[k, block]
    withheld = window.withheld[ALL]
    unsent = where(withheld > PRESENT, withheld / (withheld + max(window.sent[ALL], PRESENT)), 0.0)
    is_small = _SMALL_WINDOW / (_SMALL_WINDOW + window.size[ALL])
    return 1.0 - unsent, 1.0 - unsent * (_STALLED + (1.0 - _STALLED) * is_small)

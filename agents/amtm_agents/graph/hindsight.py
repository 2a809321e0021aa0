"""What aiming higher or lower would have gained each link, given what then really happened.

A link's queue is replayed with the arrivals and capacities that came, and a little more or less load. The
load is worth the link's price, and its queue and drops cost what the reward charges for them.
"""

import numpy as np

from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import entry, inline, inner

# One period of one link. Volumes are in seconds of its healthy capacity, and costs in typical prices.
RECORD = np.dtype(
    [
        ("price", "f4"),  # sent in this step
        ("scale", "f4"),  # of the action
        ("expected_low", "f4"),  # the low-priority load that the solve counted on
        ("low", "f4"),  # the low-priority load admitted
        ("before", "f4"),  # backlog
        ("after", "f4"),
        ("idle", "f4"),
        ("dropped", "f4"),
        ("buffer", "f4"),
        ("holding", "f4"),  # the cost of a second's wait
        ("loss", "f4"),  # the cost of a drop
        ("delay", "f4"),  # the control delay, in s
        ("keeps_rates", "?"),
        ("cold", "?"),  # so early in its episode that no action keeps the queues from overflowing
        ("last", "?"),  # of its episode
    ],
    align=True,
)
EDGES = np.array([-4.0, -2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0, 4.0])
"""The changes of action that are replayed."""
OFFSETS = (EDGES[1:] + EDGES[:-1]) / 2
"""The changes of action at which `slopes` gives the gain's slope."""

_REPLAYED = 5  # periods from the one in which an order arrives
_LEAST_RESPONSIVE = 0.1  # of the capacity: with less low priority, high priority responds to prices
_OTHER_LINKS = 0.5  # typical prices: what the rest of a path adds to the price that a flow responds to
# Where flows keep their rates:
_STAY = 0.99  # the chance that a flow is still there a second later
_TRUST = 0.997  # the weight of the costs that followed, against the next price as their estimate
_BEND = 0.6  # typical prices for each unit of action: the gain's assumed curvature, which damps learning
_FOLLOWED = 20  # the fewest periods that must follow
_NEARLY_BUSY = 0.005  # of the capacity: with less idle, a link counts as busy by degrees


@inline
def _half(backlog: float, net: float, buffer: float) -> tuple[float, float, float]:
    """Half a period with a steady net inflow: the backlog after it, the backlog's integral, the drops."""
    level = backlog + net
    if level < 0.0:
        return 0.0, 0.25 * backlog * backlog / -net, 0.0
    kept = min(level, buffer)
    return kept, 0.25 * (backlog + kept), level - kept


@inline
def _period(record: Record, backlog: float, extra: float) -> tuple[float, float]:
    """Replay a period with `extra` load; return the backlog after it, and its cost."""
    first = second = (record.after - record.before + record.dropped - record.idle) / 2
    if record.idle > 0.0 and record.after > 0.0:  # the queue ran dry, and then filled
        first = -record.before - record.idle
        second = record.after + record.dropped
    backlog, waited, dropped = _half(backlog, first + extra / 2, record.buffer)
    backlog, more_waited, more_dropped = _half(backlog, second + extra / 2, record.buffer)
    return backlog, record.holding * (waited + more_waited) + record.loss * (dropped + more_dropped)


@inner
def _replay(past: np.ndarray, link: int, begin: int, late: float, extra: float) -> float:
    """The cost of `extra` load for a second, from the share `late` of the period `begin` on."""
    backlog = past[begin, link].before
    total = 0.0
    for step in range(_REPLAYED):
        record = past[begin + step, link]
        share = 1.0 - late if step == 0 else late if step == 1 else 0.0
        backlog, cost = _period(record, backlog, share * extra)
        total += cost
    return total + backlog * (record.price + record.holding)  # what is left displaces later traffic


@inner
def _remetered(past: np.ndarray, step: int, link: int, slope: np.ndarray) -> bool:
    record = past[step, link]
    begin = step + int(record.delay)
    if begin + _REPLAYED > len(past):
        return False
    for between in range(step, begin + _REPLAYED - 1):
        if past[between, link].last:
            return False
    late = record.delay - int(record.delay)
    # Flows that came unexpectedly responded to the price as well.
    low = (1.0 - late) * past[begin, link].low + late * past[begin + 1, link].low
    responsive = record.expected_low + _LEAST_RESPONSIVE
    reach = min((low + _LEAST_RESPONSIVE) / responsive, 3.0)
    unit = reach * record.scale
    cost = _replay(past, link, begin, late, unit * EDGES[0])
    for i in range(len(OFFSETS)):
        following = _replay(past, link, begin, late, unit * EDGES[i + 1])
        fall = record.scale * OFFSETS[i] * (record.price + _OTHER_LINKS) / (2 * responsive)
        slope[i] = reach * (
            max(record.price - fall, 0.0) - (following - cost) / (unit * (EDGES[i + 1] - EDGES[i]))
        )
        cost = following
    return True


@inner
def _on_arrival(past: np.ndarray, link: int, slopes: np.ndarray, known: np.ndarray) -> None:
    """A flow that keeps its rate pays the marginal cost of all its life. Later prices stand for far ones."""
    marginal = lifelong = 0.0
    seen = 0
    for step in range(len(past) - 1, -1, -1):
        record = past[step, link]
        if record.last or step == len(past) - 1:
            marginal = lifelong = record.price
            seen = 0
        seen += 1
        if not record.keeps_rates:
            continue
        known[step, link] = seen > _FOLLOWED
        slopes[step, link] = record.price - lifelong
        for i in range(len(OFFSETS)):
            slopes[step, link, i] -= _BEND * OFFSETS[i]
        busy = max(1.0 - record.idle / _NEARLY_BUSY, 0.0)
        marginal = (
            record.loss if record.dropped > 0.0 else busy * min(marginal + record.holding, 2 * record.loss)
        )
        lifelong = (1 - _STAY) * marginal + _STAY * (_TRUST * lifelong + (1 - _TRUST) * record.price)


@entry
def slopes_of(past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How each action's gain changes around the action that was taken, from (steps, links) `RECORD`s.

    It gives the (steps, links, offsets) gain from one more unit of load at each of `OFFSETS`, in typical
    prices, and (steps, links) whether enough of what followed is on record to tell.
    """
    steps, links = past.shape
    slopes = np.zeros((steps, links, len(OFFSETS)), np.float32)
    known = np.zeros((steps, links), np.bool_)
    for link in range(links):
        _on_arrival(past, link, slopes, known)
        for step in range(steps):
            if not past[step, link].keeps_rates:
                known[step, link] = _remetered(past, step, link, slopes[step, link])
            known[step, link] &= not past[step, link].cold
    return slopes, known

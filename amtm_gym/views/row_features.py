"""The built-in features of a link's row, compiled. Saved models depend on them: see `rows.VERSION`.

Loads and capacities are shares of the healthy capacity, and prices are in typical prices. Load answers to the
ratio of two prices, so most features are logarithms of ratios, scaled to about unit size.
"""

import numpy as np

from amtm_gym.kernel import telemetry as seen
from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import entry, inline
from amtm_gym.views.coupling import Coupling
from amtm_gym.views.rhythm import Filter, follow

GROUPS = {
    "report": (
        *("overload", "backlog", "upstream_backlog", "queue_delay", "overflow", "high_load"),
        *("high_queue_delay", "capacity", "age", "sent_price"),
    ),
    "load": ("load_0", "load_1", "load_2", "load_3", "load_change", "recent_load", "unrest", "backlog_1"),
    "prices": ("sent_0", "sent_1", "sent_2", "sent_3", "sent_4", "over_recent_price", "over_usual_price"),
    "capacity": (
        *("since_change", "capacity_change", "over_usual_capacity", "capacity_spread"),
        *("due_0", "due_1", "due_2", "due_3", "near_due_1", "near_due_2"),
    ),
    "neighbours": (
        *("path_price", "price_share", "near_overload", "near_backlog"),
        *("near_change", "near_over_usual_price", "path_move_0", "path_move_1", "path_move_2"),
    ),
    "rhythm": ("high_change", "coming_1", "coming_2", "coming_3", "coming_4", "doubt", "near_coming_2"),
}
NAMES = tuple(name for names in GROUPS.values() for name in names)
NEVER_NEGATIVE = (
    *("backlog", "upstream_backlog", "queue_delay", "overflow", "high_queue_delay", "age", "backlog_1"),
    *("since_change", "capacity_spread", "due_0", "due_1", "due_2", "due_3", "near_backlog", "doubt"),
)
ROW = np.dtype([(name, "f4") for name in NAMES])

_LEAST_CAPACITY = 0.05  # features are relative to the present capacity, which may be 0
_PRICE_OFFSET = 0.3  # that of the action "price_change", which so adds to log(price + offset)
_RECENT = 10.0  # s
_USUAL = 200.0  # s
SETTLED = 2500.0  # s, of the usual price in an episode that starts with prices: those are worth keeping
# What a link tells those that share its paths. The moves are its last three changes of price.
(
    _PRICE,
    _OVERLOAD,
    _BACKLOG,
    _CHANGE,
    _OVER_USUAL,
    _MOVE_0,
    _MOVE_1,
    _MOVE_2,
    _DUE_1,
    _DUE_2,
    _COMING,
    _TOLD,
) = range(12)

MEMORY = np.dtype(
    [
        ("log_load", "f8", (4,)),  # newest first, as are the others
        ("log_sent", "f8", (5,)),
        ("load", "f8"),
        ("recent_load", "f8"),
        ("unrest", "f8"),
        ("backlog", "f4"),  # the last row's feature
        ("sent", "f8"),
        ("recent_price", "f8"),
        ("usual_price", "f8"),
        ("is_settled", "?"),
        ("capacity", "f8"),
        ("usual_capacity", "f8"),
        ("capacity_variance", "f8"),
        ("changes", "i8"),  # of the capacity
        ("changed_at", "f8"),  # s
        ("interval", "f8"),  # s between them
        ("high_load", "f8"),
        ("doubt", "f8"),
        ("told", "f4", (_TOLD,)),
        ("heard", "f4", (_TOLD,)),
    ],
    align=True,
)


@inline
def _soft(value: float, unit: float) -> float:
    """About `value / unit` near 0, and its root far out, so that a ripple and a flood are both in range."""
    scaled = value / unit
    return min(max(scaled / np.sqrt(1.0 + abs(scaled)), -10.0), 10.0) / 2


@inline
def _weight(step: int, seconds: float) -> float:
    """Of the newest value in a moving average, which is the plain mean at first."""
    return 1.0 / min(max(step, 1), seconds)


@inline
def _push(history: np.ndarray, value: float) -> None:
    for i in range(len(history) - 1, 0, -1):
        history[i] = history[i - 1]
    history[0] = value


@inline
def _report(row: Record, report: np.ndarray, capacity: float) -> None:
    row.backlog = _soft(report[seen.BACKLOG] / capacity, 0.03)
    row.upstream_backlog = _soft(report[seen.UPSTREAM_BACKLOG] / capacity, 0.05)
    row.queue_delay = _soft(report[seen.QUEUE_DELAY], 0.03)
    row.overflow = _soft(report[seen.OVERFLOW] / capacity, 0.05)
    row.high_load = 2 * min(report[seen.HIGH_LOAD] / capacity, 2.0) - 1
    row.high_queue_delay = _soft(report[seen.HIGH_QUEUE_DELAY], 0.03)
    row.capacity = np.log(capacity)
    row.age = min(report[seen.AGE], 3.0)


@inline
def _capacity(row: Record, link: Record, report: np.ndarray, step: int) -> float:
    """Follow the capacity's changes, and return the period's offered load."""
    now = report[seen.CAPACITY]
    mean = now
    row.capacity_change = 0.0
    if now != link.capacity and step > 1:
        # The overload is against the period's mean capacity. If the load held, that dates the change.
        since = min(
            max((link.load - report[seen.OVERLOAD] - link.capacity) / (now - link.capacity), 0.0), 1.0
        )
        mean = link.capacity + since * (now - link.capacity)
        row.capacity_change = 2 * (now - link.capacity)
        gap = step - since - link.changed_at
        link.changes += 1
        if link.changes > 2 and abs(gap - link.interval) < 1.0:  # on time, so average out the dating's errors
            link.changed_at += link.interval + 0.5 * (gap - link.interval)
            link.interval += (gap - link.interval) / min(link.changes - 1, 8)
        else:
            link.changed_at += gap
            link.interval = gap
    link.capacity = now
    weight = _weight(step, _USUAL)
    link.usual_capacity += weight * (now - link.usual_capacity)
    link.capacity_variance += weight * ((now - link.usual_capacity) ** 2 - link.capacity_variance)
    row.over_usual_capacity = 4 * (now - link.usual_capacity)
    row.capacity_spread = 4 * np.sqrt(link.capacity_variance)
    row.since_change = 4 / (4 + step - link.changed_at) if link.changes else 0.0
    left = link.changed_at + link.interval - step if link.changes > 1 else np.inf
    row.due_0 = 2 * max(1 - abs(left), 0.0)
    row.due_1 = 2 * max(1 - abs(left - 1), 0.0)
    row.due_2 = 2 * max(1 - abs(left - 2), 0.0)
    row.due_3 = 2 * max(1 - abs(left - 3), 0.0)
    at_stake = max(now - link.usual_capacity + 2 * np.sqrt(link.capacity_variance), 0.0) * min(
        link.sent + _PRICE_OFFSET, 2.0
    )
    link.told[_DUE_1] = row.due_1 * at_stake
    link.told[_DUE_2] = row.due_2 * at_stake
    link.told[_CHANGE] = row.capacity_change * min(link.sent + _PRICE_OFFSET, 2.0)
    return max(mean + report[seen.OVERLOAD], 0.0)


@inline
def _load(row: Record, link: Record, load: float, capacity: float, step: int) -> None:
    _push(link.log_load, np.log(max(load, 0.2 * capacity)))
    if step <= 1:
        for i in range(len(link.log_load)):
            link.log_load[i] = link.log_load[0]
    change = link.log_load[0] - link.log_load[1]
    link.load = load
    link.recent_load += _weight(step, _RECENT) * (load - link.recent_load)
    link.unrest += _weight(step, 3 * _RECENT) * (abs(change) - link.unrest)
    row.overload = _soft(load / capacity - 1, 0.05)
    row.load_0 = 3 * (link.log_load[0] - row.capacity)
    row.load_1 = 3 * (link.log_load[1] - row.capacity)
    row.load_2 = 3 * (link.log_load[2] - row.capacity)
    row.load_3 = 3 * (link.log_load[3] - row.capacity)
    row.load_change = _soft(change, 0.03)
    row.recent_load = _soft(link.recent_load / capacity - 1, 0.05)
    row.unrest = _soft(link.unrest, 0.02) - 0.5
    row.backlog_1 = link.backlog
    link.backlog = row.backlog
    link.told[_OVERLOAD] = min(max(load / capacity - 1, -0.3 * min(link.sent, 1.0)), 0.5)


@inline
def _prices(row: Record, link: Record, in_force: float, sent: float, step: int) -> None:
    level = np.log(sent + _PRICE_OFFSET)
    if step == 0:
        link.sent = sent
        for i in range(len(link.log_sent)):
            link.log_sent[i] = level
    _push(link.log_sent, level)
    behind = np.log(in_force + _PRICE_OFFSET)
    link.recent_price += _weight(step + 1, _RECENT) * (level - link.recent_price)
    weight = 1 / SETTLED if link.is_settled and step else _weight(step + 1, _USUAL)
    link.usual_price += weight * (sent - link.usual_price)
    row.sent_price = level
    row.sent_0 = 4 * (link.log_sent[0] - behind)
    row.sent_1 = 4 * (link.log_sent[1] - behind)
    row.sent_2 = 4 * (link.log_sent[2] - behind)
    row.sent_3 = 4 * (link.log_sent[3] - behind)
    row.sent_4 = 4 * (link.log_sent[4] - behind)
    row.over_recent_price = 3 * (level - link.recent_price)
    row.over_usual_price = 3 * (level - np.log(link.usual_price + _PRICE_OFFSET))
    link.told[_PRICE] = sent
    link.told[_MOVE_2] = link.told[_MOVE_1]
    link.told[_MOVE_1] = link.told[_MOVE_0]
    link.told[_MOVE_0] = sent - link.sent
    link.told[_OVER_USUAL] = sent - link.usual_price
    link.sent = sent


@inline
def _rhythm(row: Record, link: Record, foretold: np.ndarray, capacity: float, step: int) -> None:
    """`foretold` is the link's column of what `rhythm.follow` leaves."""
    link.doubt += _weight(step, 3 * _RECENT) * (abs(foretold[0]) - link.doubt)
    row.doubt = _soft(link.doubt / capacity, 0.02)
    row.coming_1 = _soft(foretold[1] / capacity, 0.05)
    row.coming_2 = _soft((foretold[1] + foretold[2]) / capacity, 0.05)
    link.told[_COMING] = (foretold[1] + foretold[2]) / capacity * min(link.sent + _PRICE_OFFSET, 2.0)
    row.coming_3 = _soft((foretold[1] + foretold[2] + foretold[3]) / capacity, 0.05)
    row.coming_4 = _soft((foretold[1] + foretold[2] + foretold[3] + foretold[4]) / capacity, 0.05)


@inline
def _path_move(link: Record, move: int, path_price: float) -> float:
    return min(max(6 * (link.told[move] + link.heard[move]) / path_price, -4.0), 4.0)


@inline
def _neighbours(row: Record, memory: np.ndarray, e: int, near: np.ndarray, shares: np.ndarray) -> None:
    """Sums over the links `near`, each by the share of link `e`'s paths that cross it too."""
    link = memory[e]
    heard = link.heard
    for k in range(_TOLD):
        heard[k] = 0.0
    for i in range(len(near)):
        told = memory[near[i]].told
        for k in range(_TOLD):
            heard[k] += shares[i] * told[k]
    path_price = link.sent + heard[_PRICE] + _PRICE_OFFSET
    row.path_price = np.log(path_price) - 0.5
    row.price_share = 3 * (link.sent + _PRICE_OFFSET) / path_price - 1
    row.near_overload = _soft(heard[_OVERLOAD], 0.05)
    row.near_backlog = _soft(heard[_BACKLOG], 0.05)
    row.near_change = 4 * heard[_CHANGE] / path_price
    row.near_over_usual_price = _soft(heard[_OVER_USUAL] / path_price, 0.05)
    row.path_move_0 = _path_move(link, _MOVE_0, path_price)
    row.path_move_1 = _path_move(link, _MOVE_1, path_price)
    row.path_move_2 = _path_move(link, _MOVE_2, path_price)
    row.near_due_1 = 4 * heard[_DUE_1] / path_price
    row.near_due_2 = 4 * heard[_DUE_2] / path_price
    row.near_coming_2 = _soft(heard[_COMING] / path_price, 0.03)


@entry
def next_rows(
    reports: np.ndarray,
    step: int,
    typical_price: float,
    coupling: Coupling,
    memory: np.ndarray,
    rhythm: Filter,
    rows: np.ndarray,
) -> None:
    """Take in the (links, parts) observation after `step` periods, and fill the (links,) `ROW` records.

    `memory` is (links,) `MEMORY`, and zero at first. It and `rhythm` are brought up to date.
    """
    foretold = rhythm[2]
    if step == 0 and reports[:, seen.PRICES].any():
        for e in range(len(rows)):
            memory[e].is_settled = True
    for e in range(len(rows)):
        row = rows[e]
        link = memory[e]
        report = reports[e]
        capacity = max(report[seen.CAPACITY], _LEAST_CAPACITY)
        _report(row, report, capacity)
        _prices(row, link, report[seen.PRICES] / typical_price, report[seen.PRICES + 1] / typical_price, step)
        _load(row, link, _capacity(row, link, report, step), capacity, step)
        high_load = min(report[seen.HIGH_LOAD], 2.0)
        foretold[0, e] = high_load - link.high_load if step > 1 else 0.0
        row.high_change = _soft(foretold[0, e] / capacity, 0.05)
        link.high_load = high_load
        link.told[_BACKLOG] = min(report[seen.BACKLOG] / capacity, 1.0)
    follow(rhythm, step)
    starts, near, shares = coupling
    for e in range(len(rows)):
        _rhythm(rows[e], memory[e], foretold[:, e], max(memory[e].capacity, _LEAST_CAPACITY), step)
    for e in range(len(rows)):
        _neighbours(rows[e], memory, e, near[starts[e] : starts[e + 1]], shares[starts[e] : starts[e + 1]])

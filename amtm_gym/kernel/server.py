"""The control loop's way down: from an action to orders, and from orders to the brokers."""

import numpy as np

from amtm_gym.kernel import pricing
from amtm_gym.kernel.brokers import meter_all, spread_group
from amtm_gym.kernel.curves import HIGH, LOW, Record
from amtm_gym.kernel.flows import reroute, start_waiting
from amtm_gym.kernel.jit import inner
from amtm_gym.kernel.state import PRICE, PRICE_CHANGE, RATES, Brokers, Control, Flows, Queues, Routes
from amtm_gym.kernel.telemetry import HIGH_QUEUE_DELAY, OVERLOAD, QUEUE_DELAY, UPSTREAM_BACKLOG

_nipu_update = inner(pricing.nipu_update)
_price_from_action = inner(pricing.price_from_action)
_changed_price = inner(pricing.changed_price)

_SIMULTANEOUS = 1e-9  # s


@inner
def _clipped(action: float) -> float:
    return min(max(action, -1.0), 1.0)


@inner
def send_orders(clock: Record, control: Control, action: np.ndarray) -> None:
    turn = clock.step % len(control.orders)
    clock.messages = 0.0
    if clock.mode == RATES:
        for i in range(len(action)):
            control.orders[turn, i] = action[i]
        return
    rows, links = control.sent_price.shape
    typical, seen = clock.typical_price, control.observation
    for row in range(rows):
        for e in range(links):
            i, old = row * links + e, control.sent_price[row, e]
            if clock.mode == PRICE:
                new = _price_from_action(_clipped(action[i]), typical, clock.price_span)
            elif clock.mode == PRICE_CHANGE:
                new = _changed_price(old, _clipped(action[i]), typical)
            else:
                n = pricing.DEFAULT_N * pricing.N_SPAN ** _clipped(action[0])
                mu = pricing.DEFAULT_MU * pricing.MU_SPAN ** _clipped(action[1])
                backlog, overload = seen[UPSTREAM_BACKLOG * links + e], seen[OVERLOAD * links + e]
                new = _nipu_update(old, backlog, overload, n, mu, typical)
            new = min(new, typical * clock.price_span)
            clock.messages += new != old
            control.sent_price[row, e] = control.orders[turn, i] = new
    for e in range(links):
        control.reported_delay[turn, HIGH, e] = seen[HIGH_QUEUE_DELAY * links + e]
        control.reported_delay[turn, LOW, e] = seen[QUEUE_DELAY * links + e]


@inner
def _spread_all(clock: Record, routes: Routes, queues: Queues, brokers: Brokers, now: float) -> None:
    for k in range(brokers.groups.shape[0]):
        for pair in range(brokers.groups.shape[1]):
            if brokers.groups[k, pair].running > 0:
                spread_group(clock, routes, queues, brokers, k, pair, now)


@inner
def deliver_orders(
    clock: Record, routes: Routes, queues: Queues, brokers: Brokers, flows: Flows, control: Control
) -> None:
    """Put into force what the server sent one control delay ago."""
    sent, now = clock.step - clock.delay_periods, clock.delay_offset
    if sent < 0:
        return
    turn = sent % len(control.orders)
    if clock.mode == RATES:
        (classes, paths), pairs = brokers.quota.shape, brokers.groups.shape[1]
        for k in range(classes):
            for path in range(paths):
                brokers.quota[k, path] = control.orders[turn, k * paths + path]
            for pair in range(pairs):
                brokers.groups[k, pair].places = control.orders[turn, classes * paths + k * pairs + pair]
        start_waiting(clock, brokers, flows, sent, now)
        _spread_all(clock, routes, queues, brokers, now)
        return
    rows, links = brokers.price.shape
    for row in range(rows):
        for e in range(links):
            brokers.price[row, e] = control.orders[turn, row * links + e]
    for priority in range(2):
        queued = False
        for e in range(links):
            brokers.delay[priority, e] = control.reported_delay[turn, priority, e]
            queued |= brokers.delay[priority, e] > 0.0
        clock.queues_reported[priority] = queued
    meter_all(clock, routes, queues, brokers, now)


@inner
def apply_link_events(
    clock: Record, routes: Routes, queues: Queues, brokers: Brokers, flows: Flows, control: Control
) -> None:
    """At a slot's start, change capacities, and let the brokers react to what they have now detected."""
    events, time = control.events, clock.step + clock.slot_start + _SIMULTANEOUS
    while clock.next_event < len(events) and events[clock.next_event].time <= time:
        event = events[clock.next_event]
        queues.links[event.link].capacity = event.share * routes.links[event.link].capacity
        clock.next_event += 1
    news = False
    while (
        clock.next_detection < len(events)
        and events[clock.next_detection].time + clock.detection_delay <= time
    ):
        event = events[clock.next_detection]
        link, down = queues.links[event.link], event.share == 0.0
        if link.known_down != down:
            clock.links_known_down += 1 if down else -1
            link.known_down, news = down, True
        clock.next_detection += 1
    if news and clock.mode == RATES:
        _spread_all(clock, routes, queues, brokers, clock.slot_start)
    elif news:
        reroute(clock, routes, queues, brokers, flows, clock.slot_start)

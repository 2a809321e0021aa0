"""The control loop's way down: from an action to orders, and from orders to the brokers."""

import numpy as np

from amtm_gym.kernel.actions import RATES, next_price
from amtm_gym.kernel.brokers import meter_all, spread_group
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.flows import reroute, start_waiting
from amtm_gym.kernel.jit import inner
from amtm_gym.kernel.state import State
from amtm_gym.kernel.telemetry import HIGH_QUEUE_DELAY, OVERLOAD, QUEUE_DELAY, UPSTREAM_BACKLOG

SIMULTANEOUS = 1e-9  # s


@inner
def send_orders(sim: State, action: np.ndarray) -> None:
    """Send off the period's orders: a flat `action` as capped prices, or as quotas and places."""
    settings = sim.settings
    progress = sim.progress
    control = sim.control
    turn = progress.step % len(control.orders)
    progress.messages = 0.0
    if settings.mode == RATES:
        for i in range(len(action)):
            control.orders[turn, i] = action[i]
        return
    rows, links = control.sent_price.shape
    span = settings.price_span
    highest = settings.typical_price * span
    seen = control.observation
    for row in range(rows):
        for e in range(links):
            i = row * links + e
            old = control.sent_price[row, e]
            backlog = seen[UPSTREAM_BACKLOG * links + e]
            overload = seen[OVERLOAD * links + e]
            new = min(next_price(settings, span, action, i, old, backlog, overload), highest)
            progress.messages += new != old
            control.sent_price[row, e] = control.orders[turn, i] = new
    for e in range(links):
        control.reported_delay[turn, HIGH, e] = seen[HIGH_QUEUE_DELAY * links + e]
        control.reported_delay[turn, LOW, e] = seen[QUEUE_DELAY * links + e]


@inner
def _spread_all(sim: State, now: float) -> None:
    groups = sim.brokers.groups
    for k in range(groups.shape[0]):
        for pair in range(groups.shape[1]):
            if groups[k, pair].running > 0:
                spread_group(sim, k, pair, now)


@inner
def deliver_orders(sim: State) -> None:
    """Put into force what the server sent one control delay ago."""
    settings = sim.settings
    progress = sim.progress
    brokers = sim.brokers
    control = sim.control
    sent = progress.step - settings.delay_periods
    now = settings.delay_offset
    if sent < 0:
        return
    turn = sent % len(control.orders)
    if settings.mode == RATES:
        classes, paths = brokers.quota.shape
        pairs = brokers.groups.shape[1]
        for k in range(classes):
            for path in range(paths):
                brokers.quota[k, path] = control.orders[turn, k * paths + path]
            for pair in range(pairs):
                brokers.groups[k, pair].places = control.orders[turn, classes * paths + k * pairs + pair]
        start_waiting(sim, sent, now)
        _spread_all(sim, now)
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
        progress.queues_reported[priority] = queued
    meter_all(sim, now)


@inner
def apply_link_events(sim: State) -> None:
    """At a slot's start, change capacities, and let the brokers react to what they have now detected."""
    settings = sim.settings
    progress = sim.progress
    events = sim.control.events
    time = progress.step + progress.slot_start + SIMULTANEOUS
    while progress.next_event < len(events) and events[progress.next_event].time <= time:
        event = events[progress.next_event]
        sim.fluid.links[event.link].capacity = event.share * sim.routes.links[event.link].capacity
        progress.next_event += 1
    news = False
    while (
        progress.next_detection < len(events)
        and events[progress.next_detection].time + settings.detection_delay <= time
    ):
        event = events[progress.next_detection]
        link = sim.fluid.links[event.link]
        down = event.share == 0.0
        if link.known_down != down:
            progress.links_known_down += 1 if down else -1
            link.known_down = down
            news = True
        progress.next_detection += 1
    if news and settings.mode == RATES:
        _spread_all(sim, progress.slot_start)
    elif news:
        reroute(sim, progress.slot_start)

"""Closing a period's books: what each flow received, the metrics and the reward."""

import numpy as np

from amtm_gym.kernel.actions import RATES
from amtm_gym.kernel.admission import gain_flow_by_flow
from amtm_gym.kernel.curves import HIGH, LOW, Record, delay_cost, normalise, starts_from_zero, utility
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.state import Brokers, Control, Flows, Queues, Routes

METRICS = (
    "utility",
    "utility_ratio",
    "path_delay",
    "flow_delay",
    "admission_wait",
    "loss",
    "link_load",
    "offered",
    "high_priority_delay",
    "node_delay",
    "propagation_delay",
    "overflow_rate",
    "live_flows",
    "control_messages",
    "admitted",
    "delivered",
    "dropped",
    "queued",
    "in_transit",
    "reward_utility",
    "reward_delay",
    "reward_loss",
    "packet_delay",
)
METRIC_RECORD = np.dtype([(name, "f8") for name in METRICS])

_PRESENT = 1e-12  # flow-seconds; less is rounding
MOST_HIGH_SHARE = 0.95  # in `packet_delay`, which would otherwise be infinite on a link full of high priority
_CLASS_DELAYS = len(METRICS)


@inline
def _quotient(part: float, whole: float) -> float:
    return part / whole if whole > 0.0 else 0.0


@inline
def _gain(c: Record, flow_time: float, delivered: float) -> float:
    """What a delivered volume is worth to flows that share it, over being starved."""
    return flow_time * (utility(c, min(delivered / flow_time, c.demand)) - c.starved)


@inner
def sum_admitted(progress: Record, routes: Routes, queues: Queues, brokers: Brokers) -> None:
    """Find each lane's Mbit admitted and flow-seconds in the period, and its flows at the period's end."""
    for i in range(progress.lanes):
        path, priority = queues.lanes[i] >> 1, queues.lanes[i] & 1
        admitted = count = flow_time = 0.0
        for j in range(routes.class_start[priority], routes.class_start[priority + 1]):
            cell = brokers.cells[path, routes.class_order[j]]
            admitted += max(cell.admitted, 0.0)
            count += cell.count
            flow_time += cell.flow_time
        queues.sums[i].admitted = admitted
        queues.sums[i].flows = count
        queues.sums[i].flow_time = max(flow_time, 0.0)


@inner
def sum_along_paths(progress: Record, routes: Routes, queues: Queues) -> None:
    """Add each lane to the sums of its links, and find its backlog and its queueing delay."""
    for i in range(progress.lanes):
        path, priority = queues.lanes[i] >> 1, queues.lanes[i] & 1
        admitted = queues.sums[i].admitted
        flow_time = queues.sums[i].flow_time
        backlog = 0.0
        delay = 0.0
        for hop in range(routes.path_start[path], routes.path_start[path + 1]):
            link = queues.links[routes.hop_link[hop]]
            backlog += queues.backlog[queues.position[hop, priority]]
            delay += link.delay[priority]
            link.upstream[priority] += backlog
            link.offered[priority] += admitted
            link.flow_time[priority] += flow_time
        queues.sums[i].backlog = backlog
        queues.sums[i].delay = delay


@inner
def sum_delivered(progress: Record, routes: Routes, queues: Queues, m: Record) -> None:
    """Find the share that each lane delivered, and put the Mbit admitted, delivered and in transit in `m`."""
    admitted = delivered = in_transit = 0.0
    for e in range(len(routes.links)):
        in_transit += queues.links[e].sent
    for i in range(progress.lanes):
        path, priority = queues.lanes[i] >> 1, queues.lanes[i] & 1
        last = queues.position[np.uint32(routes.path_start[path + 1] - 1), priority]
        queues.sums[i].delivered_share = _quotient(queues.departed[last], queues.sums[i].admitted)
        admitted += queues.sums[i].admitted
        delivered += queues.departed[last]
        in_transit -= queues.served[last]
    m.admitted = admitted
    m.delivered = delivered
    m.in_transit = max(in_transit, 0.0)


@inner
def settle_cells(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    m: Record,
) -> None:
    """Share each lane's delivered volume among its flows, and open their books for the next period."""
    gain = propagation = 0.0
    for k in range(len(routes.classes)):
        c = routes.classes[k]
        carried_time = 0.0
        delay = 0.0
        for i in range(progress.lanes):
            if queues.lanes[i] & 1 != c.priority:
                continue
            path = queues.lanes[i] >> 1
            lane = queues.sums[i]
            cell = brokers.cells[path, k]
            flow_time = cell.flow_time
            volume = max(cell.admitted, 0.0) * lane.delivered_share
            cell.flow_time = cell.count
            cell.admitted = cell.count * cell.rate
            if flow_time > _PRESENT:
                if settings.mode == RATES:  # a split flow's utility is that of its total rate
                    group = brokers.groups[k, routes.path_pair[path]]
                    group.flow_time += flow_time
                    group.delivered += volume
                elif not settings.keep_rates:
                    gain += _gain(c, flow_time, volume)
                gain -= flow_time * delay_cost(c, lane.delay)
                carried_time += flow_time
                delay += flow_time * lane.delay
                propagation += flow_time * routes.propagation[path]
        flows.tally[k].carried_time = carried_time
        flows.tally[k].delay = delay
    if settings.keep_rates:
        gain += gain_flow_by_flow(progress, routes, queues, flows)
    m.utility = gain
    m.propagation_delay = propagation


@inner
def settle_groups(routes: Routes, brokers: Brokers, m: Record) -> None:
    """Under rate brokers, add each group's gain to the utility in the metrics `m`, and clear its sums."""
    for k in range(brokers.groups.shape[0]):
        for pair in range(brokers.groups.shape[1]):
            group = brokers.groups[k, pair]
            if group.flow_time > 0.0:
                m.utility += _gain(routes.classes[k], group.flow_time, group.delivered)
            group.flow_time = group.delivered = 0.0


@inner
def _link_metrics(routes: Routes, queues: Queues, m: Record) -> None:
    load = delay = path_delay = queued = dropped = arrived = working = 0.0
    for e in range(len(routes.links)):
        link = queues.links[e]
        load += _quotient(link.carried, link.mean_capacity)
        working += link.mean_capacity > 0.0
        delay += link.delay[LOW]
        path_delay += link.delay[LOW] * routes.links[e].paths
        queued += link.backlog[HIGH] + link.backlog[LOW]
        dropped += link.dropped
        arrived += link.arrived
    m.link_load = _quotient(load, working)
    m.node_delay = delay / len(routes.links)
    m.path_delay = path_delay / len(routes.propagation)
    m.queued = queued
    m.dropped = dropped
    m.loss = _quotient(dropped, max(m.admitted, dropped))
    m.overflow_rate = _quotient(dropped, max(arrived, dropped))


@inner
def _utility_metrics(settings: Record, routes: Routes, flows: Flows, m: Record, by_class: np.ndarray) -> None:
    # Where being starved has a cost, each flow between the source's count and the brokers' would add it.
    count_running = settings.mode == RATES and not starts_from_zero(routes.classes)
    m.offered = m.live_flows = 0.0
    for k in range(len(flows.tally)):
        offered = flows.tally[k].offered_time if flows.tally[k].offered_time > _PRESENT else 0.0
        running = flows.tally[k].running_time if flows.tally[k].running_time > _PRESENT else 0.0
        by_class[k] = running if count_running else offered
        m.offered += offered * routes.classes[k].demand
        m.live_flows += offered
        m.utility += by_class[k] * routes.classes[k].starved
    m.utility_ratio = normalise(routes.classes, by_class, m.utility)


@inner
def _overtaken_wait(queues: Queues) -> float:
    """Flow-seconds times what low priority also waits for high priority that arrives after it."""
    total = 0.0
    for e in range(len(queues.links)):
        link = queues.links[e]
        high_share = min(_quotient(link.offered[HIGH], link.mean_capacity), MOST_HIGH_SHARE)
        total += link.flow_time[LOW] * link.delay[LOW] * high_share / (1.0 - high_share)
    return total


@inner
def _delay_metrics(routes: Routes, queues: Queues, flows: Flows, m: Record, by_class: np.ndarray) -> None:
    carried = delay = started = waited = 0.0
    for priority in range(2):
        for k in range(len(flows.tally)):
            tally = flows.tally[k]
            if routes.classes[k].priority == priority:
                by_class[k] = _quotient(tally.delay, tally.carried_time)
                carried += tally.carried_time
                delay += tally.delay
                started += tally.started
                waited += tally.waited
        m.flow_delay = _quotient(delay, carried)
        m.admission_wait = _quotient(waited, started)
        if priority == HIGH:
            m.high_priority_delay = m.flow_delay + m.admission_wait
    m.packet_delay = m.flow_delay + _quotient(_overtaken_wait(queues), carried)
    m.propagation_delay = _quotient(m.propagation_delay, carried)


@inner
def score_period(
    settings: Record, progress: Record, routes: Routes, queues: Queues, flows: Flows, control: Control
) -> None:
    """Complete `control.results`: the remaining metrics, each class's delay and the reward."""
    m = control.metrics[0]
    _link_metrics(routes, queues, m)
    by_class = control.results[_CLASS_DELAYS:]  # scratch first, then each class's delay
    _utility_metrics(settings, routes, flows, m, by_class)
    _delay_metrics(routes, queues, flows, m, by_class)
    m.control_messages = progress.messages
    m.reward_utility = m.utility_ratio
    delay = m.packet_delay if settings.reward_packet_delay else m.flow_delay
    m.reward_delay = 0.0 - settings.delay_weight * (delay + m.admission_wait)
    m.reward_loss = 0.0 - settings.loss_weight * m.loss
    control.results[-1] = m.reward_utility + m.reward_delay + m.reward_loss

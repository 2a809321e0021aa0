"""Closing a period's books: what each flow received, the metrics and the reward."""

import numpy as np

from amtm_gym.kernel.curves import HIGH, LOW, Record, delay_cost, normalise, utility
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.lanes import close_lane
from amtm_gym.kernel.state import METRICS, RATES, Brokers, Control, Flows, Queues, Routes

_DRAINED = 1e-9  # Mbit; a lane without flows that holds less hands it over and leaves use
_PRESENT = 1e-12  # flow-seconds; less is rounding
_CLASS_DELAYS = len(METRICS)


@inline
def _quotient(part: float, whole: float) -> float:
    return part / whole if whole > 0.0 else 0.0


@inline
def _gain(c: Record, flow_time: float, delivered: float) -> float:
    """What a delivered volume is worth to flows that share it, over being starved."""
    return flow_time * (utility(c, min(delivered / flow_time, c.demand)) - c.starved)


@inner
def settle_lanes(
    clock: Record, routes: Routes, queues: Queues, brokers: Brokers, flows: Flows, control: Control
) -> None:
    """Sum each lane into its links and its flows, and retire the lanes that have drained."""
    for e in range(len(routes.links)):
        control.offered[e, HIGH] = control.offered[e, LOW] = 0.0
        control.upstream[e, HIGH] = control.upstream[e, LOW] = 0.0
    total_admitted = total_delivered = total_in_transit = gain = propagation = 0.0
    kept = 0
    for i in range(clock.lanes):
        lane = queues.lanes[i]
        path, priority = lane >> 1, lane & 1
        admitted, count = 0.0, 0.0
        for k in range(len(routes.classes)):
            if routes.classes[k].priority == priority:
                admitted += max(brokers.cells[path, k].admitted, 0.0)
                count += brokers.cells[path, k].count

        backlog = in_transit = delay = sent = delivered = 0.0
        for hop in range(routes.path_start[path], routes.path_start[path + 1]):
            link, queue = routes.hop_link[hop], queues.position[hop, priority]
            in_transit += sent
            sent, delivered = queues.served[queue], queues.departed[queue]
            backlog += queues.backlog[queue]
            delay += queues.links[link].delay[priority]
            control.upstream[link, priority] += backlog
            control.offered[link, priority] += admitted

        delivered_share = _quotient(delivered, admitted)
        for k in range(len(routes.classes)):
            c, cell = routes.classes[k], brokers.cells[path, k]
            if c.priority != priority:
                continue
            if cell.flow_time > _PRESENT:
                volume = max(cell.admitted, 0.0) * delivered_share
                if clock.mode == RATES:  # a split flow's utility is that of its total rate
                    group = brokers.groups[k, routes.path_pair[path]]
                    group.flow_time += cell.flow_time
                    group.delivered += volume
                else:
                    gain += _gain(c, cell.flow_time, volume)
                gain -= cell.flow_time * delay_cost(c, delay)
                flows.tally[k].carried_time += cell.flow_time
                flows.tally[k].delay += cell.flow_time * delay
                propagation += cell.flow_time * routes.propagation[path]
            cell.flow_time, cell.admitted = cell.count, cell.count * cell.rate

        total_admitted += admitted
        total_delivered += delivered
        if count == 0.0 and backlog + in_transit < _DRAINED:
            total_delivered += backlog + in_transit
            close_lane(routes, queues, path, priority)
        else:
            total_in_transit += in_transit
            queues.lanes[kept] = lane
            kept += 1
    clock.lanes = kept
    m = control.metrics[0]
    m.admitted, m.delivered, m.in_transit = total_admitted, total_delivered, total_in_transit
    m.utility, m.propagation_delay = gain, propagation


@inner
def settle_groups(routes: Routes, brokers: Brokers, m: Record) -> None:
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
    m.link_load, m.node_delay = _quotient(load, working), delay / len(routes.links)
    m.path_delay, m.queued, m.dropped = path_delay / len(routes.propagation), queued, dropped
    m.loss = _quotient(dropped, max(m.admitted, dropped))
    m.overflow_rate = _quotient(dropped, max(arrived, dropped))


@inner
def _flow_metrics(routes: Routes, flows: Flows, m: Record, by_class: np.ndarray) -> None:
    m.offered = m.live_flows = 0.0
    for k in range(len(flows.tally)):
        by_class[k] = flows.tally[k].offered_time if flows.tally[k].offered_time > _PRESENT else 0.0
        m.offered += by_class[k] * routes.classes[k].demand
        m.live_flows += by_class[k]
        m.utility += by_class[k] * routes.classes[k].starved
    m.utility_ratio = normalise(routes.classes, by_class, m.utility)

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
        m.flow_delay, m.admission_wait = _quotient(delay, carried), _quotient(waited, started)
        if priority == HIGH:
            m.high_priority_delay = m.flow_delay + m.admission_wait
    m.propagation_delay = _quotient(m.propagation_delay, carried)


@inner
def score_period(clock: Record, routes: Routes, queues: Queues, flows: Flows, control: Control) -> None:
    m = control.metrics[0]
    _link_metrics(routes, queues, m)
    _flow_metrics(routes, flows, m, control.results[_CLASS_DELAYS:])
    m.control_messages = clock.messages
    m.reward_utility = m.utility_ratio
    m.reward_delay = 0.0 - clock.delay_weight * (m.flow_delay + m.admission_wait)
    m.reward_loss = 0.0 - clock.loss_weight * m.loss
    control.results[-1] = m.reward_utility + m.reward_delay + m.reward_loss

"""Closing a period's books: the metrics and the reward."""

import numpy as np

from amtm_gym.kernel.actions import RATES
from amtm_gym.kernel.ages import measured_wait
from amtm_gym.kernel.curves import HIGH, LOW, normalise, starts_from_zero
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.state import FLOW_TIME, OFFERED, PRESENT, RESIDUE, Fluid, State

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
    "measured_delay",
)
METRIC_RECORD = np.dtype([(name, "f8") for name in METRICS])

MOST_HIGH_SHARE = 0.95  # in `packet_delay`, which would otherwise be infinite on a link full of high priority


@inline
def quotient(part: float, whole: float) -> float:
    return part / whole if whole > 0.0 else 0.0


@inner
def _link_metrics(sim: State) -> None:
    routes = sim.routes
    fluid = sim.fluid
    m = sim.control.metrics
    load = delay = path_delay = queued = dropped = arrived = working = 0.0
    for e in range(len(routes.links)):
        link = fluid.links[e]
        load += quotient(link.carried, link.mean_capacity)
        working += link.mean_capacity > 0.0
        delay += fluid.delay[LOW, e]
        path_delay += fluid.delay[LOW, e] * routes.links[e].paths
        queued += link.backlog[HIGH] + link.backlog[LOW]
        dropped += link.dropped
        arrived += link.arrived
    m.link_load = quotient(load, working)
    m.node_delay = delay / len(routes.links)
    m.path_delay = path_delay / len(routes.propagation)
    m.queued = queued
    m.dropped = dropped = dropped if m.admitted + dropped > RESIDUE else 0.0
    m.loss = quotient(dropped, max(m.admitted, dropped))
    m.overflow_rate = quotient(dropped, max(arrived, dropped))


@inner
def _utility_metrics(sim: State, by_class: np.ndarray) -> None:
    routes = sim.routes
    flows = sim.flows
    m = sim.control.metrics
    # Where being starved has a cost, each flow between the source's count and the brokers' would add it.
    count_running = sim.settings.mode == RATES and not starts_from_zero(routes.classes)
    m.offered = m.live_flows = 0.0
    for k in range(len(flows.tally)):
        offered = flows.tally[k].offered_time if flows.tally[k].offered_time > PRESENT else 0.0
        running = flows.tally[k].running_time if flows.tally[k].running_time > PRESENT else 0.0
        by_class[k] = running if count_running else offered
        m.offered += offered * routes.classes[k].demand
        m.live_flows += offered
        m.utility += by_class[k] * routes.classes[k].starved
    m.utility_ratio = normalise(routes.classes, by_class, m.utility)


@inline
def overtaken_wait(fluid: Fluid, e: int) -> float:
    """Flow-seconds times what low priority also waits on a link for high priority that arrives after it."""
    high_share = min(quotient(fluid.sums[HIGH, e, OFFERED], fluid.links[e].mean_capacity), MOST_HIGH_SHARE)
    return fluid.sums[LOW, e, FLOW_TIME] * fluid.delay[LOW, e] * high_share / (1.0 - high_share)


@inner
def _delay_metrics(sim: State, by_class: np.ndarray) -> None:
    flows = sim.flows
    m = sim.control.metrics
    carried = delay = started = waited = 0.0
    for priority in range(2):
        for k in range(len(flows.tally)):
            tally = flows.tally[k]
            if sim.routes.classes[k].priority == priority:
                by_class[k] = quotient(tally.delay, tally.carried_time)
                carried += tally.carried_time
                delay += tally.delay
                started += tally.started
                waited += tally.waited
        m.flow_delay = quotient(delay, carried)
        m.admission_wait = quotient(waited, started)
        if priority == HIGH:
            m.high_priority_delay = m.flow_delay + m.admission_wait
    overtaken = measured = 0.0
    for e in range(len(sim.fluid.links)):
        link = sim.fluid.links[e]
        if sim.fluid.delay[LOW, e] + link.waited[HIGH] + link.waited[LOW] > 0.0:
            overtaken += overtaken_wait(sim.fluid, e)
            measured += measured_wait(sim.fluid, e)
    m.measured_delay = quotient(measured, carried)
    m.packet_delay = m.flow_delay + quotient(overtaken, carried)
    m.propagation_delay = quotient(m.propagation_delay, carried)


@inner
def score_period(sim: State) -> None:
    """Complete `control.results`: the remaining metrics, each class's delay and the reward."""
    settings = sim.settings
    control = sim.control
    m = control.metrics
    _link_metrics(sim)
    by_class = control.class_delays  # scratch at first
    _utility_metrics(sim, by_class)
    _delay_metrics(sim, by_class)
    m.control_messages = sim.progress.messages
    m.reward_utility = m.utility_ratio
    delay = control.results[settings.delay_metric]
    m.reward_delay = 0.0 - settings.delay_weight * (delay + m.admission_wait)
    m.reward_loss = 0.0 - settings.loss_weight * m.loss
    control.results[len(control.results) - 1] = m.reward_utility + m.reward_delay + m.reward_loss

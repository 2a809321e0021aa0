"""The end of a period, lane by lane: where its fluid is, and what its flows received."""

import numpy as np

from amtm_gym.kernel.actions import RATES
from amtm_gym.kernel.admission import gain_flow_by_flow
from amtm_gym.kernel.brokers import admitted_on
from amtm_gym.kernel.curves import Record, delay_costs, utilities, utility
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import blocks_of, first_queue
from amtm_gym.kernel.quad import ALL, WIDTH, Quad, four, quad, total, where
from amtm_gym.kernel.state import NOTHING, PRESENT, State
from amtm_gym.kernel.tables import add_to_rows, take, take_pairs
from amtm_gym.kernel.tcp import period_shares


@inline
def _follow_paths(
    sim: State, shelf: Record, block: int, admitted: Quad, flow_time: Quad
) -> tuple[Quad, Quad]:
    """Move what the last slot served, and add the lanes to their links' sums.

    It returns the Mbit that each lane still holds, and its queueing delay in s.
    """
    fluid = sim.fluid
    shares = fluid.shares[shelf.priority]
    delays = fluid.delay[shelf.priority]
    sums = fluid.sums[shelf.priority]
    first = first_queue(shelf, WIDTH * block)
    moving = in_transit = backlog = delay = quad(0.0)
    for hop in range(shelf.hops):
        here = four(first + WIDTH * hop)
        links = fluid.link[here]
        served, kept = take_pairs(shares, links)
        before = fluid.held[here]
        after = before * kept + moving
        fluid.held[here] = where(after > NOTHING, after, 0.0)
        in_transit += moving
        moving = before * served
        backlog += before * kept
        delay += take(delays, links)
        add_to_rows(sums, links, (admitted, flow_time, backlog))
        if sim.settings.observe_queues:
            fluid.departed[here] = quad(0.0)
    sim.lanes.ends[block].delivered[ALL] += moving
    sim.control.metrics.in_transit += total(in_transit)
    return backlog + in_transit, delay


@inline
def _credit_groups(sim: State, k: int, block: int, flow_time: Quad, volume: Quad) -> None:
    """Rate brokers split a flow over paths, and its utility is that of its total rate."""
    for column in range(WIDTH):
        if flow_time[column] > 0.0:
            path = sim.lanes.lane[WIDTH * block + column] // 2
            group = sim.brokers.groups[k, sim.routes.path_pair[path]]
            group.flow_time += flow_time[column]
            group.delivered += volume[column]


@inline
def _settle_cell(sim: State, k: int, block: int, delivered_share: Quad, delay: Quad) -> None:
    """Give a class its share of what each lane delivered, and open its books for the next period."""
    c = sim.routes.classes[k]
    m = sim.control.metrics
    cell = sim.brokers.cells[k, block]
    flow_time = where(cell.flow_time[ALL] > PRESENT, cell.flow_time[ALL], 0.0)
    volume = max(cell.admitted[ALL], 0.0) * delivered_share
    cell.flow_time[ALL] = cell.count[ALL]
    cell.admitted[ALL] = cell.count[ALL] * cell.rate[ALL]
    sending = flow_time * period_shares(sim.tcp, k, block)[1]
    if sim.settings.mode == RATES:
        _credit_groups(sim, k, block, sending, volume)
    elif not sim.settings.keep_rates:
        rate = volume / sending
        rate = min(rate, c.demand)  # also where it is not a number, for want of flows
        m.utility += total(sending * (utilities(c, rate) - c.starved))
    if c.delay_weight > 0.0:
        m.utility -= total(flow_time * delay_costs(c, delay))
    m.propagation_delay += total(flow_time * sim.lanes.propagation[four(WIDTH * block)])
    sim.flows.tally[k].carried_time += total(flow_time)
    sim.flows.tally[k].delay += total(flow_time * delay)


@inline
def _settle_block(sim: State, shelf: Record, block: int) -> None:
    order = sim.routes.class_order
    classes = range(sim.routes.class_start[shelf.priority], sim.routes.class_start[shelf.priority + 1])
    places = four(WIDTH * block)
    flows = flow_time = quad(0.0)
    for j in classes:
        cell = sim.brokers.cells[order[j], block]
        flows += cell.count[ALL]
        flow_time += cell.flow_time[ALL]
    admitted = admitted_on(sim, shelf.priority, block)
    held, delay = _follow_paths(sim, shelf, block, admitted, max(flow_time, 0.0))
    sim.lanes.remaining[places] = where(flows > 0.0, np.inf, held)

    ends = sim.lanes.ends[block]
    delivered_share = where(admitted > 0.0, ends.delivered[ALL] / admitted, 0.0)
    sim.control.metrics.admitted += total(admitted)
    sim.control.metrics.delivered += total(ends.delivered[ALL])
    ends.delivered[ALL] = quad(0.0)
    if sim.settings.keep_rates:
        sim.flows.delivered_share[places] = delivered_share
    for j in classes:
        _settle_cell(sim, as_int(order[j]), block, delivered_share, delay)


@inline
def _settle_groups(sim: State) -> None:
    groups = sim.brokers.groups
    for k in range(groups.shape[0]):
        c = sim.routes.classes[k]
        for pair in range(groups.shape[1]):
            group = groups[k, pair]
            if group.flow_time > 0.0:
                rate = min(group.delivered / group.flow_time, c.demand)
                sim.control.metrics.utility += group.flow_time * (utility(c, rate) - c.starved)
            group.flow_time = group.delivered = 0.0


@inner
def settle(sim: State) -> None:
    """Complete the links' sums and the classes' tallies, and begin the metrics that are sums over lanes.

    `utility` is left as the gain over being starved, and `propagation_delay` as a sum over flow-seconds.
    """
    m = sim.control.metrics
    m.admitted = m.delivered = m.in_transit = m.utility = m.propagation_delay = 0.0
    for k in range(len(sim.flows.tally)):
        sim.flows.tally[k].carried_time = sim.flows.tally[k].delay = 0.0
    for s in range(len(sim.lanes.shelves)):
        shelf = sim.lanes.shelves[s]
        for block in blocks_of(shelf):
            _settle_block(sim, shelf, block)
    _settle_groups(sim)
    if sim.settings.keep_rates:
        m.utility += gain_flow_by_flow(sim)

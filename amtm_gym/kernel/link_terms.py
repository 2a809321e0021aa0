"""The last period's reward, link by link. It is compiled only for those who ask."""

import numpy as np

from amtm_gym.kernel.ages import measured_wait
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.handle import Handle, borrow
from amtm_gym.kernel.jit import entry
from amtm_gym.kernel.metrics import METRICS, overtaken_wait, quotient
from amtm_gym.kernel.state import FLOW_TIME

DELAY, LOSS, IDLE, CARRIED, PRICE, TERMS = range(6)
_PACKET_DELAY = METRICS.index("packet_delay")
_MEASURED_DELAY = METRICS.index("measured_delay")


@entry
def link_terms(handle: Handle, terms: np.ndarray) -> None:
    """Fill the (TERMS, links) `terms` from the state that a period has left.

    `DELAY` and `LOSS` are what each link takes from the reward. `IDLE` and `CARRIED` are Mbit over the
    utility between starving and sating all flows, so that a price turns them into `utility_ratio`. `PRICE` is
    in force.
    """
    sim = borrow(handle)
    fluid = sim.fluid
    m = sim.control.metrics
    carried_time = worth = 0.0
    for k in range(len(sim.flows.tally)):
        carried_time += sim.flows.tally[k].carried_time
        worth += sim.flows.tally[k].offered_time * (
            sim.routes.classes[k].sated - sim.routes.classes[k].starved
        )
    for e in range(len(fluid.links)):
        link = fluid.links[e]
        if sim.settings.delay_metric == _MEASURED_DELAY:
            wait = measured_wait(fluid, e)
        else:
            wait = overtaken_wait(fluid, e) if sim.settings.delay_metric == _PACKET_DELAY else 0.0
            for priority in (HIGH, LOW):
                wait += fluid.sums[priority, e, FLOW_TIME] * fluid.delay[priority, e]
        terms[DELAY, e] = sim.settings.delay_weight * quotient(wait, carried_time)
        dropped = link.dropped if m.dropped > 0.0 else 0.0  # else it is rounding
        terms[LOSS, e] = sim.settings.loss_weight * quotient(dropped, max(m.admitted, m.dropped))
        terms[IDLE, e] = quotient(max(link.mean_capacity - link.carried, 0.0), worth)
        terms[CARRIED, e] = quotient(link.carried, worth)
        terms[PRICE, e] = sim.brokers.price[0, e]

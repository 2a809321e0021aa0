"""One control period, in one compiled call."""

import numpy as np

from amtm_gym.kernel import flows, fluid, lanes, metrics, server, settlement, telemetry
from amtm_gym.kernel.handle import Handle, borrow
from amtm_gym.kernel.jit import as_int, entry, inner
from amtm_gym.kernel.state import State


@inner
def run_period(sim: State, action: np.ndarray, wanted: np.ndarray) -> None:
    """Run one period. `action` is flat float64 without NaN, and its length is not checked.

    `wanted` are addresses from `lookahead` to fetch meanwhile. They change no result.
    """
    settings = sim.settings
    progress = sim.progress
    server.send_orders(sim, action)
    fluid.begin_period(sim)
    flows.begin_period(sim)
    progress.slot_start = 0.0
    flows.arrive(sim, as_int(-1))
    cut = flows.slot_of(settings, settings.delay_offset)
    unfetched = len(wanted)
    for segment in range(settings.slots + 1):
        if segment == cut + 1:
            server.deliver_orders(sim)
        else:
            progress.slot_start = (segment - (segment > cut)) / settings.slots
            server.apply_link_events(sim)
        flows.arrive(sim, segment)
        flows.depart(sim, segment)
        if segment != cut:
            unfetched = fluid.run_slot(sim, wanted, unfetched)

    is_reported = not sim.control.stale[progress.step]
    if is_reported and settings.observe_queues:
        telemetry.report_queues(sim)
    settlement.settle(sim)
    if is_reported:
        telemetry.report_links(sim)
        progress.messages += settings.nodes
    else:
        telemetry.age_report(sim)
    telemetry.report_prices(sim)
    metrics.score_period(sim)
    lanes.retire_drained(sim)
    progress.step += 1


@entry
def pack(sim: State) -> Handle:
    """A handle on one simulator's arrays, without copying them. Pack again after replacing any."""
    return Handle(sim)


@entry
def step(handle: Handle, action: np.ndarray) -> bool:
    """`run_period` for Python, on a handle from `pack` and a flat float64 action.

    It returns whether it ran. An action that holds NaN changes nothing.
    """
    for value in action:
        if np.isnan(value):
            return False
    run_period(borrow(handle), action, np.empty(0, np.int64))
    return True

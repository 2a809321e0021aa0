"""One control period, for one simulator or a batch, in one compiled call."""

from typing import Any

import numpy as np
from numba.typed import List

from amtm_gym.kernel import flows, fluid, lanes, metrics, server, settlement, telemetry
from amtm_gym.kernel.handle import Handle, borrow
from amtm_gym.kernel.jit import as_int, entry
from amtm_gym.kernel.state import State


@entry
def pack(sim: State) -> Handle:
    """A handle on one simulator's arrays, without copying them. Pack again after replacing any."""
    return Handle(sim)


@entry
def step(handle: Handle, action: np.ndarray) -> bool:
    """Run one period.

    Args:
        handle: The simulator's, from `pack`.
        action: Flat float64. Its length is not checked.

    Returns:
        Whether it ran. An action that holds NaN changes nothing.
    """
    for value in action:
        if np.isnan(value):
            return False
    sim = borrow(handle)
    settings = sim.settings
    progress = sim.progress
    server.send_orders(sim, action)
    fluid.begin_period(sim)
    flows.begin_period(sim)
    progress.slot_start = 0.0
    flows.arrive(sim, as_int(-1))
    cut = flows.slot_of(settings, settings.delay_offset)
    for segment in range(settings.slots + 1):
        if segment == cut + 1:
            server.deliver_orders(sim)
        else:
            progress.slot_start = (segment - (segment > cut)) / settings.slots
            server.apply_link_events(sim)
        flows.arrive(sim, segment)
        flows.depart(sim, segment)
        if segment != cut:
            fluid.run_slot(sim)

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
    return True


@entry
def new_batch(handle: Handle, size: int) -> Any:
    """Make the list of handles that `step_batch` takes.

    Args:
        handle: Fills every place until `put_in_batch` replaces it.
        size: The number of places.

    Returns:
        A Numba typed list.
    """
    batch = List()
    for _ in range(size):
        batch.append(handle)
    return batch


@entry
def put_in_batch(batch: Any, index: int, handle: Handle) -> None:
    """Replace a handle, as is needed after its simulator was reset or refilled.

    Args:
        batch: From `new_batch`.
        index: The place to fill.
        handle: A simulator's latest.
    """
    batch[index] = handle


@entry
def step_batch(
    batch: Any, chosen: np.ndarray, actions: np.ndarray, observations: np.ndarray, results: np.ndarray
) -> None:
    """Run one period of several simulators, and copy out what each gives.

    Args:
        batch: From `new_batch`.
        chosen: Indices into `batch`. The others' rows and columns are left alone.
        actions: (envs, action size) float64, without NaN.
        observations: (envs, observation size), to be filled.
        results: (results, envs), to be filled with `Control.results`.
    """
    for index in chosen:
        handle = batch[index]
        step(handle, actions[index])
        observation = borrow(handle).control.observation
        result = borrow(handle).control.results
        for i in range(len(observation)):
            observations[index, i] = observation[i]
        for i in range(len(result)):
            results[i, index] = result[i]

"""One control period, for one simulator or a batch, in one compiled call."""

from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref
from numba.typed import List

from amtm_gym.kernel import flows as life
from amtm_gym.kernel import fluid, lanes, metrics, server, telemetry
from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import as_int, entry, inner
from amtm_gym.kernel.state import Brokers, Control, Flows, Queues, Routes

_SORT_EVERY = 8  # periods


@structref.register
class _HandleType(types.StructRef):
    pass


class Handle(structref.StructRefProxy):
    """A pointer to a simulator's arrays: passing it costs far less than passing them."""


structref.define_proxy(
    Handle, _HandleType, ["settings", "progress", "routes", "queues", "brokers", "flows", "control"]
)


@inner
def _run_period(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    control: Control,
    action: np.ndarray,
) -> None:
    server.send_orders(settings, progress, control, action)
    fluid.clear_period(routes, queues)
    life.begin_period(settings, progress, flows)
    progress.slot_start = 0.0
    life.arrive(settings, progress, routes, queues, brokers, flows, as_int(-1))
    if progress.step % _SORT_EVERY == 0:
        lanes.sort_lanes(progress, routes, queues)
    cut = life.slot_of(settings, settings.delay_offset)
    for segment in range(settings.slots + 1):
        if segment == cut + 1:
            server.deliver_orders(settings, progress, routes, queues, brokers, flows, control)
        else:
            progress.slot_start = (segment - (segment > cut)) / settings.slots
            server.apply_link_events(settings, progress, routes, queues, brokers, flows, control)
        life.arrive(settings, progress, routes, queues, brokers, flows, segment)
        life.depart(settings, progress, routes, queues, brokers, flows, segment)
        if segment != cut:
            fluid.run_slot(settings, routes, queues)

    # Short loops, one after another: the processor overlaps their iterations, as it cannot a long loop's.
    metrics.sum_admitted(progress, routes, queues, brokers)
    metrics.sum_along_paths(progress, routes, queues)
    metrics.sum_delivered(progress, routes, queues, control.metrics[0])
    metrics.settle_cells(settings, progress, routes, queues, brokers, flows, control.metrics[0])
    metrics.settle_groups(routes, brokers, control.metrics[0])
    if not control.stale[progress.step]:
        if settings.observe_queues:
            telemetry.report_queues(progress, routes, queues, brokers, control)
        telemetry.report_links(routes, queues, control)
        progress.messages += settings.nodes
    else:
        telemetry.age_report(routes, control)
    telemetry.report_prices(brokers, control)
    metrics.score_period(settings, progress, routes, queues, flows, control)
    lanes.retire_drained(progress, routes, queues)
    progress.step += 1


@entry
def pack(
    settings: np.ndarray,
    progress: np.ndarray,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    control: Control,
) -> Handle:
    """A handle on one simulator's arrays, without copying them. Pack again after replacing any."""
    return Handle(settings, progress, routes, queues, brokers, flows, control)


@entry
def step(sim: Any, action: np.ndarray) -> bool:
    """Run one period.

    Args:
        sim: The simulator's `Handle`.
        action: Flat float64. Its length is not checked.

    Returns:
        Whether it ran. An action that holds NaN changes nothing.
    """
    for value in action:
        if np.isnan(value):
            return False
    _run_period(
        sim.settings[0], sim.progress[0], sim.routes, sim.queues, sim.brokers, sim.flows, sim.control, action
    )
    return True


@entry
def new_batch(sim: Handle, size: int) -> Any:
    """Make the list of handles that `step_batch` takes.

    Args:
        sim: Fills every place until `put_in_batch` replaces it.
        size: The number of places.

    Returns:
        A Numba typed list.
    """
    batch = List()
    for _ in range(size):
        batch.append(sim)
    return batch


@entry
def put_in_batch(batch: Any, index: int, sim: Handle) -> None:
    """Replace a handle, as is needed after its simulator was reset or refilled.

    Args:
        batch: From `new_batch`.
        index: The place to fill.
        sim: A simulator's latest handle.
    """
    batch[index] = sim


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
        sim = batch[index]
        step(sim, actions[index])
        observation = sim.control.observation
        result = sim.control.results
        for i in range(len(observation)):
            observations[index, i] = observation[i]
        for i in range(len(result)):
            results[i, index] = result[i]

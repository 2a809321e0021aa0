"""What only the scenario can show of a user's files: a wrong unit, or a trace or series that does not fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import UNCLASSED, CapacitySeries, Topology, Trace
from amtm_gym.files.records import first_few
from amtm_gym.files.traces.matching import FAR_ABOVE, off_scale, peak_ratios
from amtm_gym.flows.classes import FlowClass, arrival_shares
from amtm_gym.settings.catalog import open_topology
from amtm_gym.settings.scenario import Scenario

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples fill 0 to 1 evenly, however few they are


def capacity_notes(topology: Topology, classes: Sequence[FlowClass]) -> list[str]:
    """A note if most links cannot carry a single flow; a refusal if their unit was only assumed."""
    largest = max(classes, key=lambda each: each.demand)
    median = float(np.median(topology.capacity))
    if median >= largest.demand:
        return []
    fault = f"Most links are slower than one {largest.name} flow ({largest.demand:g} Mbit/s)"
    if "capacity_unit" in topology.assumed:
        raise AMTMError(
            f"{topology.name}: {fault}: the capacities have no unit, and their median was read as {median:g} "
            "Mbit/s. Set capacity_unit, such as 'Gbit/s', or set capacity."
        )
    return [f"{fault}; if that is not meant, set capacity_unit or capacity."]


def check_shared_options(scenario: Scenario, series: CapacitySeries, topology: Topology) -> None:
    """Refuse an option that may be meant for the series alone, if it changes the topology too."""
    read = scenario.read
    if isinstance(scenario.capacities, CapacitySeries):
        return
    doubts = {
        "directed": "it is not plain which it is meant for",
        "capacity_unit": off_scale(series, topology),
    }
    for name, doubt in doubts.items():
        if not doubt or getattr(read, name) is None or getattr(read, f"series_{name}") is not None:
            continue
        try:
            plain = open_topology(scenario.topology, scenario.replace(**{name: None}).read)
        except AMTMError:
            continue  # the topology needs it
        if scenario.capacity is not None:
            plain = plain.with_capacity(scenario.capacity)
        if not np.array_equal(plain.capacity, topology.capacity):
            raise AMTMError(
                f"{name} changes the topology as well as the capacity series, and {doubt}. For the series "
                f"alone, set series_{name} instead; if the topology needs {name}, set both."
            )


def scale_notes(series: CapacitySeries, topology: Topology) -> list[str]:
    """A note on the links whose peak in the series is far from their capacity in the topology."""
    ratio = peak_ratios(series, topology)
    far = [
        f"{topology.nodes[topology.source[link]]} -> {topology.nodes[topology.target[link]]}: "
        f"{ratio[link] * topology.capacity[link]:,g} for {topology.capacity[link]:,g}"
        for link in np.flatnonzero((ratio > FAR_ABOVE) | (ratio < 1 / FAR_ABOVE))
    ]
    note = f"The capacity series peaks far from the topology's Mbit/s ({first_few(far)}); check both units."
    return [note] if far else []


def timing_notes(series: CapacitySeries, topology: Topology, seconds: int) -> list[str]:
    """A note if a series, whose links all start at time 0, does not fit the episode.

    If nothing changes in the episode and the times' unit was only assumed, it is refused.
    """
    link = topology.link_indices(series.source, series.target)
    initial = np.zeros(len(topology.capacity))
    initial[link[series.time == 0]] = series.capacity[series.time == 0]
    changed = series.time[series.capacity != initial[link]]
    if not len(changed):
        return []
    if changed[0] >= seconds:
        fault = (
            f"No capacity changes in the episode's {seconds:,} s: the first change is at {changed[0]:,g} s"
        )
        if "time_unit" in series.assumed:
            raise AMTMError(
                f"{fault}, if its bare times are seconds. Set series_time_unit, such as 'ms' or 's', count "
                "times from the episode's beginning, or set episode_steps."
            )
        return [f"{fault}. If that is not meant, check its times or set episode_steps."]
    if series.time[-1] < 1 < seconds:
        return ["The capacity series ends within the episode's first second; check the unit of its times."]
    note = f"The capacity series runs for {series.time[-1]:,g} s, of which the episode plays {seconds:,}."
    return [note] if series.time[-1] > seconds else []


def check_trace(trace: Trace, seconds: float) -> None:
    """Refuse a trace whose flows all miss the episode, since an episode without flows has a perfect score."""
    if len(trace.start) and not ((trace.start < seconds) & (trace.start + trace.duration > 0)).any():
        raise AMTMError(
            f"no flow of the trace is alive in the episode's {seconds:,g} s: they start from "
            f"{trace.start[0]:,g} to {trace.start[-1]:,g} s. Count starts from the episode's beginning, "
            "or set time_unit or episode_steps."
        )


def with_classes(trace: Trace, classes: Sequence[FlowClass]) -> Trace:
    """The trace, whose flows take the scenario's classes in turn, by their shares, if it has none."""
    if trace.classes != (UNCLASSED,):
        return trace
    turn = np.arange(len(trace.start)) * _GOLDEN_RATIO % 1
    flow_class = np.searchsorted(np.cumsum(arrival_shares(classes))[:-1], turn, side="right")
    note = (
        "The trace has no classes, so its flows take the scenario's in turn, in proportion to their shares."
    )
    names = tuple(each.name for each in classes)
    return replace(trace, classes=names, flow_class=flow_class, notes=(*trace.notes, note))

"""What only the scenario can show of a user's files: a wrong unit, or a trace that does not fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import UNCLASSED, Topology, Trace
from amtm_gym.flows.classes import FlowClass, arrival_shares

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

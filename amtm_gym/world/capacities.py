"""A user's capacity series, as healthy capacities and events."""

from dataclasses import replace

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Topology
from amtm_gym.files import load_capacities
from amtm_gym.files.records import count
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world.plausibility import check_shared_options, scale_notes, timing_notes


def open_series(scenario: Scenario, topology: Topology) -> CapacitySeries:
    """The scenario's series in the topology's node numbers, checked, with each of its links from time 0.

    So it means the same beside the topology that `apply_series` returns, with which it is saved.
    """
    series = load_capacities(scenario.capacities, topology, scenario.read)
    check_shared_options(scenario, series, topology)
    whole = _from_start(series, topology)
    notes = [
        *whole.notes,
        *scale_notes(series, topology),
        *timing_notes(whole, topology, scenario.episode_steps),
    ]
    return replace(whole, notes=tuple(dict.fromkeys(notes)), assumed=())


def _from_start(series: CapacitySeries, topology: Topology) -> CapacitySeries:
    """The series with the topology's capacity on each link until its first change."""
    link, first = np.unique(topology.link_indices(series.source, series.target), return_index=True)
    is_same = series.capacity[first] == topology.capacity[link]
    time = series.time.copy()
    time[first[is_same]] = 0.0  # one more row would change the fingerprint, and nothing else
    late = link[time[first] > 0]
    note = f"The topology's capacity holds until the first change on {count(len(late), 'directed link')}."
    return replace(
        series,
        time=np.append(time, np.zeros(len(late))),
        source=np.append(series.source, topology.source[late]),
        target=np.append(series.target, topology.target[late]),
        capacity=np.append(series.capacity, topology.capacity[late]),
        notes=(*series.notes, note) if len(late) else series.notes,
    )


def apply_series(topology: Topology, series: CapacitySeries) -> tuple[Topology, np.ndarray]:
    """The topology with each listed link's peak as its healthy capacity, and `LINK_EVENT` records by time.

    `series` is from `open_series`.
    """
    link = topology.link_indices(series.source, series.target)
    peak = np.zeros(len(topology.capacity))
    np.maximum.at(peak, link, series.capacity)
    healthy = np.where(peak > 0, peak, topology.capacity)
    events = np.zeros(len(link), LINK_EVENT)
    events["time"] = series.time
    events["link"] = link
    events["share"] = series.capacity / healthy[link]
    return replace(topology, capacity=healthy), events

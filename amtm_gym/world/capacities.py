"""A user's capacity series, as healthy capacities and events."""

import dataclasses

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Topology
from amtm_gym.kernel.state import LINK_EVENT


def apply_series(topology: Topology, series: CapacitySeries) -> tuple[Topology, np.ndarray]:
    """Let a series, in the topology's node numbers, decide the capacity of the links that it lists.

    Each such link's healthy capacity is its series' peak. In the `LINK_EVENT` records, its first value holds
    from time 0.
    """
    size = len(topology.nodes)
    link = np.searchsorted(topology.source * size + topology.target, series.source * size + series.target)
    peak = np.zeros(len(topology.capacity))
    np.maximum.at(peak, link, series.capacity)
    healthy = np.where(peak > 0, peak, topology.capacity)
    events = np.zeros(len(link), LINK_EVENT)
    events["time"] = series.time
    events["time"][np.unique(link, return_index=True)[1]] = 0.0
    events["link"] = link
    events["share"] = series.capacity / healthy[link]
    order = np.argsort(events["time"], kind="stable")
    return dataclasses.replace(topology, capacity=healthy), events[order]

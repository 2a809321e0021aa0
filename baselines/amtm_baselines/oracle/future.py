"""What is going to happen in an episode, whatever the prices."""

from typing import NamedTuple

import numpy as np

from amtm_gym import Episode
from amtm_gym.flows.draws import FlowBatch, join
from amtm_gym.simulation.link_events import first_slot


class Order(NamedTuple):
    """What the brokers route and meter by for a while."""

    price: np.ndarray  # (links,)
    delay: np.ndarray  # (2, links) s, the queueing delays that travelled with the prices
    down: np.ndarray  # (links,) 1.0 where they know a link to be down when the order ends, else 0.0
    begin: float  # s from the episode's start
    end: float


class Future:
    """An episode's arrivals and capacities, read ahead of the step being played.

    Times are in s from the episode's start. `fastest` is the (pairs,) paths of least propagation delay.
    """

    def __init__(self, episode: Episode) -> None:
        self._traffic = episode.traffic
        self._flows = self._traffic.stretch(0)
        self._stretches = 1
        self.fastest = episode.world.routes.fastest.astype(np.int64)
        self._healthy = episode.world.network.capacity
        scenario = episode.world.scenario
        events = episode.link_events
        self._time = first_slot(events["time"], scenario) * scenario.slot
        self._link = events["link"]
        self._share = events["share"]
        self._past = 0  # events that `_share_now` holds
        self._share_now = np.ones(len(self._healthy))
        self._detection_delay = scenario.detection_delay

    def forget(self, time: float) -> None:
        """Let go of what precedes `time`, in s, less the brokers' detection delay."""
        if len(self._flows.start) and self._flows.start[0] < time:
            self._flows = self._flows.select(slice(np.searchsorted(self._flows.start, time), None))
        past = int(np.searchsorted(self._time, time - self._detection_delay))
        for i in range(self._past, past):
            self._share_now[self._link[i]] = self._share[i]
        self._past = max(past, self._past)

    def arrivals(self, begin: float, end: float) -> FlowBatch:
        """The flows that start from `begin` and before `end`, by start. `end` may lie past the episode's."""
        while self._stretches * self._traffic.stretch_seconds < end:
            self._flows = join([self._flows, self._traffic.stretch(self._stretches)])
            self._stretches += 1
        return self._flows.select(slice(*np.searchsorted(self._flows.start, [begin, end])))

    def capacities(self, times: np.ndarray) -> np.ndarray:
        """(times, links) Mbit/s at ascending `times`."""
        share = np.tile(self._share_now, (len(times), 1))
        coming = slice(self._past, int(np.searchsorted(self._time, times[-1], side="right")))
        first = np.searchsorted(times, self._time[coming])
        for row, link, new in zip(
            first.tolist(), self._link[coming].tolist(), self._share[coming], strict=True
        ):
            share[row:, link] = new
        return share * self._healthy

    def known_down(self, time: float) -> np.ndarray:
        """(links,) 1.0 where the brokers believe a link to be down at `time`, and else 0.0."""
        return (self.capacities(np.array([time - self._detection_delay]))[0] == 0).astype(float)

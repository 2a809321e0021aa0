"""The true state of the network, as copies that later steps leave alone."""

from typing import NamedTuple

import numpy as np


class LinkState(NamedTuple):
    """The true state of every link after the last step, however stale the telemetry is.

    Attributes:
        load: (links,) served volume over capacity.
        price: (links,) in force; the mean over classes where each has its own.
        backlog: (links,) Mbit queued.
        buffer: (links,) Mbit that can be queued.
        queue_delay: (links,) s, averaged over the period.
        high_queue_delay: (links,) the same for high priority.
        overflow: (links,) dropped volume over the healthy capacity.
        capacity: (links,) share of the healthy capacity; 0 is down.
    """

    load: np.ndarray
    price: np.ndarray
    backlog: np.ndarray
    buffer: np.ndarray
    queue_delay: np.ndarray
    high_queue_delay: np.ndarray
    overflow: np.ndarray
    capacity: np.ndarray


class LiveFlows(NamedTuple):
    """The flows that are on a path after the last step, under pricing.

    Attributes:
        flow_class: (flows,) index into the world's classes.
        path: (flows,) index among the network's paths.
        end: (flows,) s from the episode's start.
        rate: (flows,) Mbit/s admitted.
    """

    flow_class: np.ndarray
    path: np.ndarray
    end: np.ndarray
    rate: np.ndarray

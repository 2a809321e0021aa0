"""A scaling of telemetry that needs no statistics, and is the same on every network."""

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY
from amtm_gym.views.layout import Layout

# Each is a round number near the size that its feature has when it matters, under NIPU on the challenges.
_HALVES = {
    **dict.fromkeys(("overload", "idle", "upstream_backlog"), 0.1),
    **dict.fromkeys(("backlog", "queue_delay", "overflow"), 0.05),
    **dict.fromkeys(("high_upstream_backlog", "high_queue_delay"), 0.01),
    **dict.fromkeys(("arrival_rate", "departure_rate"), 0.01),
    "queue_backlog": 0.001,
    "high_load": 0.5,
    "capacity": 1.0,
    "age": 1.0,
    "healthy_capacity": float(REFERENCE_CAPACITY),
    "propagation": 0.01,
    "hops": 4.0,
}


def half_of(name: str, layout: Layout) -> float:
    """The value that is scaled to one half, of a part of the observation or a link's or path's property."""
    return layout.typical_price if name in ("price", "sent_price") else _HALVES[name]


def halves(layout: Layout) -> np.ndarray:
    """(observation_size,) float32: `half_of` each entry of a flat observation."""
    values = np.empty(layout.observation_size, np.float32)
    for name, part in layout.split(values).items():
        part[:] = half_of(name, layout)
    return values


def squash(values: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Map numbers to between -1 and 1, and a positive `half` to 0.5. Zero, signs and order stay."""
    return values / (np.abs(values) + half)

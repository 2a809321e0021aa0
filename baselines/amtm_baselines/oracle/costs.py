"""What a queue and a drop cost, in the unit of prices."""

from typing import NamedTuple

import numpy as np

from amtm_gym import World
from amtm_gym.kernel.curves import LOW
from amtm_gym.kernel.jit import inline
from amtm_gym.kernel.metrics import MOST_HIGH_SHARE


class Costs(NamedTuple):
    """The reward's penalties, converted to utility."""

    waiting: np.ndarray  # (links,) per second of low-priority queueing delay, for one second
    loss: float  # per Mbit dropped
    overtaking: bool  # `Scenario.counts_overtaking`


def costs_of(world: World, flows: np.ndarray, admitted: float) -> Costs:
    """The costs while the (classes, paths) `flows` are alive, and `admitted` Mbit/s in all."""
    table = world.class_table
    scenario = world.scenario
    # Where utility does not start from zero, the ratio is a share of demand, valued at the margin.
    worth = 2 * table["demand"] * table["free_price"] if table["starved"].any() else table["sated"]
    count = flows.sum(axis=1)
    whole = float(count @ worth)
    waiting = flows[table["priority"] == LOW].sum(axis=0) @ world.network.incidence
    return Costs(
        waiting=scenario.delay_weight * whole * (waiting + 1.0) / max(count.sum(), 1.0),
        loss=scenario.loss_weight * whole / max(float(admitted), 1.0) + 2 * world.typical_price,
        overtaking=scenario.counts_overtaking,
    )


@inline
def holding_cost(costs: Costs, link: int, capacity: float, high_load: float) -> float:
    """The utility lost by keeping one Mbit queued for a second. Both rates are Mbit/s, `capacity` above 0."""
    left = 1.0 - min(high_load / capacity, MOST_HIGH_SHARE) if costs.overtaking else 1.0
    return costs.waiting[link] / (capacity * left)

"""What graph-rl trains on: the published pool, under conditions drawn anew for each episode."""

from typing import Any

import numpy as np

from amtm_agents.shared.scenarios import random_world
from amtm_gym import Diurnal, Handovers, World
from amtm_gym.world.pool import TRAINING_POOL, draw_world

_CHANCES = {"bursts": 0.18, "handovers": 0.18, "elephants": 0.2, "on_arrival": 0.26, "classic": 0.18}
_VARIED = 0.5  # the chance that a mechanism's delay and timing differ from those of its challenge scenario


def training_worlds(own: World, count: int) -> list[World]:
    """`count` networks: the run's own, then the pool's under steady traffic, in their order and repeated."""
    pool = list(TRAINING_POOL.values())
    return [own, *(World(pool[i % len(pool)], quiet=True) for i in range(count - 1))]


def drawn_world(index: int, steady: World, rng: np.random.Generator) -> World:
    """One episode's conditions for `steady`, which is at `index` in `training_worlds`.

    The first is played as it is. The rest get a challenge mechanism or the classic disturbances, and a random
    load and length.
    """
    if index == 0:
        return steady
    mechanism = str(rng.choice(list(_CHANCES), p=list(_CHANCES.values())))
    if mechanism == "classic":
        return random_world(steady, rng)
    options: dict[str, Any] = {
        "episode_steps": int(rng.integers(300, 700)),
        "load": 2 ** rng.triangular(-0.6, 0, 0.6),
    }
    if rng.random() < _VARIED:
        options["control_delay"] = rng.uniform(0, 2.5)
        options["stale_telemetry"] = 0.1 * (rng.random() < 0.2)
        if mechanism == "handovers":
            options["handovers"] = Handovers(rng.uniform(8, 30), (rng.uniform(0.3, 0.7), 1))
        if mechanism == "on_arrival":
            options["diurnal"] = Diurnal(rng.uniform(150, 900), *rng.uniform(0, 0.4, 2))
    network = list(TRAINING_POOL)[(index - 1) % len(TRAINING_POOL)]
    return draw_world(rng, network, mechanism, **options)

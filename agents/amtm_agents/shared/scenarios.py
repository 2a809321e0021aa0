"""The classic disturbances, drawn anew for each training episode."""

from typing import Any

import numpy as np

from amtm_gym import Diurnal, Failures, FlashCrowds, World


def random_world(world: World, rng: np.random.Generator) -> World:
    """`world` with a random length, control delay and mix of disturbances.

    Its load is random too, unless it has a trace or fixed flows.
    """
    chance = rng.random(5)
    delay = 0.1 if chance[0] < 0.6 else 2.1 if chance[0] < 0.8 else rng.uniform(0, 3)
    options: dict[str, Any] = {
        "topology": world.topology,
        "demands": world.demands or "uniform",
        "trace": world.trace,
        "capacities": world.capacities,
        "control_delay": delay,
        "stale_telemetry": 0.1 if chance[1] < (0.6 if delay > 1 else 0.05) else 0.0,
        "flash_crowds": FlashCrowds() if chance[2] < 0.25 else None,
        "failures": Failures() if chance[3] < 0.25 else None,
        "episode_steps": int(rng.integers(200, 600)),
    }
    if world.trace is None and not world.scenario.fixed_flows:
        options |= {
            "arrival_rate": world.arrival_rate,
            "load": 2 ** rng.triangular(-1.3, 0, 1.3),
            "diurnal": Diurnal() if chance[4] < 0.2 else None,
        }
    return World(world.scenario.replace(**options), quiet=True)

"""The rows that saved models depend on. `python -m reference.rows` stores those of a new version."""

import json
from pathlib import Path

import numpy as np

from amtm_gym import PerLinkVectorEnv
from amtm_gym.views.rows import VERSION

FILE = Path(__file__).parents[1] / "samples" / f"rows-{VERSION}.json"


def measured():
    """Each feature's mean and standard deviation over an episode with every mechanism that rows follow."""
    options = {"bursts": {"jobs": 3}, "handovers": True, "control_delay": 1.3, "stale_telemetry": 0.1}
    envs = PerLinkVectorEnv(1, "AMTM-Abilene-v0", **options)
    envs.reset(seed=0)
    rows = np.concatenate([envs.step(0.5 * np.sin(np.arange(30) + step) + 0.05)[0] for step in range(120)])
    return {
        name: [float(each.mean()), float(each.std())]
        for name, each in zip(envs.features, rows.T, strict=True)
    }


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {np.round(values, 5).tolist()}" for name, values in measured().items()]
    with FILE.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")

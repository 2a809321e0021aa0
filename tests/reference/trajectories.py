"""A short stored trajectory for each registered ID, so that changed behaviour cannot pass unseen.

To write one for a new ID, run `python -m reference.trajectories AMTM-Name-v0` in `tests/`. A stored one
is never overwritten: changed behaviour gets a new ID.
"""

import json
import sys
from pathlib import Path

import numpy as np

from reference.rigs import make

FOLDER = Path(__file__).parents[1] / "samples" / "trajectories"
STEPS, EVERY = 100, 20  # long enough for the first failure and the first crowd


def record(env_id):
    """Under prices that ignore the telemetry: each metric, and each feature's sum, totalled per stretch."""
    env, rows = make(env_id).unwrapped, []
    links = np.arange(env.network.num_links)
    env.reset(seed=0)
    for step in range(STEPS):
        observation, reward, _, _, info = env.step(0.3 * np.sin(1.7 * links + 0.3 * step) - 0.2)
        features = env.layout.split(observation.astype(float))
        weighted = {f"observed {name}": values @ (1 + links % 7) for name, values in features.items()}
        rows.append(info | weighted | {"reward": reward})
    return {name: np.reshape([row[name] for row in rows], (-1, EVERY)).sum(axis=1) for name in rows[0]}


def write(env_id):
    lines = [
        f'"{name}": {json.dumps([float(f"{x:.7g}") for x in xs])}' for name, xs in record(env_id).items()
    ]
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / f"{env_id}.json").open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        write(name)

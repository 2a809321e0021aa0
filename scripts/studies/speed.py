"""`amtm bench`, run a few times."""

import json
import statistics
import subprocess
import sys
from pathlib import Path

from amtm_bench.results.report.tables import manual_table
from amtm_bench.speed.report import LABELS, PPO_STEPS
from amtm_bench.speed.stepping import challenge_key, per_link
from amtm_gym import CHALLENGES

RUNS = 3
SOAK_STEPS = 1_000_000

_TABLES = {
    "single": (
        "steps_per_s",
        "plain_steps_per_s",
        "plain_ratio",
        "reset_ms",
        "tenfold_cost",
        "nipu_share",
        "start_s",
        "first_start_s",
    ),
    "batch": tuple(key for key in LABELS if key.startswith(("vector_", "batch_"))),
    "scenarios": (*map(challenge_key, CHALLENGES), *(key for key in LABELS if key.startswith("large_"))),
}


def _figures(folder: Path, run: int) -> dict[str, float]:
    file = folder / f"bench-{run}.json"
    if not file.exists():
        soak = [] if run else ["--soak", str(SOAK_STEPS)]
        subprocess.run([sys.executable, "-m", "amtm_bench", "bench", "--json", file, *soak], check=True)
    return json.loads(file.read_bytes())["figures"]


def _row(key: str, values: list[float]) -> list[str]:
    label, form = LABELS[key]
    number = form.partition(" ")[0]
    extremes = f"{number.format(min(values))} to {number.format(max(values))}"
    return [label, form.format(statistics.median(values)), extremes]


def benches(folder: Path) -> dict[str, str]:
    """The median and the range of each figure. Only the first run plays the long episode."""
    runs = [_figures(folder, run) for run in range(RUNS)]
    tables = {
        name: manual_table(["", "Median", "Range"], [_row(key, [run[key] for run in runs]) for key in keys])
        for name, keys in _TABLES.items()
    }
    soak = [_row(key, [runs[0][key]])[:2] for key in LABELS if key.startswith("soak_")]
    return tables | {"soak": manual_table([f"{SOAK_STEPS:,} steps under NIPU", "Measured"], soak)}


def training(folder: Path) -> dict[str, str]:
    """The parts of `amtm bench` that concern learners, without the rest."""
    from amtm_bench.speed.training import past_newton, ppo_share

    runs = [per_link(600, 5) | ppo_share(PPO_STEPS) | past_newton() for _ in range(RUNS)]
    rows = [_row(key, [run[key] for run in runs]) for key in runs[0]]
    return {"training": manual_table(["", "Median", "Range"], rows)}

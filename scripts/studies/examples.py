"""What the scripts of examples/ reach. It needs their libraries."""

import os
import subprocess
import sys
from pathlib import Path

import amtm_bench
from amtm_bench.results.report.comparisons import short_names
from amtm_bench.results.report.tables import manual_table
from amtm_gym import TRANSFER

EXAMPLES = Path(__file__).parents[2] / "examples"
STEPS = {
    "single_file_ppo.py": 30_000,
    "per_link_ppo.py": 20_000,
    "sb3_ppo.py": 100_000,
    "zoo_ppo.py": 100_000,
    "torchrl_ppo.py": 100_000,
    "pyg_transfer.py": 60_000,
}


def _cpu_seconds(script: str, out: Path) -> float:
    """Run a script, unless it has been run."""
    record = out / "cpu-seconds.txt"
    if not record.exists():
        before = sum(os.times()[2:4])
        command = [sys.executable, str(EXAMPLES / script), "--steps", str(STEPS[script]), "--out", str(out)]
        subprocess.run(command, check=True)
        record.write_text(str(sum(os.times()[2:4]) - before))
    return float(record.read_text())


def trained(folder: Path) -> dict[str, str]:
    """One run of each training script."""
    rows = []
    for script, steps in STEPS.items():
        out = folder / Path(script).stem
        seconds = _cpu_seconds(script, out)
        results = amtm_bench.load(out / "results.json")
        results.reference = "nipu"
        places: dict[str | None, str] = dict(short_names(list(results.scenarios)).items())
        if set(places) == set(TRANSFER):
            places = {None: "The transfer track"}
        run = [f"`{script}`", f"{steps:,}", f"{seconds:.0f}"]
        for env, place in places.items():
            (mine,) = (each for each in results.standings(env) if each.agent == "mine")
            assert mine.score and mine.difference
            lead = f"{mine.difference.value:+.4f} ±{mine.difference.arm:.4f}"
            rows.append([*run, place, f"{mine.score.value:.4f}", lead])
            run = [""] * len(run)
    headings = ["Script", "Steps", "CPU seconds", "Ranked on", "Score", "Lead over `nipu`"]
    return {"scores": manual_table(headings, rows)}

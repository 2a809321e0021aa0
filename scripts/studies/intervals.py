"""How often the leaderboard's intervals hold the truth, on normal scores whose mean is 0."""

import runpy
from pathlib import Path

import numpy as np

from amtm_bench.results.report.tables import manual_table
from amtm_bench.results.statistics import estimates

_METHODS = Path(__file__).parents[2] / "tests" / "reference" / "coverage.py"


def _held(seeds: int) -> str:
    found = estimates([np.random.default_rng(0).normal(size=(1000, seeds))])
    return (
        f"{np.mean([low is not None and high is not None and low < 0 < high for _, low, high in found]):.0%}"
    )


def coverage(_: Path) -> dict[str, str]:
    """For one agent on few seeds, and for methods of few runs."""
    seeds = 3, 5, 20
    methods = runpy.run_path(str(_METHODS))
    rows = [
        [
            " : ".join(map(str, spreads)),
            str(runs),
            *map("{:.0%}".format, methods["coverage"](runs, 20, spreads, 500)),
        ]
        for spreads in methods["SPREADS"].values()
        for runs in (3, 5)
    ]
    return {
        "seeds": manual_table(["Seeds", *map(str, seeds)], [["Held the true mean", *map(_held, seeds)]]),
        "methods": manual_table(
            ["Spread of runs : seeds : the rest", "Runs", "Score", "IQM", "Difference"], rows
        ),
    }

"""How often a method's intervals hold the truth."""

from unittest import mock

import numpy as np

from amtm_bench.results import statistics

SPREADS = {  # standard deviations between runs, between traffic seeds, and of what is left
    "runs dominate": (3, 1, 0.5),
    "alike": (1, 1, 1),
    "runs do not differ": (0, 1, 1),
}


def coverage(runs, seeds, spreads, trials):
    """The shares of score, IQM and difference intervals that hold 0, for two equally good methods."""
    rng = np.random.default_rng(0)
    of_runs, of_seeds, of_both = spreads
    methods = {f"{method}{run}": method for method in "ab" for run in range(runs)}
    held = []
    with mock.patch.object(statistics, "_RESAMPLES", 999):
        for _ in range(trials):
            scores = rng.normal(0, of_runs, (2 * runs, 1)) + rng.normal(0, of_seeds, seeds)
            scores += rng.normal(0, of_both, scores.shape)
            rows = [
                {"env": "net", "agent": agent, "seed": seed, "score": score, "error": None}
                for agent, own in zip(methods, scores, strict=True)
                for seed, score in enumerate(own)
            ]
            (a,) = (each for each in statistics.standings(rows, "b", methods=methods) if each.agent == "a")
            held.append([estimate.low < 0 < estimate.high for estimate in (a.score, a.iqm, a.difference)])
    return np.mean(held, axis=0)

"""Episodes arranged by training run, and how far a method's figure could move if it were trained again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit  # the quantile of Student's t

MIN_RUNS = 2
"""One run says nothing about the spread between runs."""

Runs = list[dict[str, np.ndarray]]  # for each scenario, the (seeds,) values of each run that played it


def averaged(runs: Runs) -> list[np.ndarray]:
    """For each scenario, the (seeds,) mean over its runs."""
    return [np.mean(list(played.values()), axis=0) for played in runs]


def training_margin(runs: Runs, statistic: Callable[[Runs], float], trimmed: bool = False) -> float:
    """Half the 95% interval of a statistic over training runs, on the traffic as played; 0 for one agent.

    It is the jackknife's, which for a mean is Student's interval over the runs' own means. The bootstrap
    would be far too narrow on the few runs that people train. Scenarios may share their runs, or each have
    their own.

    A `trimmed` statistic rests on the middle half of the runs, which halves the degrees of freedom. With all
    of them, an interquartile mean's interval holds the truth only 92% of the time.
    """
    whole = statistic(runs)
    squares = 0.0
    for run in sorted({run for played in runs for run in played}):
        peers = min(len(played) for played in runs if run in played)
        if peers >= MIN_RUNS:
            others = [{name: values for name, values in played.items() if name != run} for played in runs]
            freedom = peers // 2 if trimmed and peers > 3 else peers - 1
            shift = stdtrit(freedom, 0.975) * (statistic(others) - whole)
            squares += shift**2 * (peers - 1) / peers
    return math.sqrt(squares)


def _mean_of(runs: Runs) -> float:
    return float(np.mean([stratum.mean() for stratum in averaged(runs)]))


class Sample:
    """The rows of agents that all played the same episodes, as (agents, seeds) arrays per scenario.

    A method counts as one agent, whose values are the means over its runs.
    """

    def __init__(self, played: dict[str, list[dict[str, Any]]]) -> None:
        self.agents = list(played)
        self._rows: list[list[dict[str, list[dict[str, Any]]]]] = []
        seeds = set()
        for own in played.values():
            by_env: dict[str, dict[str, list[dict[str, Any]]]] = {}
            for row in sorted(own, key=lambda row: (row["env"], row["agent"], row["seed"])):
                by_env.setdefault(row["env"], {}).setdefault(row["agent"], []).append(row)
            self._rows.append(list(by_env.values()))
            seeds |= {tuple(row["seed"] for row in run) for env in by_env.values() for run in env.values()}
        self.same_seeds = len(seeds) == 1

    def runs(self, metric: str) -> list[Runs]:
        """Each agent's values, run by run."""
        return [
            [
                {name: np.array([row.get(metric) for row in run], float) for name, run in env.items()}
                for env in own
            ]
            for own in self._rows
        ]

    def __getitem__(self, metric: str) -> list[np.ndarray]:
        return [np.array(stratum) for stratum in zip(*map(averaged, self.runs(metric)), strict=True)]

    def margins(self, metric: str, statistic: Callable[[Runs], float] = _mean_of) -> list[float]:
        """Each agent's `training_margin` for a statistic of a key of the rows."""
        return [training_margin(runs, statistic) for runs in self.runs(metric)]

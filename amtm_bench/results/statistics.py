"""Means, interquartile means and paired differences over seeds, with bootstrap intervals."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from amtm_bench.results.metrics import SHOWN_METRICS, TERMS
from amtm_bench.results.runs import Runs, Sample, averaged, training_margin

Row = dict[str, Any]

MIN_SEEDS = 3
"""With fewer seeds there are no intervals, and so no ranks."""

_RESAMPLES = 9999


class Estimate(NamedTuple):
    """A value and its 95% bootstrap interval.

    Attributes:
        value: The statistic of the episodes as played.
        low: The interval's lower end. None with fewer than `MIN_SEEDS` seeds.
        high: Its upper end, likewise.
    """

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def arm(self) -> float | None:
        """The longer distance from the value to an end, which reports show after ±. None without ends."""
        if self.low is None or self.high is None:
            return None
        return max(self.value - self.low, self.high - self.value, 0.0)


@dataclass
class Standing:
    """One agent or method on one scenario, or over the suite. One with a failed episode has no figures.

    Attributes:
        agent: Its name in the rows, or the name of the method.
        episodes: How many it played, failed ones included.
        failed: How many ended in an error.
        rank: The best and worst place, from 1, that the paired intervals allow. None without intervals.
        tied_with: The agents whose paired interval with this one includes zero.
        score: The mean over scenarios of the mean over seeds.
        iqm: The mean of the middle half of all its episodes' scores.
        regret: The optimum minus the score. None unless every episode has its optimum.
        difference: The score minus the reference's, on the same seeds. None for the reference, or without
            one.
        metrics: The means of `SHOWN_METRICS` and of the reward's three terms, in the units of the rows.
            `scored_delay` is that of each scenario's `delay_metric`, without the `admission_wait`.
        skill: Where the score lies from `nipu`'s (0) to `oracle`'s (100), averaged over scenarios. None
            unless both played, and `oracle` leads on each scenario.
        runs: How many training runs a method has; its intervals cover their spread too. 1 for an agent.
        split: The parts of `difference` from "utility", "delay" and "loss", which add up to it; or None.
    """

    agent: str
    episodes: int
    failed: int
    rank: tuple[int, int] | None = None
    tied_with: list[str] = field(default_factory=list)
    score: Estimate | None = None
    iqm: Estimate | None = None
    regret: Estimate | None = None
    difference: Estimate | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    skill: Estimate | None = None
    runs: int = 1
    split: dict[str, Estimate] | None = None


def mean(*strata: np.ndarray, axis: int = -1) -> np.ndarray:
    """The mean over scenarios, one array each, of the mean over the seeds along `axis`.

    Scenarios weigh the same, however many seeds each has.
    """
    return np.divide(sum(stratum.mean(axis) for stratum in strata), len(strata))


def interquartile_mean(*strata: np.ndarray, axis: int = -1) -> np.ndarray:
    """The mean of the middle half of all episodes, pooling one array per scenario along the seeds' `axis`."""
    return stats.trim_mean(np.concatenate(strata, axis), 0.25, axis=axis)


def _expanded_level(seeds: int) -> float:
    """The percentile interval is too narrow on few seeds. This level widens it as Student's t would."""
    spread = math.sqrt(seeds / (seeds - 1)) * stats.t.ppf(0.975, seeds - 1)
    return float(1 - 2 * stats.norm.sf(spread))


def estimates(
    strata: Sequence[np.ndarray], statistic: Callable[..., np.ndarray] = mean, same_seeds: bool = True
) -> list[Estimate]:
    """A statistic of each quantity, with intervals from resampling seeds within each scenario.

    `strata` has a (quantities, seeds) array for each scenario, and `statistic` is called like `mean`. With
    `same_seeds` one draw serves all scenarios: those on one network share a seed's traffic, and are far from
    independent. There are no intervals if a scenario has fewer than `MIN_SEEDS` seeds.
    """
    if not len(strata[0]):
        return []
    values = statistic(*strata).tolist()
    seeds = min(stratum.shape[1] for stratum in strata)
    if seeds < MIN_SEEDS:
        return [Estimate(value) for value in values]
    low, high = stats.bootstrap(
        strata,
        statistic,
        n_resamples=_RESAMPLES,
        batch=max(1, 10**7 // sum(stratum.size for stratum in strata)),
        axis=-1,
        paired=same_seeds,
        confidence_level=_expanded_level(seeds),
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return [Estimate(*parts) for parts in zip(values, low.tolist(), high.tolist(), strict=True)]


def _widened(estimate: Estimate, *margins: float) -> Estimate:
    """Add the margins of training to each arm of an interval over seeds, as independent errors add."""
    value, low, high = estimate
    if low is None or high is None or not any(margins):
        return estimate
    return Estimate(
        value, value - math.hypot(value - low, *margins), value + math.hypot(high - value, *margins)
    )


def _middle(runs: Runs, same_seeds: bool) -> Estimate:
    """The interquartile mean of every episode of every run. A resample draws a seed for all runs at once."""

    def pooled(*places: np.ndarray, axis: int = -1) -> np.ndarray:
        drawn = zip(runs, places, strict=True)
        return interquartile_mean(
            *(run[at.astype(int)] for played, at in drawn for run in played.values()), axis=axis
        )

    def value(kept: Runs) -> float:
        return float(interquartile_mean(*(run for played in kept for run in played.values())))

    (estimate,) = estimates([np.arange(len(each))[None] for each in averaged(runs)], pooled, same_seeds)
    return _widened(estimate, training_margin(runs, value, trimmed=True))


def _gaps(sample: Sample, metric: str, pairs: list[tuple[int, int]]) -> list[Estimate]:
    """For each two places in `sample.agents`, the first's metric minus the second's, seed by seed."""
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    gaps = estimates([values[first] - values[second] for values in sample[metric]], mean, sample.same_seeds)
    margins = sample.margins(metric)
    return [_widened(gap, margins[a], margins[b]) for (a, b), gap in zip(pairs, gaps, strict=True)]


def _split(ranked: list[Standing], sample: Sample, reference: int) -> None:
    """Split the differences from the agent at that place, where both have the reward's terms."""
    known = [place for place, each in enumerate(ranked) if each.metrics.keys() >= {*TERMS.values()}]
    pairs = [(place, reference) for place in known if place != reference and reference in known]
    gaps = {term: _gaps(sample, key, pairs) for term, key in TERMS.items()}
    for number, (place, _) in enumerate(pairs):
        ranked[place].split = {term: gaps[term][number] for term in TERMS}


def _compare(ranked: list[Standing], sample: Sample, reference: str | None) -> None:
    """Set ranks, ties and differences from the paired interval of every two agents."""
    pairs = list(itertools.permutations(range(len(ranked)), 2))
    gaps = _gaps(sample, "score", pairs)
    for index, standing in enumerate(ranked):
        against = {ranked[b].agent: gap for (a, b), gap in zip(pairs, gaps, strict=True) if a == index}
        standing.difference = None if reference is None else against.get(reference)
        if standing.agent == reference:
            _split(ranked, sample, index)
        if standing.score and standing.score.low is not None:
            above = {name for name, gap in against.items() if gap.high is not None and gap.high < 0}
            below = {name for name, gap in against.items() if gap.low is not None and gap.low > 0}
            standing.rank = 1 + len(above), len(ranked) - len(below)
            standing.tied_with = [name for name in against if name not in above | below]


def _skills(sample: Sample, floor: str, ceiling: str) -> list[Estimate] | None:
    """Each agent's skill. A resample redraws the two yardsticks along with the agent."""
    low = sample.agents.index(floor)
    high = sample.agents.index(ceiling)
    gains = [scores - scores[low] for scores in sample["score"]]
    if min(gain[high].mean() for gain in gains) <= 0:
        return None

    def skill(*strata: np.ndarray, axis: int = -1) -> np.ndarray:
        means = [stratum.mean(axis) for stratum in strata]
        return 100 * np.mean([each / each[high] for each in means], axis=0)

    if min(gain[high].min() for gain in gains) <= 0:  # a resample could divide by zero
        return [Estimate(value) for value in skill(*gains).tolist()]
    spans = [gain[high].mean() for gain in gains]

    def scaled(runs: Runs) -> float:
        return 100 * float(
            np.mean([each.mean() / span for each, span in zip(averaged(runs), spans, strict=True)])
        )

    return list(map(_widened, estimates(gains, skill, sample.same_seeds), sample.margins("score", scaled)))


def standings(
    rows: Sequence[Row],
    reference: str | None = None,
    yardsticks: tuple[str, str] | None = None,
    methods: Mapping[str, str] | None = None,
) -> list[Standing]:
    """Rank the agents that played every scenario of `rows`, best first and failed last.

    The rows must pass `check_same_episodes`. Paired differences are taken from `reference`, and `yardsticks`
    have skill 0 and 100. `methods` gives each run's method, which is ranked in place of its runs.
    """
    envs = {row["env"] for row in rows}
    played: dict[str, list[Row]] = {}
    for row in rows:
        played.setdefault((methods or {}).get(row["agent"], row["agent"]), []).append(row)
    entries = []
    for agent, own in played.items():
        if {row["env"] for row in own} == envs:
            failed = sum(row["error"] is not None for row in own)
            entries.append(Standing(agent, len(own), failed, runs=len({row["agent"] for row in own})))
    ranked = [entry for entry in entries if not entry.failed]
    if ranked:
        sample = Sample({entry.agent: played[entry.agent] for entry in ranked})
        scores = estimates(sample["score"], mean, sample.same_seeds)
        runs = sample.runs("score")
        margins = {name: sample.margins(name) for name in ("score", "regret")}
        known = np.isfinite(mean(*sample["regret"]))
        regrets = iter(estimates([regret[known] for regret in sample["regret"]], mean, sample.same_seeds))
        metrics = {name: mean(*sample[name]).tolist() for name in (*SHOWN_METRICS, *TERMS.values())}
        for i, entry in enumerate(ranked):
            entry.score = _widened(scores[i], margins["score"][i])
            entry.iqm = _middle(runs[i], sample.same_seeds)
            entry.regret = _widened(next(regrets), margins["regret"][i]) if known[i] else None
            entry.metrics = {name: values[i] for name, values in metrics.items() if math.isfinite(values[i])}
        _compare(ranked, sample, reference)
        if yardsticks and set(yardsticks) <= set(sample.agents):
            for entry, skill in zip(ranked, _skills(sample, *yardsticks) or (), strict=False):
                entry.skill = skill
    return sorted(entries, key=lambda entry: -entry.score.value if entry.score else math.inf)

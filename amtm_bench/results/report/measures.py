"""What a section's leading chart shows: skill, or else paired differences, or else scores."""

import dataclasses
from statistics import fmean
from typing import NamedTuple

from amtm_bench.results.outcomes import YARDSTICKS, Outcomes
from amtm_bench.results.report.axes import contenders
from amtm_bench.results.report.tables import Section
from amtm_bench.results.statistics import Estimate, Standing


class Measure(NamedTuple):
    """A "skill", "difference" or "score" for each agent of a section that did not fail, best first.

    `origin` is the agent whose figure is 0, and None for scores. `optimum` is the figure that the optimal
    utility would have, if that was solved. The axes are fitted to the `contenders`.
    """

    figure: str
    estimates: dict[str, Estimate]
    origin: str | None
    optimum: float | None
    contenders: set[str]


def optimal_score(standings: list[Standing]) -> float | None:
    """The optimal utility, if any of the standings has its regret."""
    return next(
        (each.score.value + each.regret.value for each in standings if each.score and each.regret), None
    )


def _optimal_skill(results: Outcomes, sections: list[Section]) -> float | None:
    skills = []
    for section in sections:
        scores = {each.agent: each.score.value for each in section.standings if each.score}
        floor, ceiling = (scores[results.name_of(kind, section.env) or kind] for kind in YARDSTICKS)
        if (optimum := optimal_score(section.standings)) is None:
            return None
        skills.append(100 * (optimum - floor) / (ceiling - floor))
    return fmean(skills)


def measure(results: Outcomes, section: Section, shown: list[Section]) -> Measure | None:
    """Choose the figure that tells a section's agents apart best. None if every agent failed.

    Without a reference, differences are taken from the best agent. `shown` is all the sections, since the
    suite's skill is the mean of the scenarios'.
    """
    scores = {each.agent: each.score for each in section.standings if each.score}
    if not scores:
        return None
    optimum = optimal_score(section.standings)
    nipu = results.name_of(YARDSTICKS[0], section.env)
    origin: str | None = None
    figure = "score"
    estimates = scores
    if skills := {each.agent: each.skill for each in section.standings if each.skill}:
        origin = nipu
        figure = "skill"
        estimates = dict(sorted(skills.items(), key=lambda item: -item[1].value))
        optimum = _optimal_skill(results, [section] if section.env else [each for each in shown if each.env])
    elif len(scores) > 1:
        origin = results.reference
        standings = section.standings
        if origin is None or origin not in scores:
            origin = next(iter(scores))
            standings = dataclasses.replace(results, reference=origin).standings(section.env)
        figure = "difference"
        estimates = {each.agent: each.difference or Estimate(0.0) for each in standings if each.score}
        optimum = None if optimum is None else optimum - scores[origin].value
    values = {name: estimate.value for name, estimate in estimates.items()}
    return Measure(figure, estimates, origin, optimum, contenders(values, {nipu, origin}))

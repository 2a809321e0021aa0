"""Tuning `nipu`, `pid`, `newton` and `forecast` on a scenario's tuning seeds."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from amtm_baselines.forecast import ForecastGains
from amtm_baselines.gains import Gains
from amtm_baselines.newton import NewtonGains
from amtm_baselines.pid import PidGains
from amtm_baselines.tuned import FORMAT, stored_parameters
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.software import software_of
from amtm_bench.execution.tasks import Task, TaskOutcome
from amtm_bench.ranking import search
from amtm_bench.ranking.search import Parameters, Search, Space
from amtm_gym import AMTMError, World
from amtm_gym.base.errors import check_choice, check_integer
from amtm_gym.kernel.pricing import DEFAULT_MU, DEFAULT_N
from amtm_gym.protocol import FIRST_TUNING_SEED
from amtm_gym.world.scenario_files import describe

_GAINS: dict[str, type[Gains]] = {gains.agent: gains for gains in (PidGains, NewtonGains, ForecastGains)}
RANGES = {
    "nipu": {"mu": (1e-8, 3e-4), "n": (1e-10, 3e-4), "threshold": (1e-3, 1.0)},
    **{agent: gains.ranges() for agent, gains in _GAINS.items()},
}
_PAPER = {"mu": DEFAULT_MU, "n": DEFAULT_N, "threshold": 0.2}
_METHODS: dict[Search, str] = {
    search.differential: "scipy.optimize.differential_evolution (best1bin) on log scales, from the defaults "
    "and a Latin hypercube",
    search.covariance: "CMA-ES, from the parameters that the scenario had",
}
_EDGE = 0.02  # of a range's width


def _spec(agent: str, parameters: Mapping[str, float]) -> str:
    return f"{agent}:" + ",".join(f"{name}={value:g}" for name, value in parameters.items())


def _method(agent: str) -> Search:
    """NIPU's three parameters can be searched over their whole range. Eight or more need a start."""
    return search.differential if agent == "nipu" else search.covariance


def _search(
    agent: str,
    world: World,
    seeds: range,
    population: int,
    generations: int,
    run: Callable[[list[Task]], list[TaskOutcome]],
) -> dict[str, Any]:
    start = _PAPER if agent == "nipu" else stored_parameters(agent, world)
    idle = () if agent == "nipu" else _GAINS[agent].without_effect(world.scenario)
    ranges = {name: bounds for name, bounds in RANGES[agent].items() if name not in idle}
    space = Space(ranges)
    tried: list[tuple[float, Parameters]] = []

    def score(candidates: list[Parameters]) -> np.ndarray:
        candidates = [start | candidate for candidate in candidates]
        entrants = [resolve(_spec(agent, candidate)) for candidate in candidates]
        outcomes = run([Task(world, entrant, seed) for entrant in entrants for seed in seeds])
        for outcome in outcomes:
            if "error" in outcome:
                raise AMTMError(f"a tuning episode failed: {outcome['error']}")
        scores = np.reshape([outcome["metrics"]["score"] for outcome in outcomes], (-1, len(seeds))).mean(1)
        tried.extend(zip(scores.tolist(), candidates, strict=True))
        return scores

    _method(agent)(score, space, {name: start[name] for name in ranges}, population, generations)
    best_score, best = max(tried, key=lambda trial: trial[0])
    place = dict(zip(ranges, space.point(best), strict=True))
    return {
        "spec": _spec(agent, best),
        "parameters": best,
        "score": best_score,
        "start": start,
        "default_score": tried[0][0],
        "late_gain": best_score - max(trial[0] for trial in tried[: 2 * len(tried) // 3]),
        "at_edge": [name for name, share in place.items() if not _EDGE < share < 1 - _EDGE],
        "candidates": len(tried),
        "seeds": list(seeds),
        "ranges": ranges,
        "fingerprint": world.fingerprint,
        "configuration": describe(world),
    }


def tune(
    agent: str,
    worlds: Mapping[str, World],
    candidates: int,
    seeds: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> dict[str, Any]:
    """Search a rule's `RANGES` on each world separately, and give the document of `amtm tune --json`.

    At most `candidates` settings are scored on each, on the first `seeds` tuning seeds. The other options are
    those of `Runner`.
    """
    check_choice("agent to tune:", agent, RANGES)
    population = min(check_integer("candidates", candidates, search.SMALLEST_POPULATION), search.POPULATION)
    generations = candidates // population
    traffic = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + check_integer("seeds", seeds, 1, 10**5))
    played: list[TaskOutcome] = []
    with Runner(len(worlds) * population * generations * seeds, jobs, scheduler, cache, True) as runner:

        def run(tasks: list[Task]) -> list[TaskOutcome]:
            outcomes = runner.run(tasks)
            played.extend({"versions": outcome.get("versions", {})} for outcome in outcomes)
            return outcomes

        found = {
            name: _search(agent, world, traffic, population, generations, run)
            for name, world in worlds.items()
        }
    return {
        "format": FORMAT,
        "agent": agent,
        "method": _METHODS[_method(agent)],
        "versions": software_of(played)[0],
        "scenarios": found,
    }

"""The search for NIPU's best `mu`, `n` and threshold on a scenario."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from amtm_bench.entrants.provenance import versions
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.tasks import Task
from amtm_gym import AMTMError, World
from amtm_gym.base.errors import check_integer
from amtm_gym.kernel.pricing import DEFAULT_MU, DEFAULT_N
from amtm_gym.protocol import FIRST_TUNING_SEED
from amtm_gym.world.scenario_files import describe

FORMAT = 1
RANGES = {"mu": (1e-6, 3e-4), "n": (1e-8, 3e-4), "threshold": (1e-3, 1.0)}
PAPER = {"mu": DEFAULT_MU, "n": DEFAULT_N, "threshold": 0.2}
METHOD = (
    "scipy.optimize.differential_evolution (best1bin) on log scales, from the defaults and a Latin hypercube"
)

_POPULATION = 12
_SMALLEST_POPULATION = 5  # that SciPy accepts
_EDGE = 0.02  # of a range's logarithmic width


def nipu_spec(parameters: Mapping[str, float]) -> str:
    """The SPEC of NIPU with these parameters, such as "nipu:mu=2e-05,n=3e-05"."""
    return "nipu:" + ",".join(f"{name}={value:g}" for name, value in parameters.items())


def _parameters(point: np.ndarray) -> dict[str, float]:
    """Rounded to three digits, so that the SPEC printed is the very agent that was scored."""
    return {name: float(f"{10**value:.3g}") for name, value in zip(RANGES, point, strict=True)}


def _search(world: World, seeds: range, population: int, generations: int, runner: Runner) -> dict[str, Any]:
    tried: list[tuple[float, dict[str, float]]] = []

    def losses(points: np.ndarray) -> np.ndarray:
        candidates = [_parameters(point) for point in points.T]
        entrants = [resolve(nipu_spec(candidate)) for candidate in candidates]
        outcomes = runner.run([Task(world, entrant, seed) for entrant in entrants for seed in seeds])
        for outcome in outcomes:
            if "error" in outcome:
                raise _Failed(outcome["error"])
        scores = np.reshape([outcome["metrics"]["score"] for outcome in outcomes], (-1, len(seeds))).mean(1)
        tried.extend(zip(scores.tolist(), candidates, strict=True))
        return -scores

    bounds = np.log10(list(RANGES.values()))
    rng = np.random.default_rng(0)
    spread = qmc.scale(qmc.LatinHypercube(len(RANGES), rng=rng).random(population - 1), *bounds.T)
    first = np.vstack([np.log10(list(PAPER.values())), spread])
    try:
        differential_evolution(
            losses,
            bounds,
            init=first,
            maxiter=generations - 1,
            mutation=(0.4, 0.9),
            recombination=0.9,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )
    except _Failed as error:
        raise AMTMError(f"a tuning episode failed: {error}") from None
    score, best = max(tried, key=lambda trial: trial[0])
    place = {name: math.log(best[name] / low) / math.log(high / low) for name, (low, high) in RANGES.items()}
    return {
        "spec": nipu_spec(best),
        "parameters": best,
        "score": score,
        "default_score": tried[0][0],
        "late_gain": score - max(trial[0] for trial in tried[: 2 * len(tried) // 3]),
        "at_edge": [name for name, share in place.items() if not _EDGE < share < 1 - _EDGE],
        "candidates": len(tried),
        "seeds": list(seeds),
        "ranges": RANGES,
        "configuration": describe(world),
    }


class _Failed(Exception):
    """Not a ValueError, which SciPy would report as a fault of the objective's signature."""


def tune_nipu(
    worlds: Mapping[str, World],
    candidates: int,
    seeds: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> dict[str, Any]:
    """Search `RANGES` for the parameters that score best, on each world separately.

    Args:
        worlds: The scenarios, by name.
        candidates: The most settings to score on each; at least 5.
        seeds: Episodes per setting, on the first tuning seeds.
        jobs: Worker processes. None is one per core.
        scheduler: A Dask address or scheduler file, to use in place of local workers.
        cache: Whether to reuse finished episodes and save new ones.

    Returns:
        The document of `amtm tune --json`. Under `scenarios`, each name has its best `spec`, `parameters` and
        `score`, and a record of the search.

    Raises:
        AMTMError: A count is out of range, the scheduler cannot be used, or an episode failed.
    """
    population = min(check_integer("candidates", candidates, _SMALLEST_POPULATION), _POPULATION)
    generations = candidates // population
    traffic = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + check_integer("seeds", seeds, 1, 10**5))
    with Runner(len(worlds) * population * generations * seeds, jobs, scheduler, cache, True) as runner:
        found = {name: _search(w, traffic, population, generations, runner) for name, w in worlds.items()}
    return {"format": FORMAT, "method": METHOD, "versions": versions(), "scenarios": found}

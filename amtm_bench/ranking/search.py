"""Searches for a rule's best parameters. They know only scores, and nothing of episodes."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

Parameters = dict[str, float]
Scorer = Callable[[list[Parameters]], np.ndarray]

POPULATION = 12
SMALLEST_POPULATION = 5  # that SciPy accepts
_FIRST_SPREAD = 0.06  # of each range: CMA-ES starts from parameters that are good already


class Space(NamedTuple):
    """Parameters as points of the unit cube. A range above zero has a log scale."""

    ranges: Mapping[str, tuple[float, float]]

    def point(self, parameters: Mapping[str, float]) -> np.ndarray:
        """Each parameter's share of its range, clipped to it."""
        shares = []
        for name, (low, high) in self.ranges.items():
            value = min(max(parameters[name], low), high)
            shares.append(math.log(value / low, high / low) if low > 0 else (value - low) / (high - low))
        return np.array(shares)

    def parameters(self, point: np.ndarray) -> Parameters:
        """The inverse of `point`, to three digits, so that the SPEC printed is the very agent scored."""
        values = {
            name: low * (high / low) ** share if low > 0 else low + (high - low) * share
            for (name, (low, high)), share in zip(self.ranges.items(), point, strict=True)
        }
        return {name: float(f"{value:.3g}") for name, value in values.items()}


Search = Callable[[Scorer, Space, Parameters, int, int], None]


class _Failed(Exception):
    """Carries an error past SciPy, which would blame a ValueError on the objective's signature."""


def differential(score: Scorer, space: Space, start: Parameters, population: int, generations: int) -> None:
    """Search the whole space by differential evolution, from `start` and a Latin hypercube.

    `score` rates a generation, higher being better. Its errors come through unchanged.
    """
    from scipy.optimize import differential_evolution
    from scipy.stats import qmc

    def losses(points: np.ndarray) -> np.ndarray:
        try:
            return -score([space.parameters(point) for point in points.T])
        except ValueError as error:
            raise _Failed(error) from None

    rng = np.random.default_rng(0)
    spread = qmc.LatinHypercube(len(start), rng=rng).random(population - 1)
    try:
        differential_evolution(
            losses,
            [(0, 1)] * len(start),
            init=np.vstack([space.point(start), spread]),
            maxiter=generations - 1,
            mutation=(0.4, 0.9),
            recombination=0.9,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )
    except _Failed as failure:
        raise failure.args[0] from None


def covariance(score: Scorer, space: Space, start: Parameters, population: int, generations: int) -> None:
    """Search by CMA-ES for a high `score`. `start` is the first candidate, and the first centre."""
    from cmaes import CMA

    bounds = np.tile([0.0, 1.0], (len(start), 1))
    strategy = CMA(space.point(start), _FIRST_SPREAD, bounds=bounds, seed=0, population_size=population)
    for generation in range(generations):
        points = [strategy.ask() for _ in range(population)]
        # One candidate is the centre: the noise in the others costs score, and the centre has none.
        points[0] = strategy.mean.clip(0.0, 1.0)
        candidates = [space.parameters(point) for point in points]
        if generation == 0:
            candidates[0] = start
        strategy.tell(list(zip(points, -score(candidates), strict=True)))

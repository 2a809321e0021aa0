"""Solving one snapshot, and certifying the answer."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from amtm_baselines.optimum import kernels
from amtm_baselines.optimum.interior import InteriorPoint
from amtm_baselines.optimum.pieces import cut_curves
from amtm_baselines.optimum.problem import Problem
from amtm_gym import AMTMError, World
from amtm_gym.base.errors import check_number
from amtm_gym.base.progress import Pulse
from amtm_gym.kernel import curves
from amtm_gym.views.layout import as_numbers

TOLERANCE = 1e-4
_MAX_ITERATIONS = 150
_MAX_INEXACT_ITERATIONS = 60
# Links in use. Up to the first number a dense factor is fastest, and up to the second it fits in memory.
FEW_LINKS = 800
_MOST_FACTORISED = 8_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible allocation, and link prices that prove how near the optimum it is.

    Attributes:
        rates: (classes, paths) Mbit/s, of all the flows of a class together.
        prices: (links,) the duals, in utility per Mbit/s; 0 on a link that is down.
        utility: The sum over all flows at these rates.
        utility_ratio: The same on the scale of the environment's metric: 0 if all starve, 1 if all are sated.
        gap: The optimal `utility_ratio` is at most `utility_ratio / (1 - gap)`.
    """

    rates: np.ndarray
    prices: np.ndarray
    utility: float
    utility_ratio: float
    gap: float


class _Candidate(NamedTuple):
    gap: float
    utility: float
    path_rate: np.ndarray
    group_rate: np.ndarray
    prices: np.ndarray


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _certify(point: InteriorPoint) -> _Candidate:
    problem = point.problem
    path_rate, group_rate = problem.feasible(point.path_rate, point.group_rate)
    utility = problem.utility(group_rate)
    gap = problem.gap(utility, problem.bound(point.prices))
    return _Candidate(gap, utility, path_rate, group_rate, point.prices.copy())


def _uncongested(problem: Problem) -> _Candidate | None:
    """Every demand met on its first path, if that fits."""
    group_rate = problem.flows * (problem.table["demand"][problem.group_class] - problem.held)
    path_rate = np.zeros(len(problem.paths))
    path_rate[problem.bundles.start[:-1]] = np.bincount(problem.group_bundle, group_rate, problem.size)
    if (problem.load(path_rate) > problem.capacity).any():
        return None
    return _Candidate(0.0, problem.utility(group_rate), path_rate, group_rate, np.zeros(len(problem.links)))


def _iterate(problem: Problem, pieces: np.ndarray, tolerance: float, exact: bool) -> _Candidate:
    """The first iterate within `tolerance` or, failing that, the best."""
    pulse = Pulse(f"{problem.network.name}: one solve of the optimum")
    point = InteriorPoint(problem, pieces, exact)
    best = _certify(point)
    scale = problem.class_flows @ (problem.table["sated"] - problem.table["starved"])
    for step in range(_MAX_ITERATIONS if exact else _MAX_INEXACT_ITERATIONS):
        if best.gap <= tolerance or not point.advance():
            break
        pulse.beat(f"Newton step {step + 1}")
        # A certificate costs half an iteration, so wait until it has a chance.
        if point.slackness <= 3 * tolerance * scale:
            best = min(best, _certify(point), key=lambda candidate: candidate.gap)
    return best


def _search(problem: Problem, pieces: np.ndarray, tolerance: float) -> _Candidate:
    """Iterate in the way that suits the problem's size, and with exact steps if that falls short."""
    links = len(problem.links)
    best = _iterate(problem, pieces, tolerance, exact=links <= FEW_LINKS)
    if best.gap > tolerance and FEW_LINKS < links <= _MOST_FACTORISED:
        second = _iterate(problem, pieces, tolerance, exact=True)
        return min(best, second, key=lambda candidate: candidate.gap)
    return best


def maximise(problem: Problem, tolerance: float = TOLERANCE) -> Solution:
    """The best allocation found. Its gap may be above `tolerance`, which is for the caller to judge."""
    table = problem.table
    prices = np.zeros(problem.network.num_links)
    # One thread is faster at this size, and makes the result independent of the number of cores.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        best = _uncongested(problem) or _search(problem, cut_curves(table), tolerance)
        if best.gap > tolerance and (table["kind"] == curves.TABULATED).any():
            second = _search(problem, cut_curves(table, straighten=True), tolerance)
            best = min(best, second, key=lambda candidate: candidate.gap)
    kernels.consolidate(problem.bundles, best.path_rate, problem.capacity - problem.load(best.path_rate))
    prices[problem.links] = best.prices
    rates = problem.rates(best.path_rate, best.group_rate)
    return Solution(rates, prices, best.utility, problem.ratio(best.utility), best.gap)


def checked_amounts(name: str, values: object, shape: tuple[int, ...]) -> np.ndarray:
    """A user's amounts as a fresh float64 array. They must have this shape, and be finite and at least 0."""
    array = as_numbers(name, values)
    if array.shape != shape:
        raise AMTMError(f"{name} must have shape {shape}, not {array.shape}")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise AMTMError(f"{name} must be finite and not negative")
    return array


def solve(
    world: World,
    flows: ArrayLike,
    capacity: ArrayLike | None = None,
    allowed: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """The rates that maximise total utility, with no queues, over the candidate paths.

    Args:
        world: Gives the network and the classes.
        flows: (classes, pairs) live flows, which may be fractions. Those without a usable path count at the
            utility of zero rate.
        capacity: (links,) Mbit/s, where 0 is down; None is healthy.
        allowed: (classes, paths) mask of the paths that each class may take; None is all.
        tolerance: The largest `Solution.gap` accepted, from 1e-14 to 0.1.

    Returns:
        The allocation, with the link prices that certify it.

    Raises:
        AMTMError: If an argument is unusable, or the gap cannot be brought within `tolerance`.
    """
    if not isinstance(world, World):
        raise AMTMError(f"solve needs a World, such as env.unwrapped.world, not {world!r:.80}")
    network = world.network
    classes = len(world.classes)
    tolerance = check_number("tolerance", tolerance, 1e-14, 0.1)
    flows = checked_amounts("flows", flows, (classes, network.num_pairs))
    capacity = checked_amounts(
        "capacity", network.capacity if capacity is None else capacity, (network.num_links,)
    )
    if allowed is not None:
        allowed = checked_amounts("allowed", allowed, (classes, network.num_paths)) > 0
    solution = maximise(Problem(network, world.class_table, flows, capacity, allowed), tolerance)
    if not solution.gap <= tolerance:
        utilities = ", ".join(f"{c.name!r} has {c.utility}" for c in world.classes)
        raise AMTMError(
            f"the optimum cannot be certified to {tolerance:g}, only to {solution.gap:.2g}; {utilities}"
        )
    return solution

"""The optimum of a whole episode."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from amtm_baselines.optimum.pieces import best_surplus
from amtm_baselines.optimum.problem import usable_paths
from amtm_baselines.optimum.solver import FEW_LINKS, Solution, solve
from amtm_gym import Episode, World
from amtm_gym.base.progress import Progress
from amtm_gym.kernel import curves
from amtm_gym.protocol import first_scored_step

_HOPS_PER_STRIDE = 30_000
_LONGEST_STRIDE = 25
_MANY_HOPS = 3_000_000
_LARGEST_SWING = 0.04  # of the live flows, between two solved periods

HOW_TO_SKIP = "A leaderboard skips it with --no-optimum, or optimum=False."


class _Period(NamedTuple):
    flows: np.ndarray
    capacity: np.ndarray


def _ratio(world: World, period: _Period, utility: float) -> float:
    return curves.utility_ratio(world.class_table, period.flows.sum(axis=1), utility)


def _bounds(world: World, solved: Solution, periods: list[_Period]) -> np.ndarray:
    """What one solution's prices bound `utility_ratio` to, in periods that have the same capacities."""
    network = world.network
    table = world.class_table
    capacity = periods[0].capacity
    path_price = np.where(usable_paths(network, capacity), network.incidence @ solved.prices, np.inf)
    price = np.tile(np.minimum.reduceat(path_price, network.pair_start[:-1]), len(table))
    index = np.repeat(np.arange(len(table)), network.num_pairs)
    cut_off = np.isinf(price)
    surplus = best_surplus(table, index, np.where(cut_off, 0.0, price), np.zeros(len(price)))
    surplus[cut_off] = table["starved"][index[cut_off]]
    rent = (solved.prices * capacity).sum()
    return np.array([_ratio(world, p, rent + (p.flows.ravel() * surplus).sum()) for p in periods])


def _between(world: World, periods: list[_Period], first: Solution, last: Solution) -> list[float]:
    """The optimal ratios of the periods between two solved ones.

    Each end's prices bound every period, and the bound drifts above the optimum about linearly in time. The
    other end shows how fast. Across a surge, the middle is solved too.
    """
    if len(periods) <= 2:
        return []
    live = np.array([period.flows.sum() for period in periods])
    if np.ptp(live) > _LARGEST_SWING * live.max():
        half = len(periods) // 2
        middle = solve(world, *periods[half])
        before = _between(world, periods[: half + 1], first, middle)
        return [*before, middle.utility_ratio, *_between(world, periods[half:], middle, last)]
    forward = _bounds(world, first, periods)
    backward = _bounds(world, last, periods)
    ends = first.utility_ratio, last.utility_ratio
    along = np.linspace(0.0, 1.0, len(periods))
    for bound in (forward, backward):
        bound -= (1 - along) * (bound[0] - ends[0]) + along * (bound[-1] - ends[1])
    return ((1 - along) * forward + along * backward)[1:-1].tolist()


def _stretches(periods: Iterator[_Period], stride: int) -> Iterator[list[_Period]]:
    """Runs of periods, each from the end of the one before. Only a run of two spans a change of capacity."""
    run = [next(periods)]
    yield run
    for period in periods:
        changed = not np.array_equal(period.capacity, run[-1].capacity)
        if changed and len(run) > 1:
            yield run
            run = run[-1:]
        run = [*run, period]
        if changed or len(run) > stride:
            yield run
            run = run[-1:]
    if len(run) > 1:
        yield run


def optimal_ratios(episode: Episode, stride: int) -> list[float]:
    """The optimal `utility_ratio` of each scored period, in order.

    `stride` is the most periods from one solve to the next; those between are estimated. 1 solves all.
    """
    world = episode.world
    periods = map(_Period, episode.offered_flows(), episode.capacities())
    steps = world.scenario.episode_steps
    runs = _stretches(islice(periods, first_scored_step(steps), None), stride)
    job = f"{world.network.name}: the optimum of seed {episode.seed}"
    progress = Progress(job, steps - first_scored_step(steps) - 1, HOW_TO_SKIP)
    first = solve(world, *next(runs)[0])
    ratios = [first.utility_ratio]
    for run in runs:
        last = first if all(map(np.array_equal, run[0], run[-1])) else solve(world, *run[-1])
        ratios += [*_between(world, run, first, last), last.utility_ratio]
        first = last
        if is_slow(world):
            progress.advance(len(run) - 1)
    return ratios


def is_slow(world: World) -> bool:
    """Whether the network is so large that an episode's optimum takes ten seconds or far longer."""
    return world.network.num_links > FEW_LINKS or world.network.num_hops > _MANY_HOPS


def optimal_ratio(world: World, seed: int) -> float:
    """The mean optimal `utility_ratio` over the scored steps of a seed's first episode.

    Up to 30,000 path hops (GlobalNet has 9,594) every period is solved. Larger networks are solved every few
    periods, 25 at most, and the periods between are estimated from the prices on either side. Where that
    takes long, the log shows how far it has come.

    Args:
        world: Such as `env.unwrapped.world`.
        seed: As given to `reset`.

    Returns:
        The mean, from 0 to 1, that regret is measured from.

    Raises:
        AMTMError: If `seed` is not a whole number of at least 0, or `solve` fails for a period.
    """
    stride = min(-(-world.network.num_hops // _HOPS_PER_STRIDE), _LONGEST_STRIDE)
    if stride > 1 and is_slow(world):
        stride = _LONGEST_STRIDE
    return float(np.mean(optimal_ratios(Episode(world, seed), stride)))

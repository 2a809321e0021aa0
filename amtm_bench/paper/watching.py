"""Episodes watched link by link, for what the metrics do not keep."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from amtm_baselines.optimum import solve
from amtm_bench.entrants.specs import resolve
from amtm_gym import AMTMError, World
from amtm_gym.envs.playing import steps
from amtm_gym.protocol import first_scored_step
from amtm_gym.simulation.link_state import LinkState

_QUEUES_SHOWN = 20
_DELAY_GRID = np.geomspace(1e-4, 10, 101)  # s


def _watch(world: World, spec: str, seed: int) -> Iterator[tuple[LinkState, np.ndarray]]:
    """After each step, the links' state and the (classes, paths) flows."""
    entrant = resolve(spec)
    with closing(entrant.make_env(world)) as env, threadpool_limits(1):
        for _ in steps(env, entrant.make_agent(env, seed), seed):
            yield env.link_state(), env.flows_per_path()


def _rounded(values: np.ndarray, digits: int = 4) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def clearing_prices(world: World, routes: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The optimal (links,) prices, in utility per Mbit/s, if each flow keeps its path.

    `solve` would let the flows of a pair move between the paths in use, which live flows cannot do. `routes`
    is the (classes, paths) numbers of live flows, and the search starts from the (links,) `guess`. The
    classes are taken to have alpha 0.5.
    """
    kind, path = np.nonzero(routes)
    flows = routes[kind, path]
    capacity = world.network.capacity
    weight, demand = np.array([(c.weight, c.demand) for c in world.classes])[kind].T
    crossings = world.network.incidence[path]
    crossed = crossings.T.tocsr()
    unit = 10 * capacity.mean()

    def dual(price: np.ndarray) -> tuple[float, np.ndarray]:
        path_price = crossings @ price
        rate = (weight / np.maximum(path_price, weight / np.sqrt(demand))) ** 2
        surplus = flows @ (2 * weight * np.sqrt(rate) - path_price * rate)
        return (surplus + price @ capacity) / unit, (capacity - crossed @ (flows * rate)) / unit

    bounds = [(0, None)] * len(capacity)
    options = {"ftol": 0, "gtol": 1e-7}
    found = minimize(dual, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if np.abs(np.minimum(found.x, found.jac)).max() > 1e-4:
        raise AMTMError(f"the optimal prices were not found: {found.message}")
    return found.x


def best_lag(price: np.ndarray, optimal: np.ndarray) -> int | None:
    """The shift in steps at which (steps, links) prices come closest to the optimal ones that they trail.

    None if the optimal prices stand still, or if no shift within a tenth of the steps is best.
    """
    end = len(price)
    longest = end // 10
    errors = [
        np.abs(price[longest:] - optimal[longest - lag : end - lag]).mean() for lag in range(longest + 1)
    ]
    lag = int(np.argmin(errors))
    return lag if lag < longest and np.ptp(optimal, axis=0).any() else None


def convergence(world: World, spec: str, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """How closely prices follow the optimal ones: a summary of the scored steps, and curves over all steps.

    Lag is in steps and backlog in Mbit. The world needs at least 20 links.
    """
    states: list[LinkState] = []
    optima = []
    network = world.network
    best = np.zeros(network.num_links)
    for state, routes in _watch(world, spec, seed):
        if not world.scenario.fixed_flows:
            best = clearing_prices(world, routes, best)
        elif not states:  # each class of a pair is on one path, for good
            flows = np.add.reduceat(routes, network.pair_start[:-1], axis=1)
            best = solve(world, flows, allowed=routes > 0, tolerance=1e-13).prices
        states.append(state)
        optima.append(best)
    price = np.array([s.price for s in states])
    backlog = np.array([s.backlog for s in states])
    optimal = np.array(optima)
    first = first_scored_step(len(states))
    error = np.abs(price - optimal)
    typical = optimal[first:].mean(axis=0)
    summary = {
        "priced_links": float((optimal[first:] > 1e-4).sum(axis=1).mean()),
        "optimal_price": float(typical.mean()),
        "price_error": float(error[first:].mean()),
        "last_price_error": float(error[-1].max()),
        "lag": best_lag(price[first:], optimal[first:]),
        "backlog": float(backlog[first:].mean()),
        "last_backlog": float(backlog[-1].max()),
    }
    link = int(typical.argmax())
    shown = np.sort(np.random.default_rng(0).choice(network.num_links, _QUEUES_SHOWN, replace=False))

    def name(index: int) -> str:
        return f"{network.nodes[network.link_source[index]]} to {network.nodes[network.link_target[index]]}"

    return summary, {
        "link": name(link),
        "price": _rounded(price[:, link], 6),
        "optimal_price": _rounded(optimal[:, link], 6),
        "largest_error": _rounded(error.max(axis=1)),
        "backlog": {name(index): _rounded(backlog[:, index]) for index in shown},
    }


def flow_delays(world: World, state: LinkState) -> np.ndarray:
    """The (classes, paths) seconds that a flow would queue. High priority waits behind high priority only."""
    per_link = [state.high_queue_delay if c.priority == "high" else state.queue_delay for c in world.classes]
    return (world.network.incidence @ np.transpose(per_link)).T


def delay_distribution(world: World, spec: str, seed: int) -> dict[str, list[float]]:
    """How queueing delay is spread among live flows, over one episode's scored steps.

    `delay` is a logarithmic grid in seconds, and `share` that of the flows which wait at most that long.
    """
    first = first_scored_step(world.scenario.episode_steps)
    counts = np.zeros(len(_DELAY_GRID) + 1)
    for step, (state, routes) in enumerate(_watch(world, spec, seed)):
        if step >= first:
            used = routes > 0
            bins = np.searchsorted(_DELAY_GRID, flow_delays(world, state)[used])
            counts += np.bincount(bins, routes[used], len(counts))
    return {"delay": _rounded(_DELAY_GRID), "share": _rounded(counts.cumsum()[:-1] / counts.sum())}

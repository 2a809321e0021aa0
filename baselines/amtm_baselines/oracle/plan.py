"""The oracle where flows keep their rates: plan each coming flow's path and rate, then price to get them."""

import numpy as np

from amtm_baselines.estimation.paths import NO_PATH, paths_of
from amtm_baselines.oracle.costs import costs_of
from amtm_baselines.oracle.future import Future, Order
from amtm_baselines.oracle.shadow import marginal_costs, respond
from amtm_baselines.oracle.stays import Stays, arriving, binned_load, joined, metered, newcomers, routed
from amtm_baselines.oracle.steering import Wishes, nearest_prices, route_wishes
from amtm_gym import AMTMEnv
from amtm_gym.kernel.curves import LEAST_PRICE

# These were chosen on tuning seeds.
_HORIZON = 200  # s
_ROUNDS = 2  # of the flows' and the shadow prices' responses to each other, in a step
_FIRST_ROUNDS = 200
_STEP = 0.01  # the weight of a round in the shadow prices
_REFRESH = 8  # s between new plans for the many flows that ignore prices, ...
_NEAR = 12  # s ... unless they come this soon
_ROUTE_WEIGHT = 10.0  # of a flow's path, against its rate
_INERTIA = 0.006  # of a link's price: its capacity over the typical price counts for this many seconds


class Plan:
    """Keeps shadow prices for the coming minutes, and moves them on a little in each step."""

    def __init__(self, env: AMTMEnv, future: Future) -> None:
        self._env = env
        self._future = future
        self._paths = paths_of(env.world)
        self._shadow = np.tile(env.world.clearing.prices, (_HORIZON, 1))
        self._refreshed: int | None = None

    def prices(self, in_flight: list[Order], order: Order) -> np.ndarray:
        """The (links,) prices for `order`, which comes with the last ones sent in place of its own.

        The orders `in_flight` hold from now until then, in turn.
        """
        paths = self._paths
        now = self._env.elapsed_steps
        if now == 0:  # the first flows get their paths with the first step
            return order.price
        self._shadow[:-1] = self._shadow[1:].copy()
        live = self._env.live_flows()
        each = np.ones(len(live.path))
        stays = Stays(live.flow_class, live.path, each, now * each, live.end.copy())
        rates = [live.rate]
        for earlier in in_flight:
            new = routed(paths, newcomers(paths, self._future, stays, earlier), earlier)
            stays = joined(stays, new)
            rates.append(metered(paths, new, earlier.price))
        new = routed(paths, newcomers(paths, self._future, stays, order), order)

        rounds = _FIRST_ROUNDS if self._refreshed is None else _ROUNDS
        settled = self._load(stays, np.concatenate(rates), _HORIZON) + self._distant_load(now, order)
        coming = joined(new, self._planned.select(self._planned.begin >= order.end))
        capacity = self._future.capacities(now + 0.5 + np.arange(_HORIZON))
        costs = costs_of(self._env.world, self._env.flows_per_path(), live.rate.sum())
        backlog = self._env.link_state().backlog
        for _ in range(rounds):
            _, rate = respond(paths, coming, self._shadow, float(now))
            load = settled + self._load(coming, rate, _HORIZON)
            cost = marginal_costs(paths, costs, load, capacity, backlog, self._shadow.mean(axis=0))
            self._shadow += _STEP * (cost - self._shadow)
        inertia = _INERTIA * paths.capacity / paths.typical_price
        return nearest_prices(paths, self._wishes(new, now), self._shadow.mean(axis=0), inertia)

    def _load(self, stays: Stays, rate: np.ndarray, seconds: int) -> np.ndarray:
        return binned_load(self._paths, stays, rate, float(self._env.elapsed_steps), 1.0, seconds)

    def _distant_load(self, now: int, order: Order) -> np.ndarray:
        """The load of the flows that are planned only now and then. The others are left in `_planned`."""
        if self._refreshed is None or now >= self._refreshed + _REFRESH:
            self._refreshed = now
            coming = arriving(self._future, now, now + _HORIZON + _REFRESH)
            follows_prices = self._paths.classes["routing"][coming.flow_class] == LEAST_PRICE
            often = follows_prices | (coming.begin < order.begin + _NEAR)
            self._planned = coming.select(often)
            distant = coming.select(~often)
            _, rate = respond(self._paths, distant, self._shadow, float(now))
            self._distant = self._load(distant, rate, _HORIZON + _REFRESH)
        return self._distant[:, now - self._refreshed :][:, :_HORIZON]

    def _wishes(self, new: Stays, now: int) -> Wishes:
        """That each flow of the next order pay its shadow price, on the path that the plan gives it."""
        classes = self._paths.classes
        paid, rate = respond(self._paths, new, self._shadow, float(now))
        free = classes["free_price"][new.flow_class]
        highest = np.maximum(np.maximum(paid, free), 1e-3 * self._paths.typical_price)
        lowest = np.where(paid > free, paid, -np.inf)  # a sated flow takes the same at any lower price
        weight = np.minimum(new.end - new.begin, _HORIZON) * rate / highest
        rates = Wishes(new.path, np.full(len(paid), NO_PATH), lowest, highest, weight)
        follows_prices = classes["routing"][new.flow_class] == LEAST_PRICE
        routes = route_wishes(self._paths, new.path[follows_prices], _ROUTE_WEIGHT * weight[follows_prices])
        return Wishes(*map(np.concatenate, zip(rates, routes, strict=True)))

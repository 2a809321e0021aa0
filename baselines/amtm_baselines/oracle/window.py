"""The oracle where every update re-meters all flows: the best prices for the second in which they hold."""

import numpy as np

from amtm_baselines.estimation.detours import with_detours
from amtm_baselines.estimation.dual import clearing_prices
from amtm_baselines.estimation.estimate import usual_weight
from amtm_baselines.estimation.paths import Groups, groups_of, paths_of
from amtm_baselines.oracle.costs import Costs, costs_of
from amtm_baselines.oracle.future import Future, Order
from amtm_baselines.oracle.stays import Stays, arriving, binned_load, joined, metered, newcomers, routed
from amtm_baselines.oracle.steering import nearest_prices, route_wishes
from amtm_baselines.oracle.targets import Second, best_loads
from amtm_gym import AMTMEnv
from amtm_gym.kernel.curves import LEAST_PRICE

# These were chosen on tuning seeds, once for all scenarios.
_BINS = 10  # of an order's time in force
_ROUNDS = 5  # of routing the arrivals and taking a Newton step
_DAMPING = 0.06  # `clearing_prices`' stiffness: routes respond to prices too, which a Newton step leaves out
_MEMORY = 30.0  # s, of the usual price
_RETURN = 0.3  # the share of its way up to the usual price that a cheap link is drawn
_PERSISTENCE = 0.95  # the weight of this second's price, against the usual one, in the next second's
_ROUTE_WEIGHT = 10.0  # of keeping a flow on its planned path, for each Mbit/s, against moving a price
# s that TCP takes to reach its rate on a path of its own, as one chosen by price mostly is
_SLOW_START = 0.25
_DETOUR = 0.6
_OVERTAKING_DETOUR = 6.0  # where the reward counts that, a high-priority queue costs far more


class Window:
    """Chooses each order for its own second."""

    def __init__(self, env: AMTMEnv, future: Future) -> None:
        self._env = env
        self._future = future
        self._paths = paths_of(env.world)
        self._usual = np.zeros(env.network.num_links)
        self._detour = _OVERTAKING_DETOUR if env.world.scenario.counts_overtaking else _DETOUR

    def prices(self, in_flight: list[Order], order: Order) -> np.ndarray:
        """The (links,) prices for `order`, which comes with the last ones sent in place of its own.

        The orders `in_flight` hold from now until then, in turn.
        """
        paths = self._paths
        self._usual += usual_weight(self._env.elapsed_steps, _MEMORY) * (order.price - self._usual)
        stays, costs = self._present(order)
        backlog = self._env.link_state().backlog
        for earlier in in_flight:
            new = self._newcomers(stays, earlier)
            stays = joined(stays, routed(paths, new, earlier))
            excess = self._load(stays, earlier).sum(axis=0) - self._capacities(earlier)
            for row in excess * (earlier.end - earlier.begin) / _BINS:
                backlog = np.minimum(np.maximum(backlog + row, 0.0), paths.buffer)

        new = self._newcomers(stays, order)
        follows_prices = paths.classes["routing"][new.flow_class] == LEAST_PRICE
        stays = joined(stays, routed(paths, new.select(~follows_prices), order))
        second = Second(np.empty(0), self._capacities(order), backlog)
        price, groups = self._settle(stays, new.select(follows_prices), order, second, costs)
        capacity = second.capacity.mean(axis=0)
        return with_detours(paths, groups, price, self._usual, capacity, backlog, self._detour)

    def _newcomers(self, stays: Stays, order: Order) -> Stays:
        new = newcomers(self._paths, self._future, stays, order)
        if self._env.world.scenario.sources != "tcp":
            return new
        is_late = self._paths.classes["routing"][new.flow_class] == LEAST_PRICE
        return new._replace(begin=np.minimum(new.begin + _SLOW_START * is_late, new.end))

    def _present(self, order: Order) -> tuple[Stays, Costs]:
        """The live flows, with those that outlast the order in groups, and the costs under their traffic."""
        paths = self._paths
        now = float(self._env.elapsed_steps)
        counts = self._env.flows_per_path()
        if now == 0:  # the first flows come with the first step
            first = routed(paths, arriving(self._future, -np.inf, 0.0), order)
            admitted = metered(paths, first, order.price).sum()
            return first, costs_of(self._env.world, first.during(paths, 0.0, 1.0), admitted)
        live = self._env.live_flows()
        costs = costs_of(self._env.world, counts, live.rate.sum())
        soon = live.end < order.end
        np.subtract.at(counts, (live.flow_class[soon], live.path[soon]), 1.0)
        flow_class, path = np.nonzero(counts)
        each = np.ones(len(path))
        lasting = Stays(flow_class, path, counts[flow_class, path], now * each, np.inf * each)
        each = np.ones(soon.sum())
        ending = Stays(live.flow_class[soon], live.path[soon], each, now * each, live.end[soon])
        return joined(lasting, ending), costs

    def _settle(
        self, stays: Stays, new: Stays, order: Order, second: Second, costs: Costs
    ) -> tuple[np.ndarray, Groups]:
        """Prices that fit the flows, given that the new ones choose their paths by those very prices.

        Routes and prices respond to each other in turn, with the routes averaged so that they settle. The
        last round takes the routes as they are, and the prices then give way just enough to keep them.
        """
        paths = self._paths
        settled = stays.during(paths, order.begin, order.end)
        mixed = np.zeros_like(settled)
        price = order.price
        for turn in range(_ROUNDS):
            last = turn == _ROUNDS - 1
            trial = order._replace(price=price)
            new = routed(paths, new, trial)
            mixed += (new.during(paths, order.begin, order.end) - mixed) / (1 if last else max(turn, 1))
            if turn == 0 or last:
                second = second._replace(load=self._load(joined(stays, new), trial))
                later = _PERSISTENCE * price + (1 - _PERSISTENCE) * self._usual
                target = best_loads(paths, costs, second, price, later)
            anchor = price + _RETURN * np.maximum(self._usual - price, 0.0)
            groups = groups_of(paths, settled + mixed)
            price = clearing_prices(paths, groups, target, price, anchor, (_DAMPING, _DAMPING), 1)
        wishes = route_wishes(paths, new.path, _ROUTE_WEIGHT * metered(paths, new, price))
        return nearest_prices(paths, wishes, price, np.ones(len(price))), groups

    def _load(self, stays: Stays, order: Order) -> np.ndarray:
        rate = metered(self._paths, stays, order.price)
        return binned_load(self._paths, stays, rate, order.begin, (order.end - order.begin) / _BINS, _BINS)

    def _capacities(self, order: Order) -> np.ndarray:
        middles = (np.arange(_BINS) + 0.5) / _BINS
        return self._future.capacities(order.begin + (order.end - order.begin) * middles)

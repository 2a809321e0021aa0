"""What telemetry tells of the flows on each path, and of the queues when the next order takes effect."""

from collections import deque

import numpy as np

from amtm_baselines.estimation.dual import offered_load
from amtm_baselines.estimation.paths import (
    NO_FLOW,
    NO_PATH,
    Paths,
    along,
    choose_paths,
    crossing,
    groups_of,
    paths_of,
    spread,
)
from amtm_gym import World
from amtm_gym.kernel.curves import ALPHA_FAIR, best_rate
from amtm_gym.kernel.jit import entry

_EARLY_SHARE = 0.25  # of the time so far: the longest memory of a price, since the first ones are far off


def usual_weight(step: int, memory: float) -> float:
    """The weight of the last prices in their average over `memory` s, after `step` steps of an episode."""
    return 1 / max(min(memory, _EARLY_SHARE * (step + 1)), 1.0)


def class_mix(world: World) -> np.ndarray:
    """(2, classes) how many flows of each class the average flow of a priority is worth.

    Telemetry does not tell a priority's classes apart. Those whose rates are in proportion at every price are
    counted as the first of them.
    """
    table = world.class_table
    flows = np.maximum(world.mean_flows.sum(axis=1), NO_FLOW)
    mix = np.zeros((2, len(table)))
    first: dict[tuple, int] = {}
    for k, c in enumerate(table):
        is_power = c["kind"] == ALPHA_FAIR
        shape = (c["priority"], c["alpha"], f"{c['free_price']:.9g}") if is_power else (k,)
        same = first.setdefault(shape, k)
        mix[c["priority"], same] += flows[k] * c["demand"] / table["demand"][same]
    return mix / np.bincount(table["priority"], flows, 2).clip(NO_FLOW)[:, None]


@entry
def _count_flows(
    paths: Paths,
    mix: np.ndarray,
    arrival_rate: np.ndarray,
    prices: np.ndarray,
    early: float,
    flows: np.ndarray,
) -> np.ndarray:
    """Update `flows` to each lane's admitted rate over that of one flow; return what that adds to each link.

    The flows were metered at `prices[0]` for the share `early` of the period, and then at `prices[1]`.
    """
    added = np.zeros((2, len(paths.capacity)))
    for priority in range(2):
        for path in paths.by_length:
            hop = paths.start[path]
            admitted = arrival_rate[priority, hop] * paths.capacity[paths.link[hop]]
            if admitted == 0.0 and flows[priority, path] == 0.0:
                continue
            before = along(paths, path, prices[0])
            after = along(paths, path, prices[1])
            rate = 0.0
            for k in range(mix.shape[1]):
                if mix[priority, k] > 0.0:
                    c = paths.classes[k]
                    rate += mix[priority, k] * (
                        early * best_rate(c, before) + (1 - early) * best_rate(c, after)
                    )
            if rate > 0.0:  # flows that a price has shut out do not show
                spread(paths, path, admitted - flows[priority, path] * rate, added[priority])
                flows[priority, path] = admitted / rate
    return added


class NetworkEstimate:
    """One episode of one network, as far as its telemetry and the classes' utilities reveal it.

    Attributes:
        flows: (2, paths) the flows of each priority that explain the last report.
        groups: The same by class, moved off any link that is down.
        backlog: (links,) Mbit queued now.
        capacity: (links,) Mbit/s, as last reported.
        surprise: (2, links) Mbit/s of each priority in the last report that the one before did not foretell.
        usual_price: (links,) the moving average of the prices sent, over `memory` s.
        sent: The latest orders, newest first.
    """

    def __init__(self, world: World, memory: float) -> None:
        self.paths = paths_of(world)
        self.mix = class_mix(world)
        self._memory = memory
        self._keeps_rates = world.scenario.keeps_rates
        self._whole_periods = world.scenario.delay_periods
        self._early = max(world.scenario.control_delay - self._whole_periods, 0.0)
        self.flows = np.zeros((2, world.network.num_paths))
        self._steps = 0
        self.backlog = np.zeros(world.network.num_links)
        self.groups = groups_of(self.paths, self.flows)
        self.capacity = self.paths.capacity
        self.surprise = np.zeros((2, world.network.num_links))
        self.usual_price = np.zeros(world.network.num_links)
        self.sent: deque[np.ndarray] = deque(maxlen=self._whole_periods + 2)

    def update(self, seen: dict[str, np.ndarray], upstream: float) -> None:
        """Take in a step's observation by its parts, the virtual queues among them.

        `upstream` is the share of what is queued before a link that counts as its own backlog.
        """
        price = seen["sent_price"].astype(float)
        self.sent.extendleft([price] * (1 if self._steps else self._whole_periods + 2))
        self._steps += 1
        if self._keeps_rates and price.any():  # the first prices are those of a long past
            weight = 1.0 if self._steps == 1 else min(1 / self._memory, 1.0)
        else:
            weight = usual_weight(self._steps - 1, self._memory)
        self.usual_price = self.usual_price + weight * (price - self.usual_price)
        if seen["age"][0] > 0:
            self.surprise = np.zeros_like(self.surprise)
            self.backlog = self._queued(self.backlog, self.sent[-1], self._early)
            self.backlog = self._queued(self.backlog, self.sent[-2], 1 - self._early)
            return
        metered = np.array([self._metered_at(self.sent[-1]), self._metered_at(self.sent[-2])])
        rates = np.ascontiguousarray(seen["arrival_rate"], np.float32)
        first = not len(self.groups.path)
        self.surprise = _count_flows(self.paths, self.mix, rates, metered, self._early, self.flows)
        self.surprise *= not first
        self.capacity = self.paths.capacity * seen["capacity"]
        own = seen["backlog"]
        self.backlog = self.paths.capacity * (own + upstream * (seen["upstream_backlog"] - own))
        flows = self.mix.sum(axis=0)[:, None] * self.flows[self.paths.classes["priority"]]
        if not self.capacity.all():
            self._move(flows, seen)
        self.groups = groups_of(self.paths, flows)

    def _metered_at(self, price: np.ndarray) -> np.ndarray:
        return self.usual_price if self._keeps_rates else price

    def _move(self, flows: np.ndarray, seen: dict[str, np.ndarray]) -> None:
        """Take the (classes, paths) flows off the links that are down, as the brokers will."""
        down = (self.capacity == 0).astype(float)
        flow_class, old = np.divmod(np.flatnonzero(flows * crossing(self.paths, down)), flows.shape[1])
        delay = np.array([seen["high_queue_delay"], seen["queue_delay"]], float)
        new = choose_paths(self.paths, flow_class, old, self.sent[-2], delay, down)
        moved = flows[flow_class, old] * (new != NO_PATH)
        flows[flow_class, old] = 0.0
        np.add.at(flows, (flow_class, new), moved)

    def load(self, price: np.ndarray) -> np.ndarray:
        """(links,) Mbit/s that the present flows offer while the (links,) `price` is in force."""
        return offered_load(self.paths, self.groups, self._metered_at(price))

    def _queued(
        self, backlog: np.ndarray, price: np.ndarray, seconds: float, extra: np.ndarray | float = 0.0
    ) -> np.ndarray:
        if seconds == 0:
            return backlog
        grown = backlog + seconds * (self.load(price) + extra - self.capacity)
        return np.minimum(np.maximum(grown, 0.0), np.maximum(self.paths.buffer, backlog))

    def backlog_ahead(self, extra: np.ndarray | float = 0.0) -> np.ndarray:
        """(links,) Mbit queued when the next order takes effect, after the orders in flight.

        `extra` is the (links,) Mbit/s expected meanwhile, beyond the load of the present flows.
        """
        backlog = self._queued(self.backlog, self.sent[-2], self._early, extra)
        for age in reversed(range(self._whole_periods)):
            backlog = self._queued(backlog, self.sent[age], 1.0, extra)
        return backlog

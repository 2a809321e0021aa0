"""The brokers, flow by flow: when each source starts, changes its rate and stops.

They follow the kernel's rules. The kernel keeps only sums per path, which would not do for a TCP connection.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from amtm_bench.packets.schedule import changes_by_period
from amtm_gym import Episode, World
from amtm_gym.flows.draws import FlowBatch
from amtm_gym.kernel import curves

_NO_PATH = -1
_FLOW = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("flow_class", "i8"),
        ("pair", "i8"),
        ("path", "i8"),
        ("source", "i8"),  # a new one for each path that the flow is put on
        ("rate", "f8"),
    ]
)


class Admissions(NamedTuple):
    """What the brokers did in one period."""

    changes: np.ndarray  # rows of s into the period, source, lane, more Mbit/s, and more flows
    source: np.ndarray  # (sources,) those that were on a path, ascending
    flow_class: np.ndarray  # (sources,)
    path: np.ndarray  # (sources,)
    seconds: np.ndarray  # (sources,) for how long each was there
    volume: np.ndarray  # (sources,) the Mbit that it was allowed
    offered: np.ndarray  # (classes,) flow-seconds, with or without a path


def along_paths(world: World, values: np.ndarray) -> np.ndarray:
    """Add (rows, links) values up over each path, hop by hop as the kernel does, into (rows, paths)."""
    network = world.network
    return np.array([np.bincount(network.hop_path, row[network.hop_link]) for row in values])


class Brokers:
    """Routes and meters one episode's flows. `prices`, (links,) or (classes, links), hold at time 0."""

    def __init__(self, episode: Episode, prices: np.ndarray) -> None:
        world = self._world = episode.world
        scenario = world.scenario
        self._episode = episode
        self._keep_rates = scenario.keeps_rates
        self._delay_periods = scenario.delay_periods
        self._delay_offset = max(round(scenario.control_delay - self._delay_periods, 12), 0.0)
        self._news = changes_by_period(episode, scenario.detection_delay)
        self._orders: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self._usable = np.ones(world.network.num_paths, bool)
        self._known_down = np.zeros(world.network.num_links)
        self._step = 0
        self._sources = 0
        self._changes = [np.zeros((0, 5))]
        self._flows = np.zeros(0, _FLOW)
        self._obey(prices, np.zeros((2, world.network.num_links)))
        self._coming = episode.traffic.stretch(0)
        first = self._take(0.0)
        self._admit(first, episode.first_paths(first) if self._keep_rates else None)

    def _obey(self, prices: np.ndarray, delays: np.ndarray) -> None:
        """Work out each class's rate on each path, and the cost by which it chooses among them."""
        table = self._world.class_table
        price = along_paths(self._world, np.broadcast_to(prices, (len(table), prices.shape[-1])))
        delay = along_paths(self._world, delays)
        index = np.repeat(np.arange(len(table)), price.shape[1])
        self._rate = curves.respond(table, index, price.ravel()).reshape(price.shape)
        self._cost = np.zeros(price.shape)
        for k, c in enumerate(table):
            if c["routing"] == curves.LEAST_DELAY:
                self._cost[k] = self._world.routes.propagation + delay[c["priority"]]
            elif c["routing"] == curves.LEAST_PRICE and c["delay_weight"] > 0:
                worth = curves.evaluate(table, index[index == k], self._rate[k])[0]
                waiting = c["delay_weight"] * delay[c["priority"]] ** c["delay_exponent"]
                self._cost[k] = price[k] * self._rate[k] - worth + waiting
            elif c["routing"] == curves.LEAST_PRICE:
                self._cost[k] = price[k]

    def _best_paths(self, flows: np.ndarray) -> np.ndarray:
        starts = self._world.network.pair_start
        first = starts[flows["pair"], None]
        last = starts[flows["pair"] + 1, None] - 1
        candidates = np.minimum(first + np.arange(self._world.scenario.paths_per_pair), last)
        cost = np.where(
            self._usable[candidates], self._cost[flows["flow_class"][:, None], candidates], np.inf
        )
        best = candidates[np.arange(len(flows)), cost.argmin(axis=1)]
        return np.where(self._usable[best], best, _NO_PATH)

    def _note(
        self, flows: np.ndarray, time: np.ndarray | float, more_rate: np.ndarray, more_flows: int
    ) -> None:
        lane = 2 * flows["path"] + self._world.class_table["priority"][flows["flow_class"]]
        columns = np.broadcast_arrays(time - self._step, flows["source"], lane, more_rate, more_flows)
        self._changes.append(np.column_stack(columns)[flows["path"] != _NO_PATH])

    def _put_on(self, flows: np.ndarray, paths: np.ndarray, time: np.ndarray | float) -> np.ndarray:
        flows["path"] = paths
        flows["source"] = self._sources + np.arange(len(flows))
        flows["rate"] = self._rate[flows["flow_class"], paths]
        self._sources += len(flows)
        self._note(flows, time, flows["rate"], 1)
        return flows

    def _take(self, before: float) -> FlowBatch:
        count = np.searchsorted(self._coming.start, before)
        taken = self._coming.select(slice(count))
        self._coming = self._coming.select(slice(count, None))
        return taken

    def _admit(self, arrivals: FlowBatch, paths: np.ndarray | None = None) -> None:
        flows = np.zeros(len(arrivals.start), _FLOW)
        flows["start"] = arrivals.start.clip(0.0)
        flows["end"] = (arrivals.start + arrivals.duration).clip(0.0)
        flows["flow_class"] = arrivals.flow_class
        flows["pair"] = arrivals.pair
        self._put_on(flows, self._best_paths(flows) if paths is None else paths, flows["start"])
        self._flows = np.concatenate([self._flows, flows])

    def _reroute(self, news: np.ndarray, time: float) -> None:
        for _, link, share in news:
            self._known_down[int(link)] = share == 0
        self._usable = along_paths(self._world, self._known_down[None])[0] == 0
        stranded = (self._flows["path"] == _NO_PATH) | ~self._usable[self._flows["path"]]
        flows = self._flows[stranded]
        self._note(flows, time, -flows["rate"], -1)
        self._flows[stranded] = self._put_on(flows, self._best_paths(flows), time)

    def _meter(self, time: float) -> None:
        flows = self._flows
        rate = self._rate[flows["flow_class"], flows["path"]]
        changed = rate != flows["rate"]
        self._note(flows[changed], time, (rate - flows["rate"])[changed], 0)
        flows["rate"] = rate

    def _carry(self, begin: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Let flows come and go while no order changes. Returns those that lived, and their seconds."""
        self._admit(self._take(end))
        flows = self._flows
        over = flows["end"] < end
        self._note(flows[over], flows["end"][over], -flows["rate"][over], -1)
        self._flows = flows[~over]
        return flows, np.minimum(flows["end"], end) - np.maximum(flows["start"], begin)

    def play(self, prices: np.ndarray, delays: np.ndarray) -> Admissions:
        """Send orders on their way, and run one period under those that have arrived.

        `prices` are (links,) or (classes, links), as the server sends them. With them travel `delays`: each
        priority's queueing delay, (2, links) s.
        """
        self._orders.append((prices.astype(float), delays.astype(float)))
        stretch, within = divmod(self._step, self._episode.traffic.stretch_seconds)
        if stretch and not within:
            self._coming = self._episode.traffic.stretch(stretch)
        news = self._news.get(self._step, np.zeros((0, 3)))
        spans = []
        for begin, end in pairwise(np.unique([0.0, self._delay_offset, *news[:, 0], 1.0])):
            if begin in news[:, 0]:
                self._reroute(news[news[:, 0] == begin], self._step + begin)
            if begin == self._delay_offset and len(self._orders) > self._delay_periods:
                self._obey(*self._orders.popleft())
                if not self._keep_rates:
                    self._meter(self._step + begin)
            spans.append(self._carry(self._step + begin, self._step + end))
        self._step += 1
        return self._close_books(*(np.concatenate(parts) for parts in zip(*spans, strict=True)))

    def _close_books(self, flows: np.ndarray, seconds: np.ndarray) -> Admissions:
        changes = np.concatenate(self._changes)
        self._changes = [changes[:0]]
        offered = np.bincount(flows["flow_class"], seconds, len(self._world.classes)).astype(float)
        carried = (flows["path"] != _NO_PATH) & (seconds > 0)
        flows = flows[carried]
        seconds = seconds[carried]
        source, first, which = np.unique(flows["source"], return_index=True, return_inverse=True)
        return Admissions(
            changes,
            source,
            flows["flow_class"][first],
            flows["path"][first],
            np.bincount(which, seconds),
            np.bincount(which, seconds * flows["rate"]),
            offered,
        )

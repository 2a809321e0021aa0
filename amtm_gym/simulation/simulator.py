"""The fluid network and its brokers, one period at a time. It knows nothing of Gymnasium."""

import math
from typing import Any

import numpy as np

from amtm_gym.kernel import period, state
from amtm_gym.kernel.metrics import METRIC_RECORD, METRICS
from amtm_gym.simulation.draws import FlowBatch
from amtm_gym.simulation.episode import Episode
from amtm_gym.simulation.layout import Layout
from amtm_gym.simulation.views import LinkState, LiveFlows
from amtm_gym.world import World
from amtm_gym.world.routes import queue_start

# The episode's own, or written anew by each step.
_NOT_RESTORED = ("events", "stale", "metrics", "results", "first_path", "stints", "delivered_share")


def _restored(fresh: np.ndarray, saved: np.ndarray) -> np.ndarray:
    """`saved` in the type of `fresh`, and in its memory if the shapes agree."""
    array = fresh if fresh.shape == saved.shape else np.zeros(saved.shape, fresh.dtype)
    if saved.dtype.names is None:
        array[...] = saved
    for name in set(saved.dtype.names or ()) & set(array.dtype.names or ()):
        array[name] = saved[name]
    return array


def _aligned_zeros(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no group of four straddles two."""
    padded = np.zeros(size + 8)
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + size]


class Simulator:
    """Owns one environment's arrays, and keeps the kernel supplied with traffic.

    Args:
        world: The network and settings, which are only read.
        layout: Decides how actions are read, and what is observed.
    """

    def __init__(self, world: World, layout: Layout) -> None:
        self.world = world
        self.layout = layout
        self.metric_names = (*METRICS, *(f"flow_delay_{c.name}" for c in world.classes))
        self.episode: Episode | None = None
        self.steps = 0
        self.refill_at = 0

    def start(self, episode: Episode) -> None:
        """Begin `episode` with empty queues, in newly allocated arrays. Its world may differ in traffic."""
        self.episode = episode
        self.world = episode.world
        self.steps = self.refill_at = 0
        self._settings = self._new_settings()
        self._progress = np.zeros(1, state.PROGRESS)
        self._progress["free_flow"] = self._progress["first_waiting"] = state.NONE
        self._queues = self._new_queues()
        self._brokers = self._new_brokers()
        self._flows = self._new_flows(episode)
        self._control = self._new_control(episode)
        self.observation = self._control.observation
        self.results = self._control.results
        self.layout.split(self.observation)["capacity"][:] = 1.0
        if self._keeps_rates and self.world.scenario.start == "steady":
            prices = np.minimum(self.world.clearing.prices, self.world.max_price)
            seen = self.layout.split(self.observation)
            for rows in (self._brokers.price, self._control.sent_price, seen["price"], seen["sent_price"]):
                rows[:] = prices
        self.refill()

    @property
    def _keeps_rates(self) -> bool:
        return self.world.scenario.metering == "arrival" and self.layout.action != "rates"

    def _new_settings(self) -> np.ndarray:
        scenario = self.world.scenario
        delay_periods = scenario.delay_periods
        settings = {
            "mode": self.layout.rule,
            "slots": round(1 / scenario.slot),
            "slot": 1 / round(1 / scenario.slot),
            "episode_steps": scenario.episode_steps,
            "delay_periods": delay_periods,
            "delay_offset": max(round(scenario.control_delay - delay_periods, 12), 0.0),
            "detection_delay": scenario.detection_delay,
            "typical_price": self.world.typical_price,
            "price_span": self.world.price_span,
            "delay_weight": scenario.delay_weight,
            "loss_weight": scenario.loss_weight,
            "nodes": self.world.network.num_nodes,
            "observe_queues": self.layout.observation == "virtual_queues",
            "keep_rates": self._keeps_rates,
            "reward_packet_delay": scenario.delay_metric == "packet_delay",
        }
        record = np.zeros(1, state.SETTINGS)
        for name, value in settings.items():
            record[name] = value
        return record

    def _new_queues(self) -> state.Queues:
        network = self.world.network
        count = int(queue_start(network)[-1])
        lanes = 2 * network.num_paths
        links = np.zeros(network.num_links, state.LINK)
        links["capacity"] = network.capacity
        return state.Queues(
            links=links,
            backlog=_aligned_zeros(count),
            served=_aligned_zeros(count + lanes),
            departed=_aligned_zeros(count),
            feeder=np.zeros(count, np.uint32),
            hop=np.zeros(count, np.uint32),
            position=np.zeros((network.num_hops, 2), np.uint32),
            lanes=np.zeros(lanes, np.uint32),
            sums=np.zeros(lanes, state.LANE_SUM),
            in_use=np.zeros(lanes, bool),
        )

    def _new_brokers(self) -> state.Brokers:
        network = self.world.network
        classes = len(self.world.classes)
        rate_classes = classes if self.layout.action == "rates" else 0
        return state.Brokers(
            cells=np.zeros((network.num_paths, classes), state.CELL),
            price=np.zeros((self.layout.price_rows, network.num_links)),
            delay=np.zeros((2, network.num_links)),
            quota=np.zeros((rate_classes, network.num_paths)),
            groups=np.zeros((rate_classes, network.num_pairs), state.GROUP),
        )

    def _new_flows(self, episode: Episode) -> state.Flows:
        ring = min(math.ceil(episode.traffic.longest_duration), self.world.scenario.episode_steps) + 2
        classes = len(self.world.classes)
        nothing = np.zeros(0)
        return state.Flows(
            start=nothing,
            duration=nothing,
            flow_class=nothing,
            pair=nothing,
            pool=np.zeros(0, state.FLOW),
            due=np.full(ring, state.NONE, np.int32),
            due_now=np.full(self._settings["slots"][0] + 1, state.NONE, np.int32),
            ending=np.zeros((ring, classes), state.ENDING),
            tally=np.zeros(classes, state.TALLY),
            rate=nothing,
            first_path=np.zeros(0, np.int64),
            stints=np.zeros(0, state.STINT),
            delivered_share=np.zeros(2 * self.world.network.num_paths if self._keeps_rates else 0),
        )

    def _new_control(self, episode: Episode) -> state.Control:
        links = self.world.network.num_links
        turns = self._settings["delay_periods"][0] + 1
        results = np.zeros(len(self.metric_names) + 1)
        return state.Control(
            orders=np.zeros((turns, max(self.layout.action_size, links))),
            reported_delay=np.zeros((turns, 2, links)),
            sent_price=np.zeros((self.layout.price_rows, links)),
            events=episode.link_events,
            stale=episode.stale,
            observation=np.zeros(self.layout.observation_size, np.float32),
            metrics=results[: len(METRICS)].view(METRIC_RECORD),
            results=results,
        )

    def refill(self) -> None:
        """Load the next stretch of traffic. Due when `steps` reaches `refill_at`."""
        assert self.episode is not None
        traffic = self.episode.traffic
        arrivals = traffic.stretch(self.refill_at // traffic.stretch_seconds)
        self.refill_at += traffic.stretch_seconds
        pool = self._flows.pool
        needed = self._progress["flows"][0] + len(arrivals.start)
        if needed > len(pool):
            pool = np.zeros(needed * 5 // 4, state.FLOW)
            pool[: len(self._flows.pool)] = self._flows.pool
        self._flows = self._flows._replace(pool=pool, **arrivals._asdict())
        if self._keeps_rates:
            self._make_room_for_rates(arrivals)
        self._progress["next_arrival"] = 0
        self._pack()

    def _make_room_for_rates(self, arrivals: FlowBatch) -> None:
        """Size the arrays of flows that keep their rates to the pool, and route the first flows."""
        assert self.episode is not None
        flows = self._flows
        if len(flows.rate) < len(flows.pool):
            flows = flows._replace(rate=np.pad(flows.rate, (0, len(flows.pool) - len(flows.rate))))
        if self.steps == 0:
            flows = flows._replace(first_path=self.episode.first_paths(arrivals.select(arrivals.start < 0)))
        self._flows = flows

    def _most_stints(self) -> int:
        """A flow leaves a path when it ends, and whenever the brokers learn that a link is down."""
        events = self._control.events
        settings = self._settings[0]
        learnt = events["time"][events["share"] == 0.0] + settings["detection_delay"]
        per_second = np.unique(np.unique(learnt) // 1, return_counts=True)[1].max(initial=0)
        return len(self._flows.rate) * (1 + min(2 * per_second, settings["slots"]))

    def _pack(self) -> None:
        if self._keeps_rates and len(self._flows.stints) < (most := self._most_stints()):
            self._flows = self._flows._replace(stints=np.zeros(most, state.STINT))
        parts = self._queues, self._brokers, self._flows, self._control
        self.handle = period.pack(self._settings, self._progress, self.world.routes, *parts)

    def step(self, action: np.ndarray) -> bool:
        """Run one period under a flat float64 action. With NaN in it, do nothing and return False."""
        if self.steps == self.refill_at:
            self.refill()
        done = period.step(self.handle, action)
        self.steps += done
        return done

    def __getstate__(self) -> dict[str, Any]:
        saved = {name: value for name, value in vars(self).items() if name != "handle"}
        if self.episode is not None:
            saved["_flows"] = self._flows._replace(stints=self._flows.stints[:0])
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Start the episode afresh and copy the saved state in by name, so that any release's will do."""
        Simulator.__init__(self, saved["world"], saved["layout"])
        if saved["episode"] is None:
            return
        self.start(saved["episode"])
        self.steps = saved["steps"]
        self.refill_at = saved["refill_at"]
        self._progress = _restored(self._progress, saved["_clock" if "_clock" in saved else "_progress"])
        for part in ("_queues", "_brokers", "_flows", "_control"):
            fresh = getattr(self, part)
            arrays = {
                name: _restored(getattr(fresh, name), array)
                for name, array in saved[part]._asdict().items()
                if name not in _NOT_RESTORED
            }
            setattr(self, part, fresh._replace(**arrays))
        self._pack()

    def link_state(self) -> LinkState:
        """A copy of each link's state, which later steps leave alone."""
        links = self._queues.links
        static = self.world.routes.links
        return LinkState(
            load=links["carried"] / np.where(links["mean_capacity"] > 0, links["mean_capacity"], 1.0),
            price=self._brokers.price.mean(axis=0),
            backlog=links["backlog"].sum(axis=1),
            buffer=static["buffer"].copy(),
            queue_delay=links["delay"][:, 1].copy(),
            high_queue_delay=links["delay"][:, 0].copy(),
            overflow=links["dropped"] / static["capacity"],
            capacity=links["capacity"] / static["capacity"],
        )

    def flows_per_path(self) -> np.ndarray:
        """(classes, paths) flows now on each path. Rate brokers split flows, and so give fractions."""
        return self._brokers.cells["count"].T.copy()

    def live_flows(self) -> LiveFlows:
        """Each flow that is on a path. There are none under rate brokers, which split flows."""
        pool = self._flows.pool[: self._progress["pool_top"][0]]
        live = np.flatnonzero(pool["path"] >= 0)
        flow_class = pool["flow_class"][live].astype(np.int64)
        path = pool["path"][live].astype(np.int64)
        rate = self._flows.rate[live] if self._keeps_rates else self._brokers.cells["rate"][path, flow_class]
        return LiveFlows(flow_class, path, pool["end"][live], rate)

    def flows_per_pair(self) -> np.ndarray:
        """(classes, pairs) flows that run or wait under rate brokers."""
        return (self._brokers.groups["running"] + self._brokers.groups["waiting"]).astype(float)

"""The fluid network and its brokers, one period at a time. It knows nothing of Gymnasium."""

from typing import Any

import numpy as np

from amtm_gym.flows.draws import FlowBatch
from amtm_gym.kernel import period, state
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.handle import Handle
from amtm_gym.kernel.metrics import METRICS
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.simulation.arena import Arena
from amtm_gym.simulation.arrays import keeps_rates, new_state
from amtm_gym.simulation.episode import Episode
from amtm_gym.simulation.link_state import LinkState, LiveFlows
from amtm_gym.simulation.stored import restored
from amtm_gym.views.layout import Layout
from amtm_gym.world import World


class Simulator:
    """Owns one environment's arrays, and keeps the kernel supplied with traffic.

    Whoever starts or steps it sets `torn` meanwhile. One that is left so must be started again.
    """

    torn = False

    def __init__(self, world: World, layout: Layout) -> None:
        self.world = world
        self.layout = layout
        self.metric_names = (*METRICS, *(f"flow_delay_{c.name}" for c in world.classes))
        self.episode: Episode | None = None
        self.steps = 0
        self.refill_at = 0
        self.stretch_seconds = 1
        self._ahead: tuple[FlowBatch, state.State, Handle] | None = None

    def start(self, episode: Episode) -> None:
        """Begin `episode` with empty queues, in newly allocated arrays. Its world may differ in traffic."""
        self.episode = episode
        self.world = episode.world
        self.steps = self.refill_at = 0
        self.stretch_seconds = episode.traffic.stretch_seconds
        self._ahead = None
        self._arena = Arena(self.world.network)
        self._state = sim = new_state(episode, self.layout, self._arena)
        self.observation = sim.control.observation
        self.results = sim.control.results
        seen = self.layout.split(self.observation)
        seen["capacity"][:] = 1.0
        if self._keeps_rates and self.world.scenario.start == "steady":
            prices = np.minimum(self.world.clearing.prices, self.world.max_price)
            for rows in (sim.brokers.price, sim.control.sent_price, seen["price"], seen["sent_price"]):
                rows[:] = prices
        self.refill()

    @property
    def _keeps_rates(self) -> bool:
        return keeps_rates(self.world, self.layout)

    def draw_ahead(self) -> None:
        """Do most of the next `refill` now. A period may run meanwhile."""
        arrivals = self._next_stretch()
        loaded = self._state._replace(flows=self._state.flows._replace(**arrivals._asdict()))
        self._ahead = arrivals, loaded, period.pack(loaded)

    def _next_stretch(self) -> FlowBatch:
        assert self.episode is not None
        return self.episode.traffic.stretch(self.refill_at // self.stretch_seconds)

    def refill(self) -> None:
        """Load the next stretch of traffic. Due when `steps` reaches `refill_at`."""
        ahead, self._ahead = self._ahead, None
        arrivals = ahead[0] if ahead else self._next_stretch()
        self.refill_at += self.stretch_seconds
        self._state.progress["next_arrival"] = 0
        flows = self._state.flows
        pool = flows.pool
        needed = int(self._state.progress["flows"]) + len(arrivals.start)
        if ahead and needed <= len(pool):
            _, self._state, self.handle = ahead
            return
        if needed > len(pool):
            pool = self._arena.zeros((needed * 5 // 4,), state.FLOW)
            pool[: len(flows.pool)] = flows.pool
        flows = flows._replace(pool=pool, **arrivals._asdict())
        if self._keeps_rates:
            flows = self._with_room_for_rates(flows, arrivals)
        self._pack(flows)

    def _with_room_for_rates(self, flows: state.Flows, arrivals: FlowBatch) -> state.Flows:
        """Size the arrays of flows that keep their rates to the pool, and route the first flows."""
        assert self.episode is not None
        if len(flows.rate) < len(flows.pool):
            flows = flows._replace(rate=np.pad(flows.rate, (0, len(flows.pool) - len(flows.rate))))
        if self.steps == 0:
            flows = flows._replace(first_path=self.episode.first_paths(arrivals.select(arrivals.start < 0)))
        return flows

    def _most_stints(self, flows: state.Flows) -> int:
        """A flow leaves a path when it ends, and whenever the brokers learn that a link is down."""
        events = self._state.control.events
        settings = self._state.settings
        learnt = events["time"][events["share"] == 0.0] + settings["detection_delay"]
        per_second = np.unique(np.unique(learnt) // 1, return_counts=True)[1].max(initial=0)
        return len(flows.rate) * (1 + min(2 * per_second, int(settings["slots"])))

    def _pack(self, flows: state.Flows) -> None:
        if self._keeps_rates and len(flows.stints) < (most := self._most_stints(flows)):
            flows = flows._replace(stints=np.zeros(most, state.STINT))
        self._state = self._state._replace(flows=flows)
        self.handle = period.pack(self._state)

    def step(self, action: np.ndarray) -> bool:
        """Run one period under a flat float64 action. With NaN in it, do nothing and return False."""
        if self.steps == self.refill_at:
            self.refill()
        done = period.step(self.handle, action)
        self.steps += done
        return done

    def __getstate__(self) -> dict[str, Any]:
        saved = {
            name: value for name, value in vars(self).items() if name not in ("handle", "_ahead", "_arena")
        }
        if self.torn:
            return {"world": self.world, "layout": self.layout, "episode": None}
        if self.episode is not None:
            flows = self._state.flows._replace(stints=self._state.flows.stints[:0])
            saved["_state"] = self._state._replace(routes=None, flows=flows)  # type: ignore[arg-type]
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Start the episode afresh, and copy the saved state in."""
        Simulator.__init__(self, saved["world"], saved["layout"])
        if saved["episode"] is None:
            return
        self.start(saved["episode"])
        self.steps = saved["steps"]
        self.refill_at = saved["refill_at"]
        self._state = restored(self._state, saved)
        self._pack(self._state.flows)

    def link_state(self) -> LinkState:
        """A copy of each link's state, which later steps leave alone."""
        fluid = self._state.fluid
        links = fluid.links
        static = self.world.routes.links
        return LinkState(
            load=links["carried"] / np.where(links["mean_capacity"] > 0, links["mean_capacity"], 1.0),
            price=self._state.brokers.price.mean(axis=0),
            backlog=links["backlog"].sum(axis=1),
            buffer=static["buffer"].copy(),
            queue_delay=fluid.delay[LOW].copy(),
            high_queue_delay=fluid.delay[HIGH].copy(),
            overflow=links["dropped"] / static["capacity"],
            capacity=links["capacity"] / static["capacity"],
        )

    def _of_cells(self, field: str, flow_class: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self._state.brokers.cells[field][flow_class, place // WIDTH, place % WIDTH]

    def flows_per_path(self) -> np.ndarray:
        """(classes, paths) flows now on each path. Rate brokers split flows, and so give fractions."""
        places = self._state.lanes.place.reshape(-1, 2).T[self.world.class_table["priority"]]
        in_use = np.nonzero(places != state.NONE)
        counts = np.zeros(places.shape)
        counts[in_use] = self._of_cells("count", in_use[0], places[in_use])
        return counts

    def live_flows(self) -> LiveFlows:
        """Each flow that is on a path. There are none under rate brokers, which split flows."""
        sim = self._state
        pool = sim.flows.pool[: int(sim.progress["pool_top"])]
        live = np.flatnonzero(pool["path"] >= 0)
        flow_class = pool["flow_class"][live].astype(np.int64)
        path = pool["path"][live].astype(np.int64)
        if self._keeps_rates:
            rate = sim.flows.rate[live]
        else:
            lane = 2 * path + self.world.class_table["priority"][flow_class]
            rate = self._of_cells("rate", flow_class, sim.lanes.place[lane])
        return LiveFlows(flow_class, path, pool["end"][live], rate)

    def flows_per_pair(self) -> np.ndarray:
        """(classes, pairs) flows that run or wait under rate brokers."""
        groups = self._state.brokers.groups
        return (groups["running"] + groups["waiting"]).astype(float)

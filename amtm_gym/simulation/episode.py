"""Everything that happens to the network in one episode, whatever the agent does."""

from collections.abc import Iterator

import numpy as np

from amtm_gym.base.errors import check_integer
from amtm_gym.base.frozen import Frozen, freeze, read_only
from amtm_gym.base.memory import check_memory
from amtm_gym.base.storage import digest
from amtm_gym.base.topology import Trace
from amtm_gym.flows.draws import FlowBatch, Stream, join, random_stream
from amtm_gym.simulation.link_events import first_slot, link_events
from amtm_gym.simulation.traffic import Traffic
from amtm_gym.world import World
from amtm_gym.world.means import added_rate

_TRACE_BYTES = 100  # for each flow, while a trace is put together


class Episode(Frozen):
    """The flows, link events and lost reports of one episode.

    Args:
        world: What they are drawn for.
        seed: As given to `reset`.
        number: `reset(seed=seed)` plays number 0, and each plain `reset()` the next.

    Attributes:
        traffic: Draws the flows on demand.
        link_events: (events,) records by `time` in s, of a `link` and its new `share` of the healthy
            capacity.
        stale: (episode_steps,) bool, True where that period's report is lost.

    Raises:
        AMTMError: If `seed` or `number` is not a whole number of at least 0.
    """

    def __init__(self, world: World, seed: int, number: int = 0) -> None:
        self.world = world
        self.seed = check_integer("seed", seed)
        self.number = check_integer("episode", number)
        self.traffic = Traffic(world, self.seed, self.number)
        self.link_events = link_events(world, self.traffic.stage)
        steps = world.scenario.episode_steps
        if chance := world.scenario.stale_telemetry:
            rng = random_stream(self.seed, self.number, Stream.STALENESS)
            self.stale = rng.random(steps) < chance
        else:
            self.stale = np.zeros(steps, dtype=bool)
        freeze(self)

    def first_paths(self, flows: FlowBatch) -> np.ndarray:
        """Paths for the flows that are alive at time 0, drawn from the routes that clear the mean traffic."""
        network = self.world.network
        draws = random_stream(self.seed, self.number, Stream.FIRST_PATHS).random(len(flows.pair))
        paths = np.empty(len(draws), np.int64)
        for k, split in enumerate(self.world.clearing.split):
            own = flows.flow_class == k
            # Each pair's shares sum to 1, so pair i owns the span from i to i + 1 of their running sum.
            paths[own] = np.searchsorted(np.cumsum(split), flows.pair[own] + draws[own], side="right")
        return paths.clip(network.pair_start[flows.pair], network.pair_start[flows.pair + 1] - 1)

    def stretches(self) -> Iterator[FlowBatch]:
        """The flows, a stretch of time after another."""
        steps = self.world.scenario.episode_steps
        for index in range(-(-steps // self.traffic.stretch_seconds)):
            flows = self.traffic.stretch(index)
            yield flows.select(flows.start < steps)

    def trace(self) -> Trace:
        """The episode's flows, for `save_trace` or the `trace` option.

        Raises:
            AMTMError: If they would not fit in memory.
        """
        if self.world.trace is None:
            rate = self.world.arrival_rate + added_rate(self.world.scenario, self.world.arrival_rate)
            count = rate * self.world.scenario.episode_steps
            check_memory("this trace", {f"{count:,.0f} flows: lower episode_steps": count * _TRACE_BYTES})
        flows = join(list(self.stretches()))
        network = self.world.network
        source, target = network.pairs[flows.pair].T
        classes = tuple(c.name for c in self.world.classes)
        return read_only(
            Trace(network.nodes, classes, flows.start, flows.duration, flows.flow_class, source, target)
        )

    def fingerprint(self) -> str:
        """A hash of the flows, link events and lost reports."""
        flows = [digest(*flows) for flows in self.stretches()]
        return digest(flows, self.link_events.tobytes(), self.stale)

    def offered_flows(self) -> Iterator[np.ndarray]:
        """For each period, the (classes, pairs) mean number of flows that the source has alive."""
        shape = len(self.world.classes), self.world.network.num_pairs
        seconds = self.traffic.stretch_seconds
        steps = self.world.scenario.episode_steps
        carried: list[FlowBatch] = []
        for index, fresh in enumerate(self.stretches()):
            flows = join([*carried, fresh])
            end = flows.start + flows.duration
            group = flows.flow_class * shape[1] + flows.pair
            for step in range(index * seconds, min((index + 1) * seconds, steps)):
                overlap = (np.minimum(end, step + 1) - np.maximum(flows.start, step)).clip(0.0)
                yield np.bincount(group, overlap, shape[0] * shape[1]).astype(float).reshape(shape)
            carried = [flows.select(end > (index + 1) * seconds)]

    def capacities(self) -> Iterator[np.ndarray]:
        """For each period, the (links,) mean Mbit/s. A change takes effect at the next slot's start."""
        healthy = self.world.network.capacity
        events = self.link_events
        slots = round(1 / self.world.scenario.slot)
        times = first_slot(events["time"], self.world.scenario) / slots
        share = np.ones(len(healthy))
        for step in range(self.world.scenario.episode_steps):
            mean = share.copy()
            for i in range(*np.searchsorted(times, [step, step + 1])):
                link = events["link"][i]
                mean[link] += (events["share"][i] - share[link]) * (step + 1 - times[i])
                share[link] = events["share"][i]
            yield mean.clip(0.0) * healthy

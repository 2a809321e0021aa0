"""Everything that happens to the network in one episode, whatever the agent does."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from amtm_gym.base.errors import check_integer
from amtm_gym.base.storage import digest
from amtm_gym.base.topology import Trace
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.simulation.traffic import FlowBatch, Stream, Traffic, incidents, join, random_stream
from amtm_gym.world import World


class Episode:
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
        self.link_events = world.scheduled_events if len(world.scheduled_events) else self._random_failures()
        self.stale = np.zeros(world.scenario.episode_steps, dtype=bool)
        if chance := world.scenario.stale_telemetry:
            rng = random_stream(self.seed, self.number, Stream.STALENESS)
            self.stale = rng.random(len(self.stale)) < chance

    def _random_failures(self) -> np.ndarray:
        world = self.world
        failures = self.world.scenario.failures
        if failures is None:
            return np.zeros(0, LINK_EVENT)
        rng = random_stream(self.seed, self.number, Stream.FAILURES)
        ends = np.sort([world.network.link_source, world.network.link_target], axis=0)
        cables = np.unique(ends.T, axis=0)
        changes = []
        drawn = incidents(rng, failures.interval, world.scenario.episode_steps, 4)
        for time, length, place, kind, depth in drawn:
            share = 0.2 + 0.4 * depth if kind < failures.degraded_share else 0.0
            begin = np.ceil(time)
            cable = int(place * len(cables))
            end = begin + np.ceil(failures.duration * (0.5 + length))
            changes += [(begin, False, cable, share), (end, True, cable, share)]
        open_incidents: dict[int, list[float]] = defaultdict(list)
        events = []
        for time, is_end, cable, share in sorted(changes):
            if is_end:
                open_incidents[cable].remove(share)
            else:
                open_incidents[cable].append(share)
            worst = min(open_incidents[cable], default=1.0)
            events += [(time, link, worst) for link in world.links_between(*cables[cable])]
        return np.array(events, dtype=LINK_EVENT)

    def stretches(self) -> Iterator[FlowBatch]:
        """The flows, a stretch of time after another."""
        steps = self.world.scenario.episode_steps
        for index in range(-(-steps // self.traffic.stretch_seconds)):
            flows = self.traffic.stretch(index)
            yield flows.select(flows.start < steps)

    def trace(self) -> Trace:
        """The episode's flows, for `save_trace` or the `trace` option."""
        flows = join(list(self.stretches()))
        network = self.world.network
        source, target = network.pairs[flows.pair].T
        classes = tuple(c.name for c in self.world.classes)
        return Trace(network.nodes, classes, flows.start, flows.duration, flows.flow_class, source, target)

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
        times = np.ceil((events["time"] - 1e-9) * slots) / slots
        share = np.ones(len(healthy))
        for step in range(self.world.scenario.episode_steps):
            mean = share.copy()
            for i in range(*np.searchsorted(times, [step, step + 1])):
                link = events["link"][i]
                mean[link] += (events["share"][i] - share[link]) * (step + 1 - times[i])
                share[link] = events["share"][i]
            yield mean.clip(0.0) * healthy

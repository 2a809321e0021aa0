"""An episode's flows, drawn a stretch at a time from random streams that nothing else touches."""

from typing import Literal

import numpy as np

from amtm_gym.base.frozen import Frozen, freeze
from amtm_gym.settings.challenges import Elephants
from amtm_gym.settings.classes import arrival_shares, live_flows
from amtm_gym.settings.disturbances import Diurnal
from amtm_gym.simulation.draws import (
    FlowBatch,
    Stream,
    incidents,
    join,
    pick,
    random_stream,
    skip,
    spread,
    uniform_blocks,
)
from amtm_gym.simulation.jobs import draw_jobs, job_flows
from amtm_gym.world import World
from amtm_gym.world.means import added_rate, ordinary_rate

_FLOWS_PER_STRETCH = 10_000
_LONGEST_STRETCH = 100  # s
# A stretch's length decides the ordinary flows, so bursts and elephants shorten it only past this many times
# their number, where memory would run short.
_ADDED_ALLOWANCE = 100
_SERIES_SECONDS = 600.0  # a demand series fits into this time, unless told otherwise


def _caught_alive(
    shortest: np.ndarray | float, longest: np.ndarray | float, length: np.ndarray, age: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The starts and durations of flows alive at time 0, from uniform draws. A long flow is likelier."""
    duration = np.sqrt(shortest**2 + (1 - length) * (longest**2 - shortest**2))
    return -duration * (age * (1 - 2e-9) + 1e-9), duration


def _by_start(batches: list[FlowBatch], kind: Literal["quicksort", "stable"]) -> FlowBatch:
    """The batches as one, sorted. The list is emptied, so that their memory is free for the sort."""
    flows = join(batches)
    batches.clear()
    return flows.select(np.argsort(flows.start, kind=kind))


def _time_zones(world: World) -> np.ndarray:
    """(nodes,) each node's phase in the day."""
    west_to_east = np.argsort(np.argsort(world.network.coordinates[:, 0], kind="stable"))
    return 2 * np.pi * west_to_east / world.network.num_nodes


def _level(day: Diurnal, phase: np.ndarray | float, zones: np.ndarray) -> np.ndarray:
    """The rate over its mean at phases of the day, between nodes in these (2, n) time zones."""
    activity = 1 + day.hot_spot * np.sin(phase + zones)
    return (1 + day.swing * np.sin(phase)) * activity[0] * activity[1]


def busiest_level(world: World) -> float:
    """The arrival rate over its mean, in the busiest matrix of a series and at the busiest hour."""
    level = float(world.pair_share.sum(axis=1).max())
    if day := world.scenario.diurnal:
        zones = _time_zones(world)[world.network.pairs.T]
        share = world.pair_share.mean(axis=0)
        level *= max(_level(day, phase, zones) @ share for phase in np.linspace(0, 2 * np.pi, 24))
    return level


def longest_duration(world: World) -> float:
    """Of the flows that end, in seconds."""
    if (trace := world.trace) is not None:
        return float(trace.duration.max(initial=0.0, where=np.isfinite(trace.duration)))
    crowds = world.scenario.flash_crowds
    return max(*(c.duration[1] for c in world.classes), 1.5 * crowds.duration if crowds else 0.0)


class Traffic(Frozen):
    """The flows of one episode: a function of the world, the seed and the episode's number alone.

    Args:
        world: Gives the rates, classes and pairs, or a trace to replay.
        seed: As given to `reset`.
        episode: The episode's number under that seed.
    """

    def __init__(self, world: World, seed: int, episode: int) -> None:
        self.world = world
        self._key = (seed, episode)
        scenario = world.scenario
        rate = world.arrival_rate
        if world.trace is None:
            rate = max(rate, added_rate(scenario, rate) / _ADDED_ALLOWANCE)
        self.stretch_seconds = int(np.clip(_FLOWS_PER_STRETCH / max(rate, 1), 1, _LONGEST_STRETCH))
        self._shortest, self._longest = np.transpose([c.duration for c in world.classes])
        self._peak = 1.0
        if day := scenario.diurnal:
            self._peak = (1 + day.swing) * (1 + day.hot_spot) ** 2
            self._dawn = 2 * np.pi * self._stream(Stream.DAY).random()
            self._time_zone = _time_zones(world)
        self._crowds = np.empty((0, 3))
        if scenario.flash_crowds:
            rng = self._stream(Stream.CROWD_TIMES)
            self._crowds = incidents(rng, scenario.flash_crowds.interval, scenario.episode_steps, 2)
        if scenario.bursts:
            self._jobs = tuple(draw_jobs(world.network, scenario.bursts, self._stream(Stream.JOBS)))
        freeze(self)

    def _stream(self, stream: Stream, index: int = 0) -> np.random.Generator:
        return random_stream(*self._key, stream, index)

    @property
    def longest_duration(self) -> float:
        """Of the flows that end."""
        return longest_duration(self.world)

    def stretch(self, index: int) -> FlowBatch:
        """The flows that start in stretch `index`. Stretch 0 begins with those alive at time zero."""
        begin, end = index * self.stretch_seconds, (index + 1) * self.stretch_seconds
        if self.world.trace is not None:
            return self._replayed(begin if index else -np.inf, end)
        flows = join(([] if index else [self._initial()]) + self._arrivals(index, begin, end))
        scenario = self.world.scenario
        added = self._crowd_flows(begin, end)
        if bursts := scenario.bursts:
            since = -np.inf if index == 0 and scenario.start == "steady" else begin
            added += [job_flows(job, bursts, len(scenario.classes), since, end) for job in self._jobs]
        if elephants := scenario.elephants:
            flows = self._not_displaced(flows, elephants, index)
            added.append(self._elephants(elephants, index))
        if added:
            added.insert(0, flows)
            del flows
            return _by_start(added, "stable")
        return flows

    def _not_displaced(self, flows: FlowBatch, elephants: Elephants, index: int) -> FlowBatch:
        is_high = np.array([c.priority == "high" for c in self.world.classes])[flows.flow_class]
        draws = self._stream(Stream.DISPLACED, index).random(len(is_high))
        return flows.select(is_high | (draws >= elephants.displaced))

    def _elephants(self, elephants: Elephants, index: int) -> FlowBatch:
        world = self.world
        rng = self._stream(Stream.ELEPHANTS, index)
        rate = elephants.arrivals * ordinary_rate(world.scenario, world.arrival_rate)
        shortest, longest = elephants.duration
        end = (index + 1) * self.stretch_seconds
        draws = rng.random((3, rng.poisson(rate * self.stretch_seconds)))
        start = np.minimum(end - self.stretch_seconds * draws[0], np.nextafter(end, 0))
        duration = shortest + (longest - shortest) * draws[1]
        if index == 0 and world.scenario.start == "steady":
            alive = rng.random((3, rng.poisson(rate * (shortest + longest) / 2)))
            early, lasting = _caught_alive(shortest, longest, alive[0], alive[1])
            start = np.concatenate([early, start])
            duration = np.concatenate([lasting, duration])
            draws = np.hstack([alive, draws])
        pair = pick(world.pair_share.mean(axis=0), draws[2])
        return FlowBatch(start, duration, np.full(len(pair), len(world.classes) - 1), pair)

    def _replayed(self, begin: float, end: float) -> FlowBatch:
        trace = self.world.trace
        network = self.world.network
        assert trace is not None
        rows = slice(*np.searchsorted(trace.start, [begin, end]))
        codes = trace.source[rows] * network.num_nodes + trace.target[rows]
        pair = np.searchsorted(network.pairs @ [network.num_nodes, 1], codes)
        flows = FlowBatch(trace.start[rows], trace.duration[rows], trace.flow_class[rows], pair)
        return flows.select(flows.start + flows.duration > 0)

    def _initial(self) -> FlowBatch:
        """What would be alive had arrivals run for ever."""
        scenario = self.world.scenario
        share = self.world.pair_share[0]
        rng = self._stream(Stream.INITIAL)
        mix = live_flows(scenario.classes)
        expected = (
            self.world.arrival_rate * self._peak * share.sum() * mix.sum() * (scenario.start == "steady")
        )
        if scenario.fixed_flows:
            share = self.world.pair_share.mean(axis=0)
        blocks = uniform_blocks(rng, 5, scenario.fixed_flows or rng.poisson(expected))
        return _by_start([self._alive(draws, mix, share) for draws in blocks], "quicksort")

    def _alive(self, draws: np.ndarray, mix: np.ndarray, share: np.ndarray) -> FlowBatch:
        flow_class = pick(mix, draws[0])
        start, duration = _caught_alive(
            self._shortest[flow_class], self._longest[flow_class], draws[1], draws[2]
        )
        if self.world.scenario.fixed_flows:
            duration = np.full_like(duration, np.inf)
        return self._thinned(FlowBatch(start, duration, flow_class, pick(share, draws[3])), draws[4])

    def _arrivals(self, index: int, begin: float, end: float) -> list[FlowBatch]:
        shares = self.world.pair_share
        rng = self._stream(Stream.ARRIVALS, index)
        seconds = self.world.scenario.snapshot_seconds or max(_SERIES_SECONDS / len(shares), 1.0)
        if len(shares) == 1:
            return [self._poisson(rng, begin, end, shares[0])]
        return [
            self._poisson(rng, max(begin, i * seconds), min(end, (i + 1) * seconds), shares[i % len(shares)])
            for i in range(int(begin / seconds), int(np.ceil(end / seconds)))
        ]

    def _poisson(self, rng: np.random.Generator, begin: float, end: float, share: np.ndarray) -> FlowBatch:
        length = max(end - begin, 0.0)
        count = rng.poisson(self.world.arrival_rate * self._peak * share.sum() * length)
        classes = self.world.scenario.classes
        start = rng.random(count)
        start.sort()
        flow_class = pick(arrival_shares(classes), rng.random(count))
        duration = rng.random(count)
        spread(start, duration, flow_class, float(begin), float(end), np.array([c.duration for c in classes]))
        flows = FlowBatch(start, duration, flow_class, pick(share, rng.random(count)))
        if self.world.scenario.diurnal:
            return self._thinned(flows, rng.random(count))
        skip(rng, count)
        return flows

    def _thinned(self, flows: FlowBatch, draws: np.ndarray) -> FlowBatch:
        """Of flows drawn at the day's peak rate, those that its rate at their start leaves."""
        day = self.world.scenario.diurnal
        if day is None:
            return flows
        phase = self._dawn + 2 * np.pi * flows.start / day.period
        level = _level(day, phase, self._time_zone[self.world.network.pairs[flows.pair].T])
        return flows.select(draws * self._peak < level)

    def _crowd_flows(self, begin: float, end: float) -> list[FlowBatch]:
        world = self.world
        crowds = self.world.scenario.flash_crowds
        if crowds is None:
            return []
        mix = live_flows(world.scenario.classes)
        share = world.pair_share.mean(axis=0)
        targets = world.network.pairs[:, 1]
        size = round(crowds.size * (world.scenario.fixed_flows or world.arrival_rate * mix.sum()))
        batches = []
        for i in range(*np.searchsorted(self._crowds[:, 0], [begin - crowds.ramp, end])):
            time, length, place = self._crowds[i]
            target = pick(np.bincount(targets, share), np.array([place]))[0]
            draws = self._stream(Stream.CROWD_FLOWS, i).random((3, size))
            start = time + crowds.ramp * draws[0]
            duration = np.full(size, crowds.duration * (0.5 + length))
            flow_class = pick(mix, draws[1])
            pair = pick(share * (targets == target), draws[2])
            flows = FlowBatch(start, duration, flow_class, pair)
            batches.append(flows.select((begin <= start) & (start < end)))
        return batches

"""An episode's flows, drawn a stretch at a time from random streams that nothing else touches."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from amtm_gym.settings.classes import arrival_shares, live_flows
from amtm_gym.world import World

_FLOWS_PER_STRETCH = 10_000
_LONGEST_STRETCH = 100  # s
_SERIES_SECONDS = 600.0  # a demand series fits into this time, unless told otherwise


class Stream(IntEnum):
    """What random numbers are drawn for. The values enter the seeds, so changing one changes episodes."""

    INITIAL, ARRIVALS, DAY, CROWD_TIMES, CROWD_FLOWS, FAILURES, STALENESS = range(7)


def random_stream(seed: int, episode: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """The generator for one purpose in one episode.

    Args:
        seed: As given to `reset`.
        episode: The episode's number under that seed.
        stream: The purpose.
        index: The stretch or crowd, where each has its own generator.

    Returns:
        A fresh generator, independent of those for any other arguments.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(episode, int(stream), index))
    return np.random.Generator(np.random.PCG64(sequence))


def incidents(rng: np.random.Generator, interval: float, horizon: float, draws: int) -> np.ndarray:
    """Draw when incidents begin. A longer horizon only adds rows.

    Args:
        rng: A generator used for nothing else.
        interval: The mean gap in s. Gaps are uniform between 0.5 and 1.5 times it.
        horizon: Every incident begins before this time, in s.
        draws: How many further numbers each needs.

    Returns:
        (incidents, 1 + draws) ascending start times, each followed by its uniform numbers in [0, 1).
    """
    rows = rng.random((int(2 * horizon / interval) + 1, 1 + draws))
    rows[:, 0] = np.cumsum(interval * (0.5 + rows[:, 0]))
    return rows[rows[:, 0] < horizon]


class FlowBatch(NamedTuple):
    """Flows, by start time."""

    start: np.ndarray  # (flows,) s; negative for a flow that is alive when the episode begins
    duration: np.ndarray  # (flows,) s
    flow_class: np.ndarray  # (flows,) int64
    pair: np.ndarray  # (flows,) int64

    def select(self, which: np.ndarray | slice) -> "FlowBatch":
        """The flows that a mask, an array of indices or a slice picks."""
        return FlowBatch(*(column[which] for column in self))


def join(batches: list[FlowBatch]) -> FlowBatch:
    """One or more batches end to end, without sorting. A single one is not copied."""
    if len(batches) == 1:
        return batches[0]
    return FlowBatch(*(np.concatenate(columns) for columns in zip(*batches, strict=True)))


def _pick(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Indices in proportion to `weights`, from uniform draws."""
    if weights.min() == weights.max():
        return (draws * len(weights)).astype(np.int64)
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative / cumulative[-1], draws, side="right")


class Traffic:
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
        self.stretch_seconds = int(
            np.clip(_FLOWS_PER_STRETCH / max(world.arrival_rate, 1), 1, _LONGEST_STRETCH)
        )
        self._shortest, self._longest = np.transpose([c.duration for c in world.classes])
        self._peak = 1.0
        if day := scenario.diurnal:
            self._peak = (1 + day.swing) * (1 + day.hot_spot) ** 2
            self._dawn = 2 * np.pi * self._stream(Stream.DAY).random()
            west_to_east = np.argsort(np.argsort(world.network.coordinates[:, 0], kind="stable"))
            self._time_zone = 2 * np.pi * west_to_east / world.network.num_nodes
        self._crowds = np.empty((0, 3))
        if scenario.flash_crowds:
            rng = self._stream(Stream.CROWD_TIMES)
            self._crowds = incidents(rng, scenario.flash_crowds.interval, scenario.episode_steps, 2)

    def _stream(self, stream: Stream, index: int = 0) -> np.random.Generator:
        return random_stream(*self._key, stream, index)

    @property
    def longest_duration(self) -> float:
        """Of the flows that end."""
        if (trace := self.world.trace) is not None:
            return float(trace.duration[np.isfinite(trace.duration)].max(initial=0.0))
        crowds = self.world.scenario.flash_crowds
        return max(float(self._longest.max()), 1.5 * crowds.duration if crowds else 0.0)

    def stretch(self, index: int) -> FlowBatch:
        """The flows that start in stretch `index`. Stretch 0 begins with those alive at time zero."""
        begin, end = index * self.stretch_seconds, (index + 1) * self.stretch_seconds
        if self.world.trace is not None:
            return self._replayed(begin if index else -np.inf, end)
        initial = [] if index else [self._initial()]
        flows = join(initial + self._arrivals(index, begin, end))
        crowds = self._crowd_flows(begin, end)
        if crowds:
            flows = join([flows, *crowds])
            flows = flows.select(np.argsort(flows.start, kind="stable"))
        return flows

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
        """What would be alive had arrivals run for ever: a long flow is likelier to be caught."""
        scenario = self.world.scenario
        share = self.world.pair_share[0]
        rng = self._stream(Stream.INITIAL)
        mix = live_flows(self.world.classes)
        expected = (
            self.world.arrival_rate * self._peak * share.sum() * mix.sum() * (scenario.start == "steady")
        )
        draws = rng.random((5, scenario.fixed_flows or rng.poisson(expected)))
        flow_class = _pick(mix, draws[0])
        shortest, longest = self._shortest[flow_class], self._longest[flow_class]
        duration = np.sqrt(shortest**2 + (1 - draws[1]) * (longest**2 - shortest**2))
        start = -duration * (draws[2] * (1 - 2e-9) + 1e-9)
        if scenario.fixed_flows:
            duration = np.full_like(duration, np.inf)
            share = self.world.pair_share.mean(axis=0)
        flows = self._thinned(FlowBatch(start, duration, flow_class, _pick(share, draws[3])), draws[4])
        return flows.select(np.argsort(flows.start))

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
        draws = rng.random((5, count))
        start = np.minimum(begin + length * np.sort(draws[0]), np.nextafter(end, 0))
        flow_class = _pick(arrival_shares(self.world.classes), draws[1])
        duration = self._longest[flow_class] - draws[2] * (self._longest - self._shortest)[flow_class]
        return self._thinned(FlowBatch(start, duration, flow_class, _pick(share, draws[3])), draws[4])

    def _thinned(self, flows: FlowBatch, draws: np.ndarray) -> FlowBatch:
        """Of flows drawn at the day's peak rate, those that its rate at their start leaves."""
        day = self.world.scenario.diurnal
        if day is None:
            return flows
        phase = self._dawn + 2 * np.pi * flows.start / day.period
        ends = self.world.network.pairs[flows.pair].T
        activity = 1 + day.hot_spot * np.sin(phase + self._time_zone[ends])
        level = (1 + day.swing * np.sin(phase)) * activity[0] * activity[1]
        return flows.select(draws * self._peak < level)

    def _crowd_flows(self, begin: float, end: float) -> list[FlowBatch]:
        world = self.world
        crowds = self.world.scenario.flash_crowds
        if crowds is None:
            return []
        mix = live_flows(world.classes)
        share = world.pair_share.mean(axis=0)
        targets = world.network.pairs[:, 1]
        size = round(crowds.size * (world.scenario.fixed_flows or world.arrival_rate * mix.sum()))
        batches = []
        for i in range(*np.searchsorted(self._crowds[:, 0], [begin - crowds.ramp, end])):
            time, length, place = self._crowds[i]
            target = _pick(np.bincount(targets, share), np.array([place]))[0]
            draws = self._stream(Stream.CROWD_FLOWS, i).random((3, size))
            start = time + crowds.ramp * draws[0]
            duration = np.full(size, crowds.duration * (0.5 + length))
            flow_class = _pick(mix, draws[1])
            pair = _pick(share * (targets == target), draws[2])
            flows = FlowBatch(start, duration, flow_class, pair)
            batches.append(flows.select((begin <= start) & (start < end)))
        return batches

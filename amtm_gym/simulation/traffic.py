"""An episode's flows, drawn a stretch at a time from random streams that nothing else touches."""

import math
from typing import Any, Literal

import numpy as np

from amtm_gym.base.frozen import Frozen, freeze
from amtm_gym.flows.classes import arrival_shares, live_flows
from amtm_gym.flows.draws import FlowBatch, Stream, caught_alive, join, pick, skip, spread, uniform_blocks
from amtm_gym.mechanisms.mechanism import Stage, Stretch
from amtm_gym.world import World
from amtm_gym.world.means import added_rate, ordinary_rate

_FLOWS_PER_STRETCH = 10_000
_LONGEST_STRETCH = 100  # s
# A stretch's length decides the ordinary flows, so mechanisms' flows shorten it only past this many times
# their number, where memory would run short.
_ADDED_ALLOWANCE = 100
_SERIES_SECONDS = 600.0  # a demand series fits into this time, unless told otherwise


def _by_start(batches: list[FlowBatch], kind: Literal["quicksort", "stable"]) -> FlowBatch:
    """The batches as one, sorted. The list is emptied, so that their memory is free for the sort."""
    flows = join(batches)
    batches.clear()
    return flows.select(np.argsort(flows.start, kind=kind))


def stage_of(world: World, seed: int, episode: int) -> Stage:
    """What the mechanisms are told of an episode."""
    scenario = world.scenario
    network = world.network
    return Stage(
        seed=seed,
        episode=episode,
        steps=scenario.episode_steps,
        steady=scenario.start == "steady",
        longitude=network.coordinates[:, 0],
        link_ends=np.column_stack([network.link_source, network.link_target]),
        pairs=network.pairs,
        pair_share=world.pair_share.mean(axis=0),
        ordinary_classes=scenario.classes,
        class_names=tuple(c.name for c in world.classes),
        rate=ordinary_rate(scenario, world.arrival_rate),
        live_flows=scenario.fixed_flows or world.arrival_rate * live_flows(scenario.classes).sum(),
    )


def busiest_level(world: World) -> float:
    """The arrival rate over its mean, in the busiest matrix of a series and at the busiest hour."""
    stage = stage_of(world, 0, 0)
    levels = [each.busiest_level(stage) for each in world.scenario.mechanisms.values()]
    return float(world.pair_share.sum(axis=1).max()) * math.prod(levels)


def longest_duration(world: World) -> float:
    """Of the flows that end, in seconds."""
    if (trace := world.trace) is not None:
        return float(trace.duration.max(initial=0.0, where=np.isfinite(trace.duration)))
    classless = [each.longest_flow() for each in world.scenario.mechanisms.values()]
    return max([c.duration[1] for c in world.classes] + classless)


class Traffic(Frozen):
    """The flows of one episode: a function of the world, the seed and the episode's number alone."""

    def __init__(self, world: World, seed: int, episode: int) -> None:
        self.world = world
        self._key = (seed, episode)
        scenario = world.scenario
        rate = world.arrival_rate
        if world.trace is None:
            rate = max(rate, added_rate(scenario, rate) / _ADDED_ALLOWANCE)
        self.stretch_seconds = int(np.clip(_FLOWS_PER_STRETCH / max(rate, 1), 1, _LONGEST_STRETCH))
        self._shortest, self._longest = np.transpose([c.duration for c in world.classes])
        self.stage = stage_of(world, seed, episode)
        self._plans = tuple((each, each.plan(self.stage)) for each in scenario.mechanisms.values())
        self._peak = math.prod(each.peak_level() for each, _ in self._plans)
        freeze(self)

    def __getstate__(self) -> dict[str, Any]:
        return {"world": self.world, "_key": self._key}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """All else is drawn again, since another release may have laid it out."""
        Traffic.__init__(self, saved["world"], *saved["_key"])

    def stretch(self, index: int) -> FlowBatch:
        """The flows that start in stretch `index`. Stretch 0 begins with those alive at time zero."""
        begin, end = index * self.stretch_seconds, (index + 1) * self.stretch_seconds
        if self.world.trace is not None:
            return self._replayed(begin if index else -np.inf, end)
        flows = join(([] if index else [self._initial()]) + self._arrivals(index, begin, end))
        stretch = Stretch(index, begin, end)
        added = []
        for mechanism, plan in self._plans:
            flows = mechanism.kept(self.stage, stretch, flows)
            added += mechanism.added_flows(self.stage, plan, stretch)
        if added:
            added.insert(0, flows)
            del flows
            return _by_start(added, "stable")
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
        """What would be alive had arrivals run for ever."""
        scenario = self.world.scenario
        share = self.world.pair_share[0]
        rng = self.stage.stream(Stream.INITIAL)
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
        start, duration = caught_alive(
            self._shortest[flow_class], self._longest[flow_class], draws[1], draws[2]
        )
        if self.world.scenario.fixed_flows:
            duration = np.full_like(duration, np.inf)
        return self._thinned(FlowBatch(start, duration, flow_class, pick(share, draws[3])), draws[4])

    def _arrivals(self, index: int, begin: float, end: float) -> list[FlowBatch]:
        shares = self.world.pair_share
        rng = self.stage.stream(Stream.ARRIVALS, index)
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
        if self._peak > 1:
            return self._thinned(flows, rng.random(count))
        skip(rng, count)
        return flows

    def _thinned(self, flows: FlowBatch, draws: np.ndarray) -> FlowBatch:
        """Of flows drawn at the peak rate, those that the rate at their start leaves."""
        if self._peak == 1:
            return flows
        level = math.prod(each.level(self.stage, plan, flows) for each, plan in self._plans)
        return flows.select(draws * self._peak < level)

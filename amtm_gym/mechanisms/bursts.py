"""Jobs that send in periodic bursts."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from amtm_gym.base.errors import check_field, check_integer, check_range
from amtm_gym.flows.classes import FlowClass
from amtm_gym.flows.draws import FlowBatch
from amtm_gym.mechanisms.mechanism import Mechanism, Stage, Stretch

_JOBS = 7


class Job(NamedTuple):
    """A ring of sites that send to each other at `phase + i * period`, for every whole number i."""

    pairs: np.ndarray  # (hops,) the node pair of each hop of the ring
    period: float  # s
    phase: float  # s


def _ring(pairs: np.ndarray, sites: int, rng: np.random.Generator) -> np.ndarray:
    """The pairs of a walk through distinct sites, back to the first where the network's pairs allow it."""
    source, target = pairs.T
    hops = [int(rng.integers(len(pairs)))]
    home = source[hops[0]]
    while len(hops) < sites - 1:
        onward = (source == target[hops[-1]]) & ~np.isin(target, source[hops])
        closing = onward & np.isin(target, source[target == home])
        if not onward.any():
            break
        hops.append(rng.choice(np.flatnonzero(closing if closing.any() else onward)))
    return np.concatenate([hops, np.flatnonzero((source == target[hops[-1]]) & (target == home))])


@dataclass(frozen=True)
class Bursts(Mechanism):
    """Periodic jobs, like training across data centres. Their flows form the high-priority class "burst".

    Each job is a ring of sites. While it is on, each site sends to the next. Sites, periods and phases are
    drawn anew for each episode.

    Attributes:
        jobs: How many run side by side.
        sites: Nodes in a ring.
        flows: On each hop of a ring.
        demand: Of each flow, in Mbit/s.
        weight: Factor on each flow's utility.
        period: The bounds of a job's period, in seconds.
        duty: The share of its period for which a job is on.

    Raises:
        AMTMError: If a value is out of range.
    """

    jobs: int = 14
    sites: int = 3
    flows: int = 70
    demand: float = 20.0
    weight: float = 2.0
    period: tuple[float, float] = (8.0, 24.0)
    duty: float = 0.35

    description = "periodic bursts"
    streams = (_JOBS,)

    def __post_init__(self) -> None:
        for name, low, high in (("jobs", 1, 1000), ("sites", 2, 100), ("flows", 1, 100_000)):
            object.__setattr__(self, name, check_integer(f"Bursts.{name}", getattr(self, name), low, high))
        check_field(self, "demand", 0, 1e9, above=True)
        check_field(self, "weight", 0, 1e9, above=True)
        check_field(self, "duty", 0, 1, above=True)
        check_range(self, "period", 1, 1e7)

    @property
    def flow_class(self) -> FlowClass:
        """The class of the jobs' flows."""
        duration = self.duty * self.period[0], self.duty * self.period[1]
        return FlowClass("burst", self.demand, duration, self.weight, priority="high", routing="least_delay")

    @property
    def most_flows(self) -> int:
        """The live flows when every job is on."""
        return self.jobs * self.sites * self.flows

    def added_rate(self, rate: float) -> float:
        return self.most_flows / self.period[0]

    def mean_flows(self, rate: float, pair_share: np.ndarray) -> np.ndarray:
        return np.full(len(pair_share), self.most_flows * self.duty / len(pair_share))

    def scaled(self, link: float, traffic: float) -> Self:
        """A burst keeps its share of a link, and all of them together their share of the traffic."""
        return replace(self, jobs=max(round(self.jobs * traffic / link), 1), flows=round(self.flows * link))

    def plan(self, stage: Stage) -> tuple[Job, ...]:
        """More jobs leave the first ones as they were."""
        rng = stage.stream(_JOBS)
        jobs = []
        for _ in range(self.jobs):
            period = rng.uniform(*self.period)
            jobs.append(Job(_ring(stage.pairs, self.sites, rng), period, period * rng.random()))
        return tuple(jobs)

    def added_flows(self, stage: Stage, plan: tuple[Job, ...], stretch: Stretch) -> list[FlowBatch]:
        begin = -np.inf if stretch.number == 0 and stage.steady else stretch.begin
        own_class = stage.class_names.index(self.flow_class.name)
        return [self._job_flows(job, own_class, begin, stretch.end) for job in plan]

    def _job_flows(self, job: Job, flow_class: int, begin: float, end: float) -> FlowBatch:
        """Of flows that start before 0, those that outlive it count."""
        rounds = np.arange(math.floor(max(begin, 0) / job.period) - 1, math.ceil(end / job.period) + 1)
        starts = job.phase + job.period * rounds
        duration = self.duty * job.period
        starts = starts[(begin <= starts) & (starts < end) & (starts + duration > 0)]
        pair = np.tile(np.repeat(job.pairs, self.flows), len(starts))
        start = np.repeat(starts, len(job.pairs) * self.flows)
        return FlowBatch(start, np.full(len(pair), duration), np.full(len(pair), flow_class), pair)

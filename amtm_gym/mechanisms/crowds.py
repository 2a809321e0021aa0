"""Crowds that rush toward one node."""

from dataclasses import dataclass

import numpy as np

from amtm_gym.base.errors import check_field
from amtm_gym.flows.classes import live_flows
from amtm_gym.flows.draws import FlowBatch, incidents, pick
from amtm_gym.mechanisms.mechanism import Mechanism, Stage, Stretch

_TIMES = 3
_FLOWS = 4


@dataclass(frozen=True)
class FlashCrowds(Mechanism):
    """Crowds of extra flows that rush toward one random node and leave together.

    Gaps and durations are uniform between 0.5 and 1.5 times their means.

    Attributes:
        interval: Mean s between crowds, at least 1.
        duration: Mean s that a crowd's flows last.
        size: Flows in a crowd, over the network's usual live flows; at most 10.
        ramp: Seconds over which the crowd arrives, and leaves.

    Raises:
        AMTMError: If a number is out of range.
    """

    interval: float = 60.0
    duration: float = 30.0
    size: float = 0.15
    ramp: float = 3.0

    description = "flash crowds"
    streams = (_TIMES, _FLOWS)

    def __post_init__(self) -> None:
        check_field(self, "interval", 1, 1e7)
        check_field(self, "duration", 0, 1e7, above=True)
        check_field(self, "size", 0, 10, above=True)
        check_field(self, "ramp", 0, 1e7)

    def peak_factor(self) -> float:
        return 1 + self.size * (1 + (self.duration + self.ramp) / self.interval)

    def longest_flow(self) -> float:
        return 1.5 * self.duration

    def plan(self, stage: Stage) -> np.ndarray:
        """(crowds, 3) each one's start, and uniform numbers for its length and its place."""
        return incidents(stage.stream(_TIMES), self.interval, stage.steps, 2)

    def added_flows(self, stage: Stage, plan: np.ndarray, stretch: Stretch) -> list[FlowBatch]:
        mix = live_flows(stage.ordinary_classes)
        targets = stage.pairs[:, 1]
        size = round(self.size * stage.live_flows)
        batches = []
        for i in range(*np.searchsorted(plan[:, 0], [stretch.begin - self.ramp, stretch.end])):
            time, length, place = plan[i]
            target = pick(np.bincount(targets, stage.pair_share), np.array([place]))[0]
            draws = stage.stream(_FLOWS, i).random((3, size))
            start = time + self.ramp * draws[0]
            duration = np.full(size, self.duration * (0.5 + length))
            pair = pick(stage.pair_share * (targets == target), draws[2])
            flows = FlowBatch(start, duration, pick(mix, draws[1]), pair)
            batches.append(flows.select((stretch.begin <= start) & (start < stretch.end)))
        return batches

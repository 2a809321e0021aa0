"""Short, very large transfers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amtm_gym.base.errors import check_field, check_range
from amtm_gym.flows.classes import FlowClass
from amtm_gym.flows.draws import FlowBatch, caught_alive, pick
from amtm_gym.mechanisms.mechanism import Mechanism, Stage, Stretch

_ARRIVALS = 9
_DISPLACED = 10


@dataclass(frozen=True)
class Elephants(Mechanism):
    """Short, very large transfers in place of some ordinary ones: the low-priority class "elephant".

    Attributes:
        arrivals: Elephants for each arrival of the scenario's `arrival_rate`: 14 a second on GlobalNet.
        demand: Of each, in Mbit/s.
        weight: Factor on each one's utility.
        duration: The bounds of their duration, in seconds.
        displaced: The share of the other low-priority flows that no longer arrive.

    Raises:
        AMTMError: If a value is out of range.
    """

    arrivals: float = 0.07
    demand: float = 2500.0
    weight: float = 5.0
    duration: tuple[float, float] = (2.0, 10.0)
    displaced: float = 0.5

    description = "very large flows"
    streams = (_ARRIVALS, _DISPLACED)

    def __post_init__(self) -> None:
        check_field(self, "arrivals", 0, 10, above=True)
        check_field(self, "demand", 0, 1e9, above=True)
        check_field(self, "weight", 0, 1e9, above=True)
        check_field(self, "displaced", 0, 1)
        check_range(self, "duration", 0.01, 1e7)

    @property
    def flow_class(self) -> FlowClass:
        """The elephants' class."""
        return FlowClass("elephant", self.demand, self.duration, self.weight)

    def added_rate(self, rate: float) -> float:
        return self.arrivals * rate

    def mean_flows(self, rate: float, pair_share: np.ndarray) -> np.ndarray:
        return rate * self.arrivals * np.mean(self.duration) * pair_share

    def mean_kept(self, classes: Sequence[FlowClass]) -> np.ndarray:
        return np.array([1 - self.displaced if c.priority == "low" else 1.0 for c in classes])

    def scaled(self, link: float, traffic: float) -> Self:
        """An elephant keeps its share of a link, and all of them together their share of the traffic."""
        # Utility is the root of the rate, so this weight keeps the price at which an elephant yields.
        weight = self.weight * link**0.5
        return replace(self, arrivals=self.arrivals / link, demand=self.demand * link, weight=weight)

    def kept(self, stage: Stage, stretch: Stretch, flows: FlowBatch) -> FlowBatch:
        is_high = np.array([c.priority == "high" for c in stage.ordinary_classes])[flows.flow_class]
        draws = stage.stream(_DISPLACED, stretch.number).random(len(is_high))
        return flows.select(is_high | (draws >= self.displaced))

    def added_flows(self, stage: Stage, plan: None, stretch: Stretch) -> list[FlowBatch]:
        rng = stage.stream(_ARRIVALS, stretch.number)
        rate = self.added_rate(stage.rate)
        shortest, longest = self.duration
        seconds = stretch.end - stretch.begin
        draws = rng.random((3, rng.poisson(rate * seconds)))
        start = np.minimum(stretch.end - seconds * draws[0], np.nextafter(stretch.end, 0))
        duration = shortest + (longest - shortest) * draws[1]
        if stretch.number == 0 and stage.steady:
            alive = rng.random((3, rng.poisson(rate * (shortest + longest) / 2)))
            early, lasting = caught_alive(shortest, longest, alive[0], alive[1])
            start = np.concatenate([early, start])
            duration = np.concatenate([lasting, duration])
            draws = np.hstack([alive, draws])
        pair = pick(stage.pair_share, draws[2])
        own_class = stage.class_names.index(self.flow_class.name)
        return [FlowBatch(start, duration, np.full(len(pair), own_class), pair)]

"""What a mechanism is given, and what it may be asked."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from amtm_gym.flows.classes import FlowClass
from amtm_gym.flows.draws import FlowBatch, random_stream
from amtm_gym.kernel.state import LINK_EVENT


class Stage(NamedTuple):
    """One episode of one network."""

    seed: int
    episode: int
    steps: int
    steady: bool  # whether flows are alive at time 0
    longitude: np.ndarray  # (nodes,)
    link_ends: np.ndarray  # (links, 2) nodes
    pairs: np.ndarray  # (pairs, 2) the nodes that exchange traffic
    pair_share: np.ndarray  # (pairs,) of the arrivals, on average over time
    ordinary_classes: tuple[FlowClass, ...]
    class_names: tuple[str, ...]  # the mechanisms' too, in the order that numbers them
    rate: float  # ordinary flows/s
    live_flows: float  # the usual number of ordinary ones

    def stream(self, number: int, index: int = 0) -> np.random.Generator:
        """One of a mechanism's `streams`, at its start. `index` tells stretches or incidents apart."""
        return random_stream(self.seed, self.episode, number, index)

    def cables(self) -> tuple[int, np.ndarray]:
        """How many pairs of nodes are joined, and the cable of each link. Both directions share one."""
        distinct, cable = np.unique(np.sort(self.link_ends, axis=1), axis=0, return_inverse=True)
        return len(distinct), cable.ravel()


class Stretch(NamedTuple):
    """A span of an episode whose flows are drawn at once, in s. It does not include its end."""

    number: int
    begin: int
    end: int


class Mechanism:
    """The internal interface of a frozen dataclass of settings. Each default is to have no effect.

    Draws must depend on the stage and the stretch alone, since an oracle draws ahead and pickles draw anew.
    """

    description: ClassVar[str]
    """A few words for `amtm list`."""
    streams: ClassVar[tuple[int, ...]]
    """The numbers of its random streams, which no other mechanism and no `Stream` has."""
    acts_on: ClassVar[str] = "flows"
    """Or "links"; or "arrivals", if it makes the ordinary rate vary by time and longitude."""

    # What it adds on average, and at most. Limits, memory and the first prices follow from these.

    @property
    def flow_class(self) -> FlowClass | None:
        """The class of its flows, if they have one of their own."""
        return None

    @property
    def most_flows(self) -> int:
        """The live flows that it may add at once, whatever the ordinary traffic."""
        return 0

    def peak_factor(self) -> float:
        """The most live flows over the usual ones."""
        return 1.0

    def longest_flow(self) -> float:
        """The seconds that its flows last at most, if they have no class of their own."""
        return 0.0

    def added_rate(self, rate: float) -> float:
        """At most how many flows/s of its class come on average, beside `rate` ordinary ones."""
        return 0.0

    def mean_flows(self, rate: float, pair_share: np.ndarray) -> np.ndarray:
        """(pairs,) the mean live flows of its class."""
        return np.zeros(len(pair_share))

    def mean_kept(self, classes: Sequence[FlowClass]) -> np.ndarray:
        """(classes,) the share of each ordinary class that `kept` leaves."""
        return np.ones(len(classes))

    def mean_capacity(self) -> float:
        """The share of its capacity that a link is planned to have."""
        return 1.0

    def event_count(self, links: int, steps: int) -> float:
        """The mean length of `link_events`."""
        return 0.0

    def scaled(self, link: float, traffic: float) -> Self:
        """Itself on a network whose links and traffic are that many times as large."""
        return self

    # The flows of an episode.

    def plan(self, stage: Stage) -> Any:
        """What is drawn once for an episode. The methods below get it back."""
        return None

    def peak_level(self) -> float:
        """A bound on `level`."""
        return 1.0

    def busiest_level(self, stage: Stage) -> float:
        """The whole network's highest arrival rate over its mean."""
        return 1.0

    def level(self, stage: Stage, plan: Any, flows: FlowBatch) -> np.ndarray | float:
        """(flows,) the arrival rate over its mean, where and when each of these ordinary flows starts."""
        return 1.0

    def kept(self, stage: Stage, stretch: Stretch, flows: FlowBatch) -> FlowBatch:
        """Those of a stretch's ordinary flows that still arrive."""
        return flows

    def added_flows(self, stage: Stage, plan: Any, stretch: Stretch) -> list[FlowBatch]:
        """The flows that it starts in a stretch, in any order."""
        return []

    # The capacities of an episode.

    def scheduled_events(self, links_between: Callable[[str, str], np.ndarray]) -> list[tuple]:
        """The `(time, link, share of capacity)` changes that are the same in every episode."""
        return []

    def link_events(self, stage: Stage) -> np.ndarray:
        """`LINK_EVENT` records, by time."""
        return np.zeros(0, LINK_EVENT)

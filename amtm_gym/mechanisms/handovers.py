"""Capacities that change on a timetable."""

from dataclasses import dataclass

import numpy as np

from amtm_gym.base.errors import check_field, check_range
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.mechanisms.mechanism import Mechanism, Stage

_SHARES = 8


@dataclass(frozen=True)
class Handovers(Mechanism):
    """Satellite links: each cable's capacity is redrawn at a fixed interval, at a phase of its own.

    Attributes:
        interval: Seconds between a cable's handovers.
        share: The bounds of the share of its capacity that a cable has until the next one.

    Raises:
        AMTMError: If a value is out of range.
    """

    interval: float = 15.0
    share: tuple[float, float] = (0.35, 1.0)

    description = "changing capacities"
    streams = (_SHARES,)
    acts_on = "links"

    def __post_init__(self) -> None:
        check_field(self, "interval", 1, 1e7)
        check_range(self, "share", 0.01, 1)

    def mean_capacity(self) -> float:
        return float(np.mean(self.share))

    def event_count(self, links: int, steps: int) -> float:
        return links * steps / self.interval

    def link_events(self, stage: Stage) -> np.ndarray:
        """Each cable has a drawn capacity from time 0 on. A longer episode only adds events."""
        count, link_cable = stage.cables()
        rng = stage.stream(_SHARES)
        phase = rng.random(count)
        rounds = np.arange(-1, int(stage.steps / self.interval) + 1)
        events = np.zeros((len(rounds), len(link_cable)), LINK_EVENT)
        events["time"] = np.maximum(self.interval * (rounds[:, None] + phase[link_cable]), 0.0)
        events["link"] = np.arange(len(link_cable))
        events["share"] = rng.uniform(*self.share, (len(rounds), count))[:, link_cable]
        events = events[events["time"] < stage.steps]
        return events[np.argsort(events["time"], kind="stable")]

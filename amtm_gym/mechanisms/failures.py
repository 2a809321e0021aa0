"""Links that fail, and recover."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amtm_gym.base.errors import AMTMError, check_field, check_number
from amtm_gym.flows.draws import incidents
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.mechanisms.mechanism import Mechanism, Stage

_INCIDENTS = 5
_EVENTS_PER_INCIDENT = 4  # both directions fail, and recover
_CHANGE = np.dtype([("time", "f8"), ("is_end", "?"), ("cable", "i4"), ("share", "f8")])


def _worst_open(changes: np.ndarray) -> np.ndarray:
    """After each change, the least share that an open incident leaves of its cable."""
    open_shares: dict[int, list[float]] = defaultdict(list)
    worst = np.ones(len(changes))
    for i, (is_end, cable, share) in enumerate(
        zip(changes["is_end"], changes["cable"], changes["share"], strict=True)
    ):
        shares = open_shares[cable]
        if is_end:
            del shares[bisect_right(shares, share) - 1]
        else:
            insort(shares, share)
        if shares:
            worst[i] = shares[0]
    return worst


@dataclass(frozen=True)
class Failures(Mechanism):
    """Incidents that cut or slow both directions of a random link.

    Gaps and durations are uniform between 0.5 and 1.5 times their means, in whole seconds.

    Attributes:
        interval: Mean s between incidents, at least 1.
        duration: Mean s that one lasts, at least 1.
        degraded_share: The share of incidents that leave 20% to 60% of the capacity; the rest leave none.
        detection_delay: Seconds until the brokers learn that a link is down, or up again.
        schedule: `(time in s, node, node, share of capacity)` entries. With any, nothing is random.

    Raises:
        AMTMError: If a number is out of range, or the schedule has another form.
    """

    interval: float = 25.0
    duration: float = 50.0
    degraded_share: float = 0.4
    detection_delay: float = 0.5
    schedule: tuple[tuple[float, str, str, float], ...] = ()

    description = "link failures"
    streams = (_INCIDENTS,)
    acts_on = "links"

    def __post_init__(self) -> None:
        check_field(self, "interval", 1, 1e7)
        check_field(self, "duration", 1, 1e7)
        check_field(self, "degraded_share", 0, 1)
        check_field(self, "detection_delay", 0, 1e7)
        try:
            entries = [(time, str(a), str(b), share) for time, a, b, share in self.schedule]
        except (TypeError, ValueError):
            raise AMTMError("Failures.schedule must list (time, node, node, share of capacity)") from None
        checked = tuple(
            (check_number("a scheduled time", time), a, b, check_number("a share of capacity", share, 0, 1))
            for time, a, b, share in entries
        )
        object.__setattr__(self, "schedule", checked)

    def event_count(self, links: int, steps: int) -> float:
        return 0.0 if self.schedule else _EVENTS_PER_INCIDENT * steps / self.interval

    def scheduled_events(self, links_between: Callable[[str, str], np.ndarray]) -> list[tuple]:
        events = []
        for time, a, b, share in self.schedule:
            if not len(links := links_between(a, b)):
                raise AMTMError(f"Failures.schedule names {a!r} and {b!r}, but no link joins them")
            events += [(time, link, share) for link in links]
        return events

    def _changes(self, stage: Stage, cables: int) -> np.ndarray:
        """The beginning and the end of each incident, in order."""
        time, length, place, kind, depth = incidents(
            stage.stream(_INCIDENTS), self.interval, stage.steps, 4
        ).T
        changes = np.zeros((2, len(time)), _CHANGE)
        changes["time"] = np.ceil(time)
        changes["time"][1] += np.ceil(self.duration * (0.5 + length))
        changes["is_end"][1] = True
        changes["cable"] = place * cables
        changes["share"] = np.where(kind < self.degraded_share, 0.2 + 0.4 * depth, 0.0)
        flat = changes.ravel()
        return flat[np.lexsort([flat[name] for name in ("share", "cable", "is_end", "time")])]

    def link_events(self, stage: Stage) -> np.ndarray:
        if self.schedule:
            return super().link_events(stage)
        count, link_cable = stage.cables()
        changes = self._changes(stage, count)
        directions = np.bincount(link_cable)
        links = np.argsort(link_cable, kind="stable")
        last = np.cumsum(directions) - 1
        events = np.zeros((len(changes), 2), LINK_EVENT)
        events["time"] = changes["time"][:, None]
        events["share"] = _worst_open(changes)[:, None]
        events["link"] = np.column_stack([links[last - directions + 1], links[last]])[changes["cable"]]
        return events[(directions[:, None] > [0, 1])[changes["cable"]]]

"""What can disturb a scenario: failures, flash crowds and a daily drift. They compose freely."""

from dataclasses import dataclass

from amtm_gym.base.errors import AMTMError, check_field, check_number


@dataclass(frozen=True)
class Failures:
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


@dataclass(frozen=True)
class FlashCrowds:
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

    def __post_init__(self) -> None:
        check_field(self, "interval", 1, 1e7)
        check_field(self, "duration", 0, 1e7, above=True)
        check_field(self, "size", 0, 10, above=True)
        check_field(self, "ramp", 0, 1e7)


@dataclass(frozen=True)
class Diurnal:
    """A compressed day: the arrival rate swings, and a hot spot travels from east to west.

    Attributes:
        period: The day's length in s, at least 1.
        swing: Amplitude of the arrival rate, over its mean; from 0 to 1.
        hot_spot: Amplitude of each node's activity, over its mean; from 0 to 1.

    Raises:
        AMTMError: If a number is out of range.
    """

    period: float = 600.0
    swing: float = 0.4
    hot_spot: float = 0.7

    def __post_init__(self) -> None:
        check_field(self, "period", 1, 1e7)
        check_field(self, "swing", 0, 1)
        check_field(self, "hot_spot", 0, 1)

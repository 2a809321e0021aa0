"""What can disturb a scenario: failures, flash crowds and a daily drift. They compose freely."""

from dataclasses import dataclass

from amtm_gym.base.errors import AMTMError, check_number


def _check(config: object, name: str, low: float, high: float, *, above: bool = False) -> None:
    value = check_number(f"{type(config).__name__}.{name}", getattr(config, name), low, high, above=above)
    object.__setattr__(config, name, value)


@dataclass(frozen=True)
class Failures:
    """Incidents that cut or slow both directions of a random link.

    Gaps and durations are uniform between 0.5 and 1.5 times their means, in whole seconds. With a
    `schedule` of `(time, node, node, share of capacity)` entries, nothing is random.
    """

    interval: float = 25.0  # s between incidents
    duration: float = 50.0  # s
    degraded_share: float = 0.4  # of incidents, which leave 20% to 60% of the capacity
    detection_delay: float = 0.5  # s until the brokers learn that a link is down, or up again
    schedule: tuple[tuple[float, str, str, float], ...] = ()

    def __post_init__(self) -> None:
        _check(self, "interval", 1, 1e7)
        _check(self, "duration", 1, 1e7)
        _check(self, "degraded_share", 0, 1)
        _check(self, "detection_delay", 0, 1e7)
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
    """

    interval: float = 60.0  # s between crowds
    duration: float = 30.0  # s
    size: float = 0.15  # flows in a crowd, over the network's usual live flows
    ramp: float = 3.0  # s over which the crowd arrives, and leaves

    def __post_init__(self) -> None:
        _check(self, "interval", 1, 1e7)
        _check(self, "duration", 0, 1e7, above=True)
        _check(self, "size", 0, 10, above=True)
        _check(self, "ramp", 0, 1e7)


@dataclass(frozen=True)
class Diurnal:
    """A compressed day: the arrival rate swings, and a hot spot travels from east to west."""

    period: float = 600.0  # s
    swing: float = 0.4  # amplitude of the arrival rate, over its mean
    hot_spot: float = 0.7  # amplitude of each node's activity, over its mean

    def __post_init__(self) -> None:
        _check(self, "period", 1, 1e7)
        _check(self, "swing", 0, 1)
        _check(self, "hot_spot", 0, 1)

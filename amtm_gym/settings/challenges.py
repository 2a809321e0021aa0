"""The mechanisms of the challenge suite. They compose with each other and with the disturbances."""

from dataclasses import dataclass

from amtm_gym.base.errors import AMTMError, check_field, check_integer, check_number
from amtm_gym.settings.classes import FlowClass


def _check_range(config: object, name: str, low: float, high: float) -> None:
    """Make a field that is a number, or two of them, the bounds of a uniform distribution."""
    what = f"{type(config).__name__}.{name}"
    given = getattr(config, name)
    values = given if isinstance(given, tuple | list) else [given] * 2
    bounds = tuple(check_number(what, value, low, high) for value in values)
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise AMTMError(f"{what} must be a number or (lowest, highest), not {given!r}")
    object.__setattr__(config, name, bounds)


@dataclass(frozen=True)
class Bursts:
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

    def __post_init__(self) -> None:
        for name, low, high in (("jobs", 1, 1000), ("sites", 2, 100), ("flows", 1, 100_000)):
            object.__setattr__(self, name, check_integer(f"Bursts.{name}", getattr(self, name), low, high))
        check_field(self, "demand", 0, 1e9, above=True)
        check_field(self, "weight", 0, 1e9, above=True)
        check_field(self, "duty", 0, 1, above=True)
        _check_range(self, "period", 1, 1e7)

    @property
    def flow_class(self) -> FlowClass:
        """The class of the jobs' flows."""
        duration = self.duty * self.period[0], self.duty * self.period[1]
        return FlowClass("burst", self.demand, duration, self.weight, priority="high", routing="least_delay")

    @property
    def most_flows(self) -> int:
        """The live flows when every job is on."""
        return self.jobs * self.sites * self.flows


@dataclass(frozen=True)
class Handovers:
    """Satellite links: each cable's capacity is redrawn at a fixed interval, at a phase of its own.

    Attributes:
        interval: Seconds between a cable's handovers.
        share: The bounds of the share of its capacity that a cable has until the next one.

    Raises:
        AMTMError: If a value is out of range.
    """

    interval: float = 15.0
    share: tuple[float, float] = (0.35, 1.0)

    def __post_init__(self) -> None:
        check_field(self, "interval", 1, 1e7)
        _check_range(self, "share", 0.01, 1)


@dataclass(frozen=True)
class Elephants:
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

    def __post_init__(self) -> None:
        check_field(self, "arrivals", 0, 10, above=True)
        check_field(self, "demand", 0, 1e9, above=True)
        check_field(self, "weight", 0, 1e9, above=True)
        check_field(self, "displaced", 0, 1)
        _check_range(self, "duration", 0.01, 1e7)

    @property
    def flow_class(self) -> FlowClass:
        """The elephants' class."""
        return FlowClass("elephant", self.demand, self.duration, self.weight)

"""A scenario: every setting that decides an episode's dynamics and reward."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from amtm_gym.base import limits
from amtm_gym.base.errors import AMTMError, UnknownOptionError, check_choice, check_integer, check_number
from amtm_gym.base.frozen import Frozen, freeze
from amtm_gym.files import ReadOptions
from amtm_gym.flows.classes import PAPER_CLASSES, FlowClass
from amtm_gym.flows.utility import AlphaFair, Concave, DelayAware, Logarithmic, Utility
from amtm_gym.mechanisms import (
    MECHANISMS,
    Bursts,
    Diurnal,
    Elephants,
    Failures,
    FlashCrowds,
    Handovers,
    Mechanism,
)

UTILITY_KINDS = {"alpha_fair": AlphaFair, "log": Logarithmic, "delay_aware": DelayAware}
_CHOICES = {
    "start": ("steady", "empty"),
    "metering": ("update", "arrival"),
    "delay_metric": ("flow_delay", "packet_delay", "measured_delay"),
    "sources": ("paced", "tcp"),
}
_ELSEWHERE = {
    "action": "pass it to gym.make or amtm train; on the leaderboard each agent brings its own",
    "observation": "pass it to gym.make or amtm train; on the leaderboard each agent brings its own",
    "render_mode": "pass it to gym.make, or use amtm render",
    "scenario": "pass it to gym.make, or as --env",
    "base": "it belongs in a scenario file; elsewhere, name that environment ID itself",
}
_NUMBERS = {  # lowest, highest, and whether the lowest itself is refused
    "capacity": (0, 1e9, True),
    "arrival_rate": (0, limits.MAX_ARRIVAL_RATE, False),
    "load": (0, 1e6, False),
    "snapshot_seconds": (1, 1e7, False),
    "buffer": (0, 1e12, False),
    "slot": (1e-4, 1, False),
    "control_delay": (0, 60, False),
    "stale_telemetry": (0, 1, False),
    "delay_weight": (0, 1e6, False),
    "loss_weight": (0, 1e6, False),
    "packet_size": (64, 1e9, False),
}
_INTEGERS = {
    "paths_per_pair": (1, limits.MAX_PATHS_PER_PAIR),
    "max_pairs": (1, limits.MAX_PAIRS),
    "fixed_flows": (1, limits.MAX_LIVE_FLOWS),
    "episode_steps": (1, limits.MAX_EPISODE_STEPS),
}


@dataclass(frozen=True)
class Scenario(Frozen):
    """The settings of an environment. Each field is also a keyword of `gym.make`.

    Nested settings may be given as their class, as a dictionary, or (mechanisms) as True for the defaults.

    Raises:
        AMTMError: If a setting is of the wrong kind, out of range or at odds with another. Files are not read
            until a `World` is built.
    """

    topology: Any = "globalnet"  # a built-in or TopoHub name, a file, or a networkx graph
    demands: Any = None  # "uniform", "gravity", file(s), an array or a mapping; None: the topology's own
    capacity: float | None = None  # Mbit/s for every link; None keeps the topology's
    paths_per_pair: int = 5
    max_pairs: int | None = None  # a fixed random sample of the node pairs
    read: ReadOptions = field(default_factory=ReadOptions)

    arrival_rate: float | None = None  # flows/s; None picks one that congests the network
    load: float = 1.0  # multiplies the arrival rate
    classes: tuple[FlowClass, ...] = PAPER_CLASSES
    utility: Utility | None = None  # replaces every class's utility
    start: str = "steady"  # or "empty"
    snapshot_seconds: float | None = None  # per matrix of a series; None fits the series into 600 s
    fixed_flows: int | None = None  # this many endless flows, in place of arrivals
    trace: Any = None  # a file or Trace to replay, in place of all generated traffic

    buffer: float = 2500.0  # Mbit on a 5,000 Mbit/s link; in proportion on others
    slot: float = 0.1  # s
    control_delay: float = 0.1  # s
    stale_telemetry: float = 0.0  # probability that a period's report is lost
    episode_steps: int = 600

    failures: Failures | None = None
    flash_crowds: FlashCrowds | None = None
    diurnal: Diurnal | None = None

    delay_weight: float = 0.1  # reward per second of delay
    loss_weight: float = 1.0

    base: str = "AMTM-Custom-v0"  # the registered scenario that this one was derived from; only a label

    bursts: Bursts | None = None
    handovers: Handovers | None = None
    elephants: Elephants | None = None
    capacities: Any = None  # a file, table or CapacitySeries of the links' capacities over time
    metering: str = "update"  # each price update re-meters every flow; "arrival": a flow keeps its first rate
    delay_metric: str = "flow_delay"  # or "packet_delay" or "measured_delay": what the reward counts
    sources: str = "paced"  # they send their metered rate whatever happens; "tcp": as far as a window allows
    packet_size: float = 1500.0  # bytes; the unit of TCP's windows

    def __post_init__(self) -> None:
        for setting in dataclasses.fields(self):
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                object.__setattr__(self, setting.name, _checked(setting.name, value))
        if abs(round(1 / self.slot) * self.slot - 1) > 1e-6:
            raise AMTMError(f"slot must divide the 1 s period evenly (0.1, 0.05, ...), not {self.slot:g}")
        if self.fixed_flows and (
            self.trace is not None or self.acting_on("arrivals") or self.start == "empty" or self.load != 1
        ):
            raise AMTMError("fixed_flows cannot be combined with trace, diurnal, load or start='empty'")
        if self.sources != "tcp" and self.packet_size != Scenario.packet_size:
            raise AMTMError("packet_size sizes TCP's windows, and has no effect without sources='tcp'")
        for added in self.added_classes:
            if added.name in [c.name for c in self.classes]:
                raise AMTMError(f"{added.name}s add a class named {added.name!r}; give your own another name")
        freeze(self)

    @property
    def delay_periods(self) -> int:
        """The whole periods in `control_delay`, allowing for rounding just below a whole number."""
        return math.floor(self.control_delay + 1e-12)

    @property
    def keeps_rates(self) -> bool:
        """Whether a flow keeps the rate that it was given on arrival."""
        return self.metering == "arrival"

    @property
    def counts_overtaking(self) -> bool:
        """Whether the reward's delay includes low priority's wait for high priority that arrives later."""
        return self.delay_metric != "flow_delay"

    @property
    def detection_delay(self) -> float:
        """Seconds until the brokers learn that a link is down or up again; 0 without `failures`."""
        return self.failures.detection_delay if self.failures else 0.0

    @property
    def mechanisms(self) -> dict[str, Mechanism]:
        """The settings of those that are switched on, by their field."""
        return {name: getattr(self, name) for name in MECHANISMS if getattr(self, name)}

    def acting_on(self, what: str) -> list[str]:
        """The fields of the mechanisms that act on "flows", "arrivals" or "links"."""
        return [name for name, each in self.mechanisms.items() if each.acts_on == what]

    @property
    def added_classes(self) -> tuple[FlowClass, ...]:
        """The mechanisms' own classes, which follow `classes` wherever classes are numbered."""
        return tuple(each.flow_class for each in self.mechanisms.values() if each.flow_class)

    def replace(self, /, **options: Any) -> "Scenario":
        """Derive a scenario from this one.

        Args:
            **options: Fields other than `base`, or fields of `ReadOptions`. `{"failures.interval": 10}`
                reaches into a nested setting.

        Returns:
            A checked copy with those settings.

        Raises:
            AMTMError: If `Scenario` refuses a value. If an option is unknown or belongs elsewhere, it is a
                `TypeError` too.
        """
        names = [setting.name for setting in dataclasses.fields(self) if setting.name not in _ELSEWHERE]
        reader_names = [setting.name for setting in dataclasses.fields(ReadOptions)]
        changes: dict[str, Any] = {}
        for key, value in options.items():
            name, _, inner = (f"read.{key}" if key in reader_names else key).partition(".")
            _check_option(name, names + reader_names)
            if inner:
                value = {**_as_settings(name, changes.get(name, getattr(self, name))), inner: value}
            elif name in changes and (value is True or isinstance(value, Mapping)):  # keep its nested ones
                value = {**changes[name], **({} if value is True else value)}
            changes[name] = value
        return dataclasses.replace(self, **changes)


def _check_option(name: str, known: list[str]) -> None:
    try:
        if name in _ELSEWHERE:
            raise AMTMError(f"{name!r} is not an option of a scenario: {_ELSEWHERE[name]}")
        check_choice("option", name, known)
    except AMTMError as error:
        raise UnknownOptionError(f"{error} (unexpected keyword argument {name!r})") from None


def _as_settings(name: str, value: object) -> dict[str, Any]:
    if name not in (*MECHANISMS, "read", "utility"):
        raise AMTMError(f"option {name!r} has no nested settings")
    if value is None or isinstance(value, bool):
        return {}
    settings = to_settings(_checked(name, value))
    return settings if isinstance(settings, dict) else {}


def to_settings(value: object) -> Any:
    """Nested settings as the plain dictionaries and lists that `Scenario` takes back."""
    if isinstance(value, tuple):
        return [to_settings(item) for item in value]
    if isinstance(value, Concave) or not dataclasses.is_dataclass(value):
        return value
    kind = {"kind": name for name, cls in UTILITY_KINDS.items() if isinstance(value, cls)}  # noqa: B035
    return kind | {
        setting.name: to_settings(getattr(value, setting.name)) for setting in dataclasses.fields(value)
    }


def _build(cls: type, name: str, value: object) -> Any:
    if isinstance(value, cls):
        return value
    if not isinstance(value, Mapping):
        raise AMTMError(f"{name} must be a {cls.__name__} or a dictionary of its settings, not {value!r}")
    settings = {setting.name: setting for setting in dataclasses.fields(cls)}
    for key in value:
        check_choice(f"{name} setting", key, settings)
    for key, setting in settings.items():
        if key not in value and setting.default is setting.default_factory is dataclasses.MISSING:
            raise AMTMError(f"{name} needs a value for {key!r}")
    return cls(**{key: _utility(item) if key in ("utility", "rate") else item for key, item in value.items()})


def _utility(value: object) -> Any:
    if isinstance(value, Utility):
        return value
    if callable(value) and not isinstance(value, type):
        return Concave(value)
    if not isinstance(value, str | Mapping):
        raise AMTMError(f"a utility is one of {', '.join(UTILITY_KINDS)} or a function, not {value!r}")
    settings = {"kind": value} if isinstance(value, str) else dict(value)
    kind = check_choice("utility", settings.pop("kind", "alpha_fair"), UTILITY_KINDS)
    return _build(UTILITY_KINDS[kind], "utility", settings)


def _classes(value: object) -> tuple[FlowClass, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= limits.MAX_CLASSES:
        raise AMTMError(f"classes must be a list of 1 to {limits.MAX_CLASSES} flow classes")
    classes = tuple(_build(FlowClass, "a flow class", item) for item in value)
    names = [c.name for c in classes]
    if len(set(names)) < len(names):
        raise AMTMError(f"two flow classes are named {max(names, key=names.count)!r}")
    return classes


def _checked(name: str, value: object) -> Any:
    if name in _NUMBERS:
        low, high, above = _NUMBERS[name]
        return check_number(name, value, low, high, above=above)
    if name in _INTEGERS:
        return check_integer(name, value, *_INTEGERS[name])
    if name in MECHANISMS:
        return None if value is False else _build(MECHANISMS[name], name, {} if value is True else value)
    if name in _CHOICES:
        return check_choice(name, value, _CHOICES[name])
    match name:
        case "read":
            return _build(ReadOptions, name, value)
        case "classes":
            return _classes(value)
        case "utility":
            return _utility(value)
        case "topology" if value is None:
            raise AMTMError("topology must be a TopoHub name, a file or a networkx graph, not None")
    return value

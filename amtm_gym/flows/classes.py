"""Flow classes: what a flow asks for, and how the network treats it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from amtm_gym.base.errors import AMTMError, check_choice, check_number
from amtm_gym.flows.utility import AlphaFair, Utility
from amtm_gym.kernel import curves

_PRIORITIES = {"high": curves.HIGH, "low": curves.LOW}
_ROUTINGS = {
    "least_delay": curves.LEAST_DELAY,
    "least_price": curves.LEAST_PRICE,
    "shortest": curves.SHORTEST,
}


@dataclass(frozen=True)
class FlowClass:
    """A kind of flow. Its numbers are above 0, except that the shortest duration may be 0.

    Attributes:
        name: Letters, digits, spaces, ".", "_" or "-". Traces and `flow_delay_<name>` use it.
        demand: The most that one flow takes, in Mbit/s.
        duration: The bounds of a uniform distribution in s, or one number for both.
        weight: Multiplies the utility.
        share: Of arrivals, relative to the other classes.
        priority: "high" or "low". Links serve high priority first, and drop it last.
        routing: How a flow gets its path: "least_price", "least_delay", or "shortest" for the first candidate
            that is up.
        utility: What a rate is worth to one flow.

    Raises:
        AMTMError: If a field is of the wrong kind or out of range.
    """

    name: str
    demand: float
    duration: tuple[float, float]
    weight: float = 1.0
    share: float = 1.0
    priority: str = "low"
    routing: str = "least_price"
    utility: Utility = field(default_factory=AlphaFair)

    def __post_init__(self) -> None:
        if isinstance(self.name, str):  # accents in the one form that the file readers give
            object.__setattr__(self, "name", unicodedata.normalize("NFC", self.name))
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w .-]*", self.name):
            raise AMTMError(f"a class name is letters, digits, spaces, '.', '_' or '-', not {self.name!r}")
        for name in ("demand", "weight", "share"):
            value = check_number(f"{name} of class {self.name!r}", getattr(self, name), 0, 1e9, above=True)
            object.__setattr__(self, name, value)
        given = self.duration if isinstance(self.duration, tuple | list) else [self.duration] * 2
        bounds = tuple(check_number(f"duration of class {self.name!r}", x, 0, 1e7) for x in given)
        if len(bounds) != 2 or bounds[0] > bounds[1] or bounds[1] == 0:
            raise AMTMError(f"duration of class {self.name!r} must be (shortest, longest), not {given!r}")
        object.__setattr__(self, "duration", bounds)
        check_choice("priority", self.priority, _PRIORITIES)
        check_choice("routing", self.routing, _ROUTINGS)
        if not isinstance(self.utility, Utility):
            raise AMTMError(
                f"utility of class {self.name!r} must be AlphaFair, Logarithmic, DelayAware or "
                f"Concave(function), not {self.utility!r}"
            )


PAPER_CLASSES = (
    FlowClass("interactive", 10, (10, 30), weight=3, share=0.86, priority="high", routing="least_delay"),
    FlowClass("streaming", 20, (60, 300), weight=2, share=0.07, priority="high", routing="least_delay"),
    FlowClass("elastic", 100, (10, 600), weight=1, share=0.07),
)


def arrival_shares(classes: Sequence[FlowClass]) -> np.ndarray:
    """(classes,) each class's share of the arrivals, summing to 1."""
    shares = np.array([c.share for c in classes])
    return shares / shares.sum()


def live_flows(classes: Sequence[FlowClass]) -> np.ndarray:
    """Mean live flows of each class at one arrival a second, by Little's law."""
    return arrival_shares(classes) * np.array([sum(c.duration) / 2 for c in classes])


def class_table(classes: Sequence[FlowClass]) -> np.ndarray:
    """The classes as the (classes,) `curves.FLOW_CLASS` records that the kernel reads."""
    table = np.zeros(len(classes), curves.FLOW_CLASS)
    for curve, c in zip(table, classes, strict=True):
        curve["demand"] = c.demand
        curve["weight"] = c.weight
        curve["priority"] = _PRIORITIES[c.priority]
        curve["routing"] = _ROUTINGS[c.routing]
        c.utility.describe(curve)
    index = np.arange(len(table))
    table["starved"] = curves.evaluate(table, index, np.zeros(len(table)))[0]
    table["sated"], table["free_price"], _ = curves.evaluate(table, index, table["demand"].copy())
    for curve, c in zip(table, classes, strict=True):
        underflows = curve["kind"] == curves.ALPHA_FAIR and curve["free_price"] < 1e-200
        if underflows or not math.isfinite(curve["starved"]):
            raise AMTMError(f"{c.utility} of class {c.name!r} leaves the range of floating point")
    return table


def typical_price(classes: Sequence[FlowClass], table: np.ndarray) -> float:
    """The link price at which the largest class gets a quarter of its demand over two hops.

    The largest is the one whose live flows demand the most in all. The price is in utility per Mbit/s. Where
    the curve is flat at that rate, its mean slope stands in.
    """
    largest = np.argmax(live_flows(classes) * table["demand"], keepdims=True)
    slope = curves.evaluate(table, largest, table["demand"][largest] / 4)[1, 0]
    chord = ((table["sated"] - table["starved"]) / table["demand"])[largest[0]]
    return float(slope if slope > 0 else chord) / 2

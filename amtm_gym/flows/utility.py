"""The utility functions a flow class can have. Each is multiplied by the class's weight."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from amtm_gym.base.errors import AMTMError, check_number
from amtm_gym.kernel import curves

FLOOR_SHARE = 0.05
"""A utility that is infinite at zero rate follows its tangent below this share of the demand."""


@dataclass(frozen=True)
class AlphaFair:
    """`x ** (1 - alpha) / (1 - alpha)` of the rate x in Mbit/s, and `log(x)` at alpha 1.

    Attributes:
        alpha: Above 0. Near 0 it favours throughput, 1 is proportional fairness, and more tends to max-min.

    Raises:
        AMTMError: If `alpha` is not a finite number above 0.
    """

    alpha: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_number("alpha", self.alpha, above=True))

    def describe(self, curve: curves.Record) -> None:
        """Write this utility into a `curves.FLOW_CLASS` record whose demand is set."""
        curve["kind"] = curves.ALPHA_FAIR
        curve["alpha"] = self.alpha
        curve["floor"] = FLOOR_SHARE * curve["demand"] if self.alpha >= 1 else 0.0


@dataclass(frozen=True)
class Logarithmic:
    """`log(1 + x)` of the rate x in Mbit/s."""

    def describe(self, curve: curves.Record) -> None:
        """Write this utility into a `curves.FLOW_CLASS` record."""
        curve["kind"] = curves.LOGARITHMIC


@dataclass(frozen=True)
class Concave:
    """Your own utility, tabulated between zero and the demand. A scenario with one cannot be saved.

    Attributes:
        function: From a rate in Mbit/s to its utility, increasing and concave. It may be undefined at zero.

    Raises:
        AMTMError: If `function` is not callable. Its shape is checked when a `World` is built.
    """

    function: Callable[[float], float]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise AMTMError(f"Concave needs a Python function of the rate, not {self.function!r}")

    def _value(self, rate: float) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(self.function(rate))
        except (ArithmeticError, ValueError):
            return np.nan
        except TypeError as error:
            raise AMTMError(
                f"a utility function takes one rate and returns a number (for delay, see DelayAware): {error}"
            ) from error

    def describe(self, curve: curves.Record) -> None:
        """Tabulate the function into a `curves.FLOW_CLASS` record whose demand is set.

        Raises:
            AMTMError: If it does not map one rate to a number, or is not finite, increasing and concave.
        """
        name = getattr(self.function, "__name__", repr(self.function))
        demand = float(curve["demand"])
        if np.isfinite(self._value(0.0)):
            rates = demand * np.linspace(0.0, 1.0, curves.KNOTS) ** 3
        else:
            curve["floor"] = FLOOR_SHARE * demand
            rates = np.geomspace(curve["floor"], demand, curves.KNOTS)
        values = np.array([self._value(rate) for rate in rates.tolist()])
        if not np.isfinite(values).all():
            raise AMTMError(f"utility {name} is not finite at rate {rates[~np.isfinite(values)][0]:g}")
        secants = np.diff(values) / np.diff(rates)
        rounding = 1e-14 * np.abs(values).max() / np.diff(rates)
        if values[-1] <= values[0] or (secants < -rounding).any():
            raise AMTMError(f"utility {name} must increase with the rate between 0 and {demand:g}")
        if (bends := np.diff(secants) > 2 * rounding[:-1]).any():
            raise AMTMError(f"utility {name} is not concave near rate {rates[1:-1][bends][0]:g}")
        curve["kind"] = curves.TABULATED
        curve["knot_rate"] = rates
        curve["knot_value"] = values
        curve["knot_slope"] = np.minimum.accumulate(np.gradient(values, rates)).clip(0.0)


@dataclass(frozen=True)
class DelayAware:
    """`a * rate(x) - b * d ** exponent`, where d is the flow's queueing delay in seconds.

    Attributes:
        rate: The utility of the rate x, in Mbit/s.
        a: The weight of that utility, above 0.
        b: The utility lost at a delay of 1 s, at least 0.
        exponent: Above 0. Above 1, long delays cost more than in proportion.

    Raises:
        AMTMError: If `rate` is no utility of the rate alone, or a number is out of range.
    """

    rate: AlphaFair | Logarithmic | Concave = field(default_factory=AlphaFair)
    a: float = 1.0
    b: float = 1.0
    exponent: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.rate, AlphaFair | Logarithmic | Concave):
            raise AMTMError(f"DelayAware's rate must be AlphaFair, Logarithmic or Concave, not {self.rate!r}")
        for name in ("a", "b", "exponent"):
            object.__setattr__(self, name, check_number(name, getattr(self, name), above=name != "b"))

    def describe(self, curve: curves.Record) -> None:
        """Write this utility into a `curves.FLOW_CLASS` record whose demand and weight are set."""
        self.rate.describe(curve)
        curve["delay_weight"] = curve["weight"] * self.b
        curve["delay_exponent"] = self.exponent
        curve["weight"] *= self.a


Utility = AlphaFair | Logarithmic | Concave | DelayAware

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
    """`x ** (1 - alpha) / (1 - alpha)`, and `log(x)` at alpha 1."""

    alpha: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_number("alpha", self.alpha, above=True))

    def describe(self, curve: curves.Record) -> None:
        curve["kind"], curve["alpha"] = curves.ALPHA_FAIR, self.alpha
        curve["floor"] = FLOOR_SHARE * curve["demand"] if self.alpha >= 1 else 0.0


@dataclass(frozen=True)
class Logarithmic:
    """`log(1 + x)`."""

    def describe(self, curve: curves.Record) -> None:
        curve["kind"] = curves.LOGARITHMIC


@dataclass(frozen=True)
class Concave:
    """Your own increasing, concave `function` of the rate, tabulated between zero and the demand."""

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
        name, demand = getattr(self.function, "__name__", repr(self.function)), float(curve["demand"])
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
        curve["kind"], curve["knot_rate"], curve["knot_value"] = curves.TABULATED, rates, values
        curve["knot_slope"] = np.minimum.accumulate(np.gradient(values, rates)).clip(0.0)


@dataclass(frozen=True)
class DelayAware:
    """`a * rate(x) - b * d ** exponent`, where d is the flow's queueing delay in seconds."""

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
        self.rate.describe(curve)
        curve["delay_weight"], curve["delay_exponent"] = curve["weight"] * self.b, self.exponent
        curve["weight"] *= self.a


Utility = AlphaFair | Logarithmic | Concave | DelayAware

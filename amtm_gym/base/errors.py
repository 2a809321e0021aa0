"""The errors that bad input raises, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class AMTMError(ValueError):
    """An option, action, agent or file that cannot be used. The message names the cause."""


class FileFormatError(AMTMError):
    """A file that cannot be read. The message names the file and, where there is one, the line."""


def check_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] with `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if math.isfinite(number) and low <= number <= high and not (above and number == low):
            return number
    limit = f" and at most {high:,g}" if high < math.inf else ""
    bound = "above" if above else "of at least"
    raise AMTMError(f"{name} must be a finite number {bound} {low:g}{limit}, not {value!r}")


def check_integer(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limit = f" and at most {high:,}" if high < math.inf else ""
    raise AMTMError(f"{name} must be a whole number of at least {low}{limit}, not {value!r}")


def check_choice(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise suggest the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(str(value), known, n=1)
    listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
    hint = f"did you mean {close[0]!r}?" if close else f"choose from: {listed or '(none)'}"
    raise AMTMError(f"unknown {what} {value!r}; {hint}")

"""The errors that bad input raises, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class AMTMError(ValueError):
    """An option, action, agent or file that cannot be used. The message names the cause."""


class FileFormatError(AMTMError):
    """A file that cannot be read. The message names the file and, where there is one, the line."""


class UnknownOptionError(AMTMError, TypeError):
    """A keyword that is no option. Libraries that probe for keywords look for Python's type and words."""


def check_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """The finite real `value`, within bounds. With `above`, `low` itself is refused. A bool is no number."""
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


def check_field(config: object, name: str, low: float, high: float, *, above: bool = False) -> None:
    """Apply `check_number` to a field of a frozen dataclass, and store the float in it."""
    value = check_number(f"{type(config).__name__}.{name}", getattr(config, name), low, high, above=above)
    object.__setattr__(config, name, value)


def check_range(config: object, name: str, low: float, high: float) -> None:
    """Make a field that is a number, or two of them, the bounds of a uniform distribution."""
    what = f"{type(config).__name__}.{name}"
    given = getattr(config, name)
    values = given if isinstance(given, tuple | list) else [given] * 2
    bounds = tuple(check_number(what, value, low, high) for value in values)
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise AMTMError(f"{what} must be a number or (lowest, highest), not {given!r}")
    object.__setattr__(config, name, bounds)


def check_integer(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """The whole `value`, within bounds. A bool or a float is refused, even 2.0."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limit = f" and at most {high:,}" if high < math.inf else ""
    raise AMTMError(f"{name} must be a whole number of at least {low}{limit}, not {value!r}")


def check_choice(what: str, value: object, choices: Iterable[str]) -> str:
    """`value`, if it is among `choices`. The error says "unknown <what>", and suggests the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(str(value), known, n=1)
    listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
    hint = f"did you mean {close[0]!r}?" if close else f"choose from: {listed or '(none)'}"
    raise AMTMError(f"unknown {what} {value!r}; {hint}")


def check_format(kind: str, found: object, known: int, origin: object = None) -> None:
    """Refuse a stored document of another version. The message starts with `origin`, such as its path."""
    if found != known:
        place = "" if origin is None else f"{origin}: "
        raise FileFormatError(f"{place}{kind} format {found!r} is unknown; this version reads format {known}")

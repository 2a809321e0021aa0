"""Numbers as people write them: decimal commas, grouped thousands, and words for "no value"."""

import math
import re
from collections.abc import Iterable
from numbers import Number

from amtm_gym.files.records import Fault, quoted

MAX_VOLUME = 1e100  # keeps every sum finite

_MISSING = frozenset(
    {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown", "\u2013", "\u2014"}
)
_GAP = " '\u00a0\u2009\u2019\u202f"
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_GAP}]\d{{3}})+|[1-9]\d?(?:{re.escape(group)}\d\d)+"
        rf"{re.escape(group)}\d{{3}}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_UNGROUP = {mark: str.maketrans({mark: ".", **dict.fromkeys(group + _GAP)}) for mark, group in (".,", ",.")}
_QUANTITY = re.compile(rf"([+\-\u2212]?[\d.,][\d.,{_GAP}]*(?:[eE][+-]?\d+)?)(.*)", re.DOTALL)


def is_missing(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().casefold() in _MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def to_number(value: object, decimal: str = ".") -> float | None:
    """Text or a number as a finite float, or None if it is not one."""
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        if not _WRITTEN[decimal].fullmatch(text):
            return None
        value = text.translate(_UNGROUP[decimal])
    elif isinstance(value, bool) or not isinstance(value, Number):
        return None
    try:
        number = float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return to_number(text) is not None or to_number(text, ",") is not None


def is_index(text: str) -> bool:
    """Whether `text` is a whole number that could count nodes or rows."""
    return re.fullmatch(r"[0-9]{1,15}", text) is not None


def read_volume(line: int | None, value: object, decimal: str = ".") -> float:
    """Text or a number as a demand or an entry of a matrix: at least 0, or a fault that names `line`."""
    volume = to_number(value, decimal)
    if volume is None or not 0 <= volume <= MAX_VOLUME:
        raise Fault(f"expected a number of at least 0, not {quoted(value)}", line)
    return volume


def split_quantity(text: str) -> tuple[str, str]:
    """The leading number of "2,5 Gbps" and what follows it; no number if it starts with none."""
    match = _QUANTITY.fullmatch(text.strip())
    return (match[1].strip(), match[2].strip()) if match else ("", text)


def decimal_evidence(values: Iterable[object], delimiter: str) -> tuple[str | None, str | None]:
    """What cells that should all use one decimal mark show of it, in a table split by `delimiter`.

    That is (the mark, None) if a number fits only one. Otherwise it is (None, the first number in doubt),
    such as "1,250", if there is one.
    """
    doubtful = None
    for value in values:
        if not (isinstance(value, str) and ("," in value or "." in value)):
            continue
        digits = split_quantity(value)[0]
        with_point = to_number(digits)
        with_comma = to_number(digits, ",")
        if (with_point is None) != (with_comma is None):
            return ("," if with_point is None else "."), None
        if ("," in digits or delimiter == ";") and with_point != with_comma:
            doubtful = doubtful or digits
    return None, doubtful


def settle_decimal(values: Iterable[object], delimiter: str, given: str | None, notes: list[str]) -> str:
    """The mark, "." or ",", that `values` prove, else the `given` option, else the likelier with a note."""
    proven, doubtful = decimal_evidence(values, delimiter)
    decimal = proven or given or ("," if doubtful and delimiter == ";" else ".")
    if doubtful and not given:
        other = "," if decimal == "." else "."
        notes.append(
            f"{doubtful!r} was read as {to_number(doubtful, decimal):.12g}; "
            f"set decimal={other!r} if it means {to_number(doubtful, other):.12g}."
        )
    return decimal

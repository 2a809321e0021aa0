"""Numbers as people write them: decimal commas, grouped thousands, and words for "no value"."""

import math
import re
from collections.abc import Iterable, Iterator
from numbers import Number

from amtm_gym.files.records import file_error, quoted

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
    """Whether `value` stands for no value at all."""
    if isinstance(value, str):
        return value.strip().casefold() in _MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def to_number(value: object, decimal: str = ".") -> float | None:
    """`value` as a finite float, or None if it is not one.

    Args:
        value: Text or a number.
        decimal: The decimal mark.

    Returns:
        The number, or None.
    """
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


def read_volume(
    origin: str, line: int | None, value: object, decimal: str = ".", what: str = "demand"
) -> float:
    """`value` as a demand, or as another amount.

    Args:
        origin: What messages call the file.
        line: The line to name, if there is one.
        value: Text or a number.
        decimal: The decimal mark.
        what: "demand" or "capacity", for messages.

    Returns:
        The amount.

    Raises:
        FileFormatError: If it is no number of at least 0.
    """
    volume = to_number(value, decimal)
    if volume is None or not 0 <= volume <= MAX_VOLUME:
        raise file_error(origin, line, f"a {what} must be a number of at least 0, not {quoted(value)}")
    return volume


def split_quantity(text: str) -> tuple[str, str]:
    """The leading number of "2,5 Gbps" and what follows it; no number if it starts with none."""
    match = _QUANTITY.fullmatch(text.strip())
    return (match[1].strip(), match[2].strip()) if match else ("", text)


def proven_decimal(values: Iterable[object]) -> str | None:
    """The mark of the first of `values` that fits only one, if any does."""
    for digits in _marked(values):
        fitting = [mark for mark in ".," if to_number(digits, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


def detect_decimal(values: Iterable[object], delimiter: str, given: str | None) -> tuple[str, str | None]:
    """The mark that `values` prove, else the `given` one, else a guess and the value in doubt ("1,250").

    Args:
        values: Cells that should all use one mark.
        delimiter: What separates the table's cells.
        given: The `decimal` option.

    Returns:
        The mark, and the value in doubt if it is a guess.
    """
    doubtful = None
    for digits in _marked(values):
        if proven := proven_decimal([digits]):
            return proven, None
        if ("," in digits or delimiter == ";") and to_number(digits) != to_number(digits, ","):
            doubtful = doubtful or digits
    if given:
        return given, None
    return ("," if doubtful and delimiter == ";" else "."), doubtful


def settle_decimal(values: Iterable[object], delimiter: str, given: str | None, notes: list[str]) -> str:
    """The decimal mark of `values`, with a note if it is a guess.

    Args:
        values: Cells that should all use one mark.
        delimiter: What separates the table's cells.
        given: The `decimal` option.
        notes: Takes what was assumed.

    Returns:
        "." or ",".
    """
    decimal, doubtful = detect_decimal(values, delimiter, given)
    if doubtful:
        other = "," if decimal == "." else "."
        notes.append(
            f"{doubtful!r} was read as {to_number(doubtful, decimal):.12g}; "
            f"set decimal={other!r} if it means {to_number(doubtful, other):.12g}."
        )
    return decimal


def _marked(values: Iterable[object]) -> Iterator[str]:
    return (split_quantity(v)[0] for v in values if isinstance(v, str) and ("," in v or "." in v))

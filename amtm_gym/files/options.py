"""The options that settle what a file leaves ambiguous."""

import codecs
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.files.columns import check_columns, kinds_of
from amtm_gym.files.units import MILLISECONDS, RATE_NAMES, rate_unit

_FORMATS = {
    "topology": (
        "gml",
        "graphml",
        "sndlib-native",
        "sndlib-xml",
        "repetita-graph",
        "node-link-json",
        "edge-list",
        "dot",
        "totem-xml",
        "capacity-matrix",
    ),
    "demands": ("repetita-demands", "demand-list", "matrix", "matrix-rows"),
    "trace": ("trace",),
    "capacities": ("capacity-series",),
}
FORMATS = tuple(name for names in _FORMATS.values() for name in names)
_TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "days")
_CHOICES = {
    "delay_unit": tuple(MILLISECONDS),
    "length_unit": ("km", "m", "mi"),
    "time_unit": _TIME_UNITS,
    "series_time_unit": _TIME_UNITS,
    "file_format": FORMATS,
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. With None, what the file leaves open is noted or, if it matters, refused.

    Attributes:
        capacity_unit: Of capacities given as bare numbers: "kbit/s", "Gbps", ...
        capacity_column: A column or link attribute by name, or a column from 1.
        demand_column: Of a demand list, by name or from 1.
        delay_unit: Of delays given as bare numbers: "s", "ms" or "us".
        directed: Whether a listed link runs one way only.
        encoding: For a file without a byte-order mark: "cp1250", "shift_jis", ...
        decimal: "." or ",", where the numbers fit both.
        file_format: One of `FORMATS`.
        columns: What each column of a table is, as in "id,source,target,km". ";" separates tables.
        length_unit: Of lengths given as bare numbers: "km", "m" or "mi".
        time_unit: Of times given as bare numbers: "s", "ms", "us", "ns", "min", "h" or "days".
        day_first: Whether 01/02/2024 is in February.
        ignore_case: Whether names in an edge list that differ only in case are one node.
        node_order: Of a matrix without labels: "listed", "sorted", or the names with commas between.
        transpose: Whether a matrix's rows are targets, or time runs across a series without labels.
        part: A sheet of a workbook, or an array of a .mat or .npz file. ";" separates those of several.
        series_capacity_unit: In place of `capacity_unit`, for a capacity series alone.
        series_time_unit: Likewise for `time_unit`.
        series_directed: Likewise for `directed`.

    Raises:
        AMTMError: If a value is not one that its option takes.
    """

    capacity_unit: str | None = None
    capacity_column: str | int | None = None
    demand_column: str | int | None = None
    delay_unit: str | None = None
    directed: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    file_format: str | None = None
    columns: str | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    day_first: bool | None = None
    ignore_case: bool | None = None
    node_order: str | None = None
    transpose: bool | None = None
    part: str | None = None
    series_capacity_unit: str | None = None
    series_time_unit: str | None = None
    series_directed: bool | None = None

    def __post_init__(self) -> None:
        for name in ("capacity_unit", "series_capacity_unit"):
            unit = getattr(self, name)
            if unit is not None and not (isinstance(unit, str) and rate_unit(unit)):
                check_choice(name, unit, RATE_NAMES)
        for name in ("capacity_column", "demand_column"):
            if not isinstance(column := getattr(self, name), str | None):
                object.__setattr__(self, name, check_integer(name, column, 1))
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        for name in ("directed", "series_directed", "day_first", "ignore_case", "transpose"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise AMTMError(f"{name} must be true or false, not {value!r}")
        for name in ("columns", "node_order", "part"):
            value = getattr(self, name)
            if isinstance(value, list | tuple) or type(value) is int:
                items = [value] if isinstance(value, int) else value
                object.__setattr__(self, name, (";" if name == "part" else ",").join(map(str, items)))
            elif not isinstance(value, str | None):
                raise AMTMError(f"{name} must be text or a list of names, not {value!r}")
        if self.columns is not None:
            check_columns(self.columns)
        if self.encoding is not None and not is_encoding(self.encoding):
            raise AMTMError(f"unknown encoding {self.encoding!r}; use a name such as utf-8 or cp1250")

    def for_kind(self, kind: str) -> "ReadOptions":
        """The options without the `file_format` and `columns` that are meant for a scenario's other files."""
        tables = self.columns.split(";") if self.columns else []
        return replace(
            self,
            file_format=self.file_format if self.file_format in _FORMATS[kind] else None,
            columns=next((table for table in tables if kind in kinds_of(table)), None),
        )


class Request(NamedTuple):
    """What a caller asks of a file, which decides between readings that both fit.

    `kind` is "topology", "demands", "trace" or "capacities", or None for whatever it holds. `sizes` are the
    numbers of nodes that would fit the topology; none if it is unknown.
    """

    options: ReadOptions
    kind: str | None = None
    sizes: Collection[int] = ()


def is_encoding(name: str) -> bool:
    """Whether `name` is a codec from bytes to text."""
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


DETECT = ReadOptions()

"""The options that settle what a file leaves ambiguous."""

import codecs
from dataclasses import dataclass, replace

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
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
    ),
    "demands": ("repetita-demands", "demand-list", "matrix", "matrix-rows"),
    "trace": ("trace",),
    "capacities": ("capacity-series",),
}
FORMATS = tuple(name for names in _FORMATS.values() for name in names)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means detect, and say in the notes what was assumed."""

    capacity_unit: str | None = None  # of capacities given as bare numbers: "kbit/s", "Gbps", ...
    capacity_column: str | int | None = None  # a column or link attribute by name, or a column from 1
    demand_column: str | int | None = None  # of a demand list, by name or from 1
    delay_unit: str | None = None  # of delays given as bare numbers: "s", "ms" or "us"
    directed: bool | None = None  # whether a listed link runs one way only
    encoding: str | None = None  # for a file without a byte-order mark: "cp1250", "shift_jis", ...
    decimal: str | None = None  # "." or ",", where the numbers fit both
    file_format: str | None = None  # one of FORMATS

    def __post_init__(self) -> None:
        unit = self.capacity_unit
        if unit is not None and not (isinstance(unit, str) and rate_unit(unit)):
            check_choice("capacity_unit", unit, RATE_NAMES)
        for name in ("capacity_column", "demand_column"):
            if not isinstance(column := getattr(self, name), str | None):
                object.__setattr__(self, name, check_integer(name, column, 1))
        if self.delay_unit is not None:
            check_choice("delay_unit", self.delay_unit, MILLISECONDS)
        if self.directed is not None and not isinstance(self.directed, bool):
            raise AMTMError(f"directed must be true or false, not {self.directed!r}")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise AMTMError(f"unknown encoding {self.encoding!r}; use a name such as utf-8 or cp1250")
        if self.decimal not in (None, ".", ","):
            raise AMTMError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.file_format is not None:
            check_choice("file_format", self.file_format, FORMATS)

    def for_kind(self, kind: str) -> "ReadOptions":
        """The options without a `file_format` that is meant for another of a scenario's files."""
        return self if self.file_format in (None, *_FORMATS[kind]) else replace(self, file_format=None)


def is_encoding(name: str) -> bool:
    """Whether `name` is a codec from bytes to text."""
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


DETECT = ReadOptions()

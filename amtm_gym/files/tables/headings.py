"""The names that people give to the columns of links, demands and flows."""

from collections.abc import Sequence

from amtm_gym.files.units import split_heading

_SUFFIXES = ("", "node", "id", "name", "nodeid", "router", "site", "city", "pop")
_PAIRS = (
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("origin", "destination"),
    ("ingress", "egress"),
    ("orig", "dest"),
    ("sender", "receiver"),
    ("source", "sink"),
    ("source", "tgt"),
)
SOURCE = tuple(source + suffix for suffix in _SUFFIXES for source, _ in _PAIRS)
TARGET = tuple(target + suffix for suffix in _SUFFIXES for _, target in _PAIRS)
_ENDS = (
    *(
        (f"{noun}{a}", f"{noun}{b}")
        for noun in ("node", "site", "router", "end")
        for a, b in ("12", "ab", "az")
    ),
    ("aend", "zend"),
    ("aend", "bend"),
    ("startnode", "endnode"),
)
# Also plausible as node names, so they count only if no other row uses them.
_SHORT_ENDS = (("u", "v"), ("i", "j"), ("s", "t"), ("s", "d"), ("o", "d"))

CAPACITY = ("capacity", "linkspeedraw", "bandwidth", "bw", "cap", "speed", "rate", "bitrate", "datarate")
DISTANCE = ("km", "dist", "distance", "length", "len")
DELAY = ("delay", "latency", "propagationdelay", "propdelay")
UNIT = ("capacityunit", "capacityunits", "speedunits", "unit", "units")

DEMAND = ("demand", "demandvalue", "demands", "volume", "traffic", "trafficvolume")
SNAPSHOT = (
    "snapshot",
    "timestamp",
    "datetime",
    "date",
    "day",
    "time",
    "hour",
    "interval",
    "period",
    "step",
    "t",
)

START = ("start", "starttime", "arrival", "arrivaltime", "begin", "time", "timestamp")
DURATION = ("duration", "lifetime", "holdingtime", "dur")
END = ("end", "endtime", "stop", "stoptime", "finish", "departure", "departuretime")
CLASS = ("class", "flowclass", "trafficclass", "classname", "type", "service")


def names_of(cells: Sequence[str]) -> list[str]:
    """Headings without case, spaces or units."""
    return [split_heading(cell[:200])[0] for cell in cells]


def find_column(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column of the first of `wanted` that is among `names`."""
    return next((names.index(name) for name in wanted if name in names), None)


def find_ends(names: Sequence[str], *, short: bool = False) -> tuple[int, int] | None:
    """The source and target columns, if `names` has both."""
    source, target = find_column(names, SOURCE), find_column(names, TARGET)
    if source is not None and target is not None:
        return source, target
    for first, second in _SHORT_ENDS if short else _ENDS:
        if first in names and second in names:
            return names.index(first), names.index(second)
    return None

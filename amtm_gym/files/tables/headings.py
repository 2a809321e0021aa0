"""The names that people give to the columns of links, demands and flows."""

import re
from collections.abc import Callable, Mapping, Sequence

from amtm_gym.files.records import Fault, clean_name, quoted
from amtm_gym.files.tables.numbers import is_missing, is_number
from amtm_gym.files.units import split_heading

_SUFFIXES = ("", "node", "id", "name", "nodeid", "router", "site", "city", "pop")
_ADDRESSES = ("ip", "addr", "address", "ipaddr", "ipaddress", "ipv4address", "ipv6address")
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
# As nfdump, SiLK, Zeek, NetFlow, Argus and IPFIX have them.
EXPORTED_ENDS = (
    ("sa", "da"),
    ("sip", "dip"),
    ("idorig", "idresp"),  # whose last "_h" passes for a unit
    ("ipv4srcaddr", "ipv4dstaddr"),
    *(
        (a + suffix, b + suffix)
        for a, b in (("src", "dst"), ("src", "dest"), ("source", "destination"))
        for suffix in _ADDRESSES
    ),
)
_ENDS = (
    *(
        (f"{noun}{a}", f"{noun}{b}")
        for noun in ("node", "site", "router", "end")
        for a, b in ("12", "ab", "az")
    ),
    ("aend", "zend"),
    ("aend", "bend"),
    ("startnode", "endnode"),
    *EXPORTED_ENDS,
)
# Also plausible as node names, so they count only if no other row uses them.
_SHORT_ENDS = (("u", "v"), ("i", "j"), ("s", "t"), ("s", "d"), ("o", "d"))
_PAIR_MARKS = ("<->", "->", "\u2192", "=>", ">", " to ", "_to_", "--", "|", "_", "-", ":", ",")

ID = re.compile(
    r"id|index|no|nr|key|name|link|edge|(?:link|edge|flow|demand|path|request|row)(?:id|index|no)"
)

CAPACITY = ("capacity", "linkspeedraw", "bandwidth", "bw", "cap", "speed", "rate", "bitrate", "datarate")
DISTANCE = ("km", "dist", "distance", "length", "len")
DELAY = ("delay", "latency", "propagationdelay", "propdelay")
UNIT = ("capacityunit", "capacityunits", "speedunits", "unit", "units")

DEMAND = ("demand", "demandvalue", "demands", "volume", "traffic", "trafficvolume")
SNAPSHOT = (  # the coarser first
    *("year", "month", "week", "date", "day", "snapshot", "timestamp", "datetime", "epoch", "time", "hour"),
    *("minute", "interval", "period", "slot", "timeslot", "step", "timestep", "t"),
)
DIRECTION = ("direction", "dir", "directed", "oneway", "unidirectional", "bidirectional", "twoway")

START = (
    *("start", "starttime", "arrival", "arrivaltime", "begin", "time", "timestamp"),
    *("ts", "stime", "flowstart", "firstseen", "datefirstseen", "firstswitched"),
)
DURATION = ("duration", "lifetime", "holdingtime", "dur", "td", "flowduration")
END = (
    *("end", "endtime", "stop", "stoptime", "finish", "departure", "departuretime"),
    *("te", "etime", "ltime", "lasttime", "flowend", "lastseen", "datelastseen", "lastswitched"),
)
CLASS = ("class", "flowclass", "trafficclass", "classname", "type", "service")
NOTE = ("note", "notes", "comment", "description", "label", "application", "app", "protocol", "customer")


def names_of(cells: Sequence[str]) -> list[str]:
    """Headings without case, spaces or units."""
    return [split_heading(cell[:200])[0] for cell in cells]


def find_column(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The position of the first of `wanted` that is among the columns' plain `names`, if any is."""
    return next((names.index(name) for name in wanted if name in names), None)


def find_ends(names: Sequence[str], *, short: bool = False) -> tuple[int, int] | None:
    """The source and target columns, if the plain `names` have both. With `short`, "u" and "v" count too."""
    source = find_column(names, SOURCE)
    target = find_column(names, TARGET)
    if source is not None and target is not None:
        return source, target
    for first, second in _SHORT_ENDS if short else _ENDS:
        if first in names and second in names:
            return names.index(first), names.index(second)
    return None


def has_arrow(cells: Sequence[str]) -> bool:
    """Whether some heading plainly names a pair, as "A->B" does."""
    return any(re.search(r"\w ?(?:->|\u2192) ?\w", cell) for cell in cells)


def pair_headings(cells: Sequence[str], *, sure: bool = False) -> list[tuple[str, str]]:
    """The source and target of each heading such as "Paris->Lyon" or "OD_1-2".

    There are none unless all name distinct pairs in one way. Unless it is `sure` that they are pairs, or they
    have an arrow, some source must also be a target.
    """
    if len(cells) < (1 if sure else 2) or any(is_number(cell) or is_missing(cell) for cell in cells):
        return []
    cells = [cell.strip("()[]").replace("'", "") if "," in cell else cell for cell in cells]
    word = re.match(r"[^\W\d_]+[ _]?", cells[0])
    prefix = word[0] if word and all(cell.startswith(word[0]) for cell in cells) else ""
    for skipped in (0, len(prefix)):
        for mark in _PAIR_MARKS:
            pairs = [_halves(cell[skipped:], mark) for cell in cells]
            sources, targets = (set(ends) for ends in zip(*pairs, strict=True))
            is_whole = "" not in sources | targets and len(set(pairs)) == len(pairs)
            if is_whole and (sure or ">" in mark or sources & targets):
                return pairs
    return []


def check_unit(
    option: str,
    value: str | None,
    units: Mapping[str, str],
    size_of: Callable[[str], float | None],
    advice: str = "",
) -> None:
    """Refuse an option that contradicts a heading, unless a column without a unit needs it.

    `units` has the unit of each heading that the option is about. `advice` is added to the message.
    """
    if value is None or not all(map(size_of, units.values())):
        return
    for heading, unit in units.items():
        if size_of(unit) != size_of(value):
            raise Fault(
                f"{option}={value!r} contradicts the heading {quoted(heading)}, which means {unit}; leave it "
                f"out, and if the heading is wrong, correct it or give the unit in columns{advice}"
            )


def rows_are_targets(corner: str, transpose: bool | None) -> bool:
    """Whether a matrix's rows are targets, by the option or by a corner cell such as "to/from".

    A corner that names only targets is refused unless `transpose` is set.
    """
    if transpose is not None:
        return transpose
    names = names_of(re.split(r"[\\/|]", corner))
    if len(names) == 1 and names[0] in TARGET:
        message = f"{quoted(corner)} may label the rows or the columns; set transpose if the rows are targets"
        raise Fault(f"{message}, and transpose=false if not")
    return names[0] in TARGET


def _halves(cell: str, mark: str) -> tuple[str, str]:
    """What stands before and after the middle `mark`; the names may hold as many of it each."""
    parts = cell.split(mark)
    middle = len(parts) // 2
    if len(parts) % 2:
        return "", ""
    return clean_name(mark.join(parts[:middle])), clean_name(mark.join(parts[middle:]))

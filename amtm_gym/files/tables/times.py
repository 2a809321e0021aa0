"""Times as people write them: numbers in some unit, clocks, and dates in any usual spelling."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from amtm_gym.files.records import Fault, quoted
from amtm_gym.files.tables.numbers import split_quantity, to_number
from amtm_gym.files.units import split_heading, time_unit

DAY = 86_400.0  # s
CALENDAR = 1e9  # s; a later time is a Unix time

_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_FOREVER = ("inf", "+inf", "infinity", "\u221e")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:[-/]|\.? |\.)(\d{1,2}|[a-z]{3,9})(?:[-/]|[.,]? |\.)(\d{1,4})"
    r"(?:(?:,? +|[t_:-])(\d\d?)(?:[:.-]?(\d\d)(?:[:.-]?(\d\d(?:[.,]\d+)?))?)?(?: ?([ap])m)?)?"
    r" ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d))?",
    re.ASCII,
)


def heading_unit(heading: str) -> str:
    """The unit that the heading of a column of times gives; empty if it gives none."""
    name, unit = split_heading(heading)
    unit = unit or (name if time_unit(name) else "")
    if unit.upper() in ("", "UTC"):
        return ""
    if time_unit(unit) is None:
        raise Fault(f"{quoted(heading)} is not in a known unit of time")
    return unit


def stated_unit(heading: str, option: str | None) -> float | None:
    """The seconds in the unit of a column of times, by its heading or else the option; else None."""
    return size / 1e3 if (size := time_unit(heading_unit(heading) or option or "")) else None


def read_times(cells: Sequence[str], size: float = 1.0, decimal: str = ".", dates: bool = True) -> np.ndarray:
    """(2, cells) seconds, reading 01/02/2024 with the day first and with the month first; NaN if unreadable.

    Cells are numbers with or without a unit, clocks or, if `dates` count, dates as Unix times. A bare 1 is
    `size` seconds.
    """
    if decimal == ".":
        try:
            return np.broadcast_to(np.array(cells, dtype=float) * size, (2, len(cells)))
        except ValueError:
            pass
    return np.array([_seconds(cell, size, decimal, dates) for cell in cells]).reshape(-1, 2).T


def date_order(readings: Sequence[np.ndarray] | np.ndarray, day_first: bool | None) -> int:
    """Which of two readings can be meant: 0 for day first, 1 for month first. NaN marks an impossible date.

    If both can, and `day_first` is not set, it is 0 where they differ only by a shift, and a fault otherwise.
    """
    allowed = (0, 1) if day_first is None else (int(not day_first),)
    possible = [order for order in allowed if not np.isnan(readings[order]).any()]
    if not possible:
        how = "one order of day and month" if day_first is None else f"day_first={str(day_first).lower()}"
        raise Fault(f"the dates do not all fit {how}")
    first = readings[possible[0]]
    last = readings[possible[-1]]
    if not (np.array_equal(first, last) or np.allclose(first - first.min(), last - last.min(), 0, 1e-3)):
        raise Fault("the dates fit both day/month and month/day; set day_first")
    return possible[0]


def calendar_unit(times: np.ndarray) -> float:
    """The seconds in one unit of bare numbers, told by their size: Unix times, or a spreadsheet's days."""
    least = times.min()
    for size in (1e-9, 1e-6, 1e-3):
        if least * size >= CALENDAR:
            return size
    is_recent = _SPREADSHEET_DAYS[0] <= least and times.max() < _SPREADSHEET_DAYS[1]
    return DAY if is_recent and np.ptp(times) < 31 and (times % 1).any() else 1.0


def date_ranks(cells: Sequence[str], day_first: bool | None) -> np.ndarray | None:
    """Each date's place in time, from 0; None unless all cells are dates.

    Of two readings, one under which the dates are listed in order wins.
    """
    if not all(np.isfinite(_date(cell)).any() for cell in cells):
        return None
    readings = np.array([_date(cell) for cell in cells]).T
    ranks = [np.where(np.isnan(times), np.nan, np.unique(times).searchsorted(times)) for times in readings]
    in_order = [each for each in ranks if (np.diff(each) >= 0).all() and not np.isnan(each).any()]
    return in_order[0] if in_order and day_first is None else ranks[date_order(ranks, day_first)]


def clock_seconds(cell: str) -> float | None:
    """The seconds of "7:30" or "07:30:00.5"; None if `cell` is no clock."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    return None


def _seconds(cell: str, size: float, decimal: str, dates: bool) -> tuple[float, float]:
    if dates and cell[4:5] == "-" and cell[7:8] == "-":  # the usual case, spared the tests below
        return _date(cell)
    digits, unit = split_quantity(cell)
    number = to_number(digits, decimal)
    own_size = (time_unit(unit) or 0.0) / 1e3 if unit else size
    if number is not None and own_size:
        return number * own_size, number * own_size
    if cell.casefold() in _FOREVER:
        return np.inf, np.inf
    if cell.count(":") == 2 and (clock := clock_seconds(cell)) is not None:  # 7:30 may be minutes or hours
        return clock, clock
    return _date(cell) if dates else (np.nan, np.nan)


def _date(cell: str) -> tuple[float, float]:
    """Unix time with the day first, and with the month first. UTC unless a zone is given."""
    if not re.match(r"\d{4}-\d\d-\d\d-", cell):  # which Python would read as an hour and a zone
        try:
            moment = datetime.fromisoformat(cell)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            return seconds, seconds
        except ValueError:
            pass
    match = _DATE.fullmatch(cell.lower())
    if not match:
        return np.nan, np.nan
    first, second, third, hour, minute, rest, half, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour or 0) % 12 + 12 * (half == "p") if half else int(hour or 0)
    clock = 3600 * hours + 60 * int(minute or 0) + float(rest.replace(",", ".") or 0)
    if sign:
        clock -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes))
    if first.isdecimal() and len(first) == 4:
        orders = [(first, second, third)] * 2
    elif first.isalpha():
        orders = [(third, first, second)] * 2
    elif second.isalpha() or cell[len(first)] == ".":
        orders = [(third, second, first)] * 2
    else:
        orders = [(third, second, first), (third, first, second)]
    return _midnight(*orders[0]) + clock, _midnight(*orders[1]) + clock


def _midnight(year: str, month: str, day: str) -> float:
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        return datetime(int(year) + 2000 * (len(year) == 2), number, int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan

"""The times of a table of flows."""

from array import array

import numpy as np

from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Fault, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_number
from amtm_gym.files.tables.pairs import PairTable
from amtm_gym.files.tables.times import (
    CALENDAR,
    DAY,
    calendar_unit,
    clock_seconds,
    date_order,
    heading_unit,
    read_times,
    stated_unit,
)
from amtm_gym.files.units import time_unit

_LONGEST_DAYS = 0.05  # s; flows that are typically shorter, at such times, were timed in days
_YEAR = 365 * DAY  # s; bare starts that span more are likelier to be us or ns


class Clock:
    """Gathers the starts and the durations or ends, whose units only all of them together can settle.

    `pairs` is the table's first block, `first` the column of starts, and `second` that of durations or ends.
    `rule` says what `second` must hold, for messages. `date` is the column of dates, if the others hold only
    the time of day.
    """

    def __init__(self, pairs: PairTable, first: int, second: int, options: ReadOptions) -> None:
        self._table = pairs.table
        self._columns = (first, second)
        self._day_first = options.day_first
        self._has_ends = pairs.names[second] in headings.END
        self.rule = (
            "an end must be a time after the start"
            if self._has_ends
            else "a duration must be seconds above 0, or inf"
        )
        unit = options.time_unit
        titles = [pairs.headings[column] for column in self._columns]
        advice = ". For a capacity series alone, set series_time_unit instead"
        headings.check_unit(
            "time_unit", unit, {each: heading_unit(each) for each in titles}, time_unit, advice
        )
        is_date = unit == "days" and not self._has_ends  # which is a spreadsheet's way to write dates
        self._sizes = [stated_unit(titles[0], unit), stated_unit(titles[1], "s" if is_date else unit)]
        if self._sizes[1] is None and pairs.names[second] in ("flowduration", "lastswitched"):
            heading = quoted(pairs.headings[second])
            raise Fault(f"exporters give {heading} in s, ms or us; set time_unit")
        are_numbers = [all(map(is_number, pairs.column(column)[:1])) for column in self._columns]
        if (
            self._sizes[0] not in (None, 1)
            and self._sizes[1] is None
            and are_numbers[1]
            and not pairs.is_stated
        ):
            raise Fault(f"{quoted(pairs.headings[second])} has no unit, unlike the start; set time_unit")
        self.date = headings.find_column(pairs.names, ["date"])
        if None in map(clock_seconds, pairs.column(first)[:1]):
            self.date = None
        self._is_bare = self._sizes[0] is None and are_numbers[0]
        self._times = array("d")  # (flows, day first or month first, start or other)

    def read(self, block: PairTable, decimal: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A block's starts, its durations or ends, both as from `read_times`, and whether each flow lasts."""
        first, second = self._columns
        start = read_times(self._cells(block, first), self._sizes[0] or 1.0, decimal)
        other = read_times(self._cells(block, second), self._sizes[1] or 1.0, decimal, self._has_ends)
        block.require(np.isfinite(start).any(axis=0), first, "a start must be seconds or a date")
        return start, other, np.logical_or.reduce(other > (start if self._has_ends else 0))

    def add(self, start: np.ndarray, other: np.ndarray) -> None:
        """Keep the (2, flows) starts and the (2, flows) durations or ends that `read` gave."""
        self._times.frombytes(np.stack([start.T, other.T], axis=2).tobytes())

    def seconds(self, versioned: bool) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the durations in s. Calendar times count from the first, unless `versioned`."""
        readings = np.frombuffer(self._times).reshape(-1, 2, 2).swapaxes(0, 1)
        dates = readings if self._has_ends else readings[..., 0]
        start, other = readings[date_order(dates, self._day_first)].T
        length = other - start if self._has_ends else other
        if not (length > 0).all():
            raise Fault(f"{self.rule}; check day_first")
        if versioned:
            return start, length
        size = calendar_unit(start) if self._is_bare else 1.0
        if size != 1:
            what = "a spreadsheet's days" if size == DAY else f"Unix times in units of {size:g} s"
            if not self._has_ends and self._sizes[1] is None and size != DAY:
                raise Fault(f"the starts look like {what}, and the durations have no unit; set time_unit")
            if size == DAY and not (self._has_ends and np.median(length) < _LONGEST_DAYS):
                raise Fault(f"the starts may be {what} or seconds; set time_unit to 'days' or 's'")
            self._table.notes.append(f"Times were read as {what}, and counted from the first flow.")
            length = length * size if self._has_ends and self._sizes[1] is None else length
            return (start - start.min()) * size, length
        if self._is_bare and np.ptp(start) > _YEAR:
            raise Fault("the starts have no unit, and as seconds they span over a year; set time_unit")
        if start.min() >= CALENDAR:
            self._table.notes.append("Starts are calendar times, so they were counted from the first flow.")
            start -= start.min()
        return start, length

    def _cells(self, block: PairTable, column: int) -> list[str]:
        """A column, with the date in front where that has a column of its own."""
        if self.date is None or (column == self._columns[1] and not self._has_ends):
            return block.column(column)
        return [f"{row.cells[self.date]} {row.cells[column]}" for row in block.rows]

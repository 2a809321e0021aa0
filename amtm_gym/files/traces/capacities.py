"""Capacity series: what each link can carry from which time on."""

import re
from collections.abc import Callable
from itertools import product

import numpy as np

from amtm_gym.base.topology import CapacitySeries
from amtm_gym.files.options import ReadOptions, Request
from amtm_gym.files.records import Fault, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, is_number, settle_decimal
from amtm_gym.files.tables.pairs import PairTable, note_skipped
from amtm_gym.files.tables.rates import HOW_TO_WRITE, NO_UNIT, in_megabits, read_rate
from amtm_gym.files.tables.table import HEAD_ROWS, Row, Table
from amtm_gym.files.tables.times import (
    CALENDAR,
    DAY,
    calendar_unit,
    date_order,
    heading_unit,
    read_times,
    stated_unit,
)
from amtm_gym.files.units import rate_unit, split_heading, time_unit

_TIME = (*headings.START, *headings.SNAPSHOT, "")
CONVERT_THROUGHPUT = (
    "A trace of one link's throughput must name its link. For the link A->B, with numpy as np: "
    "t, rate = np.loadtxt('trace.txt', usecols=(0, 1), unpack=True); np.savetxt('series.csv', "
    "np.c_[t - t[0], rate], delimiter=',', header='time (s),A->B (Mbit/s)', comments='')"
)
_NOT_A_CHANGE = {
    (*headings.END, *headings.DURATION): (
        "ends a window, but a capacity holds until the link's next row. In its place, add a row at each end "
        "with the capacity that follows, and one at time 0 if the link starts down (0)"
    ),
    headings.SNAPSHOT: "is a second time; join the two in one column, or set columns to skip one",
    headings.DIRECTION: "is not read; drop it, list each direction apart, and set series_directed=true",
}


def parse_capacities(pairs: PairTable, request: Request) -> CapacitySeries:
    """One change for each row, in the direction listed, between the file's own names."""
    table = pairs.table
    options = request.options
    clock = headings.find_column(pairs.names, _TIME[:-1])
    column = _capacity_column(pairs, options)
    if clock is None or column is None or not pairs.rows:
        raise Fault("expected rows of time, source, target and capacity; columns can say which is which")
    read = (clock, column, headings.find_column(pairs.names, headings.UNIT))
    unread = [other for other in pairs.other_columns if other not in read]
    for other, (names, fault) in product(unread, _NOT_A_CHANGE.items()):
        if pairs.names[other] in names:
            raise Fault(f"{quoted(pairs.headings[other])} {fault}")
    cells = pairs.column(clock) + pairs.column(column)
    decimal = settle_decimal(cells, table.delimiter, options.decimal, table.notes)
    own = "series_" if request.kind else ""  # a file that is only inspected shares its options with no other
    title = pairs.headings[clock]
    size = stated_unit(title, _unit_option(options, "time_unit", {title: heading_unit(title)}, time_unit))
    time = _seconds(pairs, clock, size, decimal, options.day_first, f"{own}time_unit")
    capacity = _megabits(pairs, column, decimal, options, f"{own}capacity_unit")
    pairs.note_unread(unread)
    ends = [pairs.end_names(row) for row in pairs.rows]
    index = {name: place for place, name in enumerate(dict.fromkeys(name for link in ends for name in link))}
    sources, targets = np.array([[index[name] for name in link] for link in ends]).T
    pairs.require(sources != targets, pairs.ends[1], "the target must differ from the source")
    assumed = ("time_unit",) * (size is None and is_number(cells[0]))
    assumed += ("capacity_unit",) * any(note.startswith(NO_UNIT) for note in table.notes)
    return CapacitySeries(tuple(index), time, sources, targets, capacity, tuple(table.notes), assumed)


def wide_pairs(table: Table) -> PairTable:
    """A table with a time and a column for each link, as a long one. An empty cell changes nothing."""
    for start, header in enumerate(table.rows[:HEAD_ROWS]):
        clock = headings.find_column(headings.names_of(header.cells), _TIME)
        columns = [column for column in range(len(header.cells)) if column != clock]
        titles = [_without_unit(header.cells[column]) for column in columns]
        links = headings.pair_headings([title for title, _ in titles], sure=True)
        if links and clock is not None:
            note_skipped(table, table.rows[:start])
            break
    else:
        raise Fault(
            "a capacity series needs the columns time, source, target and capacity, or a time and only "
            f"links such as 'A->B'; columns can say which is which. {CONVERT_THROUGHPUT}"
        )
    rows = []
    for row in table.rows[start + 1 :]:
        missing = len(header.cells) - len(row.cells)
        if missing < 0:
            raise Fault(f"expected {len(header.cells)} cells, found {len(row.cells)}", row.line)
        cells = row.cells + [""] * missing
        for link, (_, unit), column in zip(links, titles, columns, strict=True):
            if not is_missing(cells[column]):
                rows.append(Row(row.line, [cells[clock], *link, cells[column], unit]))
    return PairTable(
        table, [header.cells[clock] or "time", "source", "target", "capacity", "unit"], rows, (1, 2), False
    )


def _without_unit(heading: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+)[(\[]([^()\[\]]+)[)\]]", heading)
    return (match[1], match[2]) if match and rate_unit(match[2]) else (heading, "")


def _unit_option(
    options: ReadOptions, name: str, units: dict[str, str], size_of: Callable[[str], float | None]
) -> str | None:
    """The series' own option, or else the one of this `name` that it shares. `units` are by heading."""
    own = f"series_{name}"
    chosen = own if getattr(options, own) else name
    advice = "" if chosen == own else f". If it is meant for another file, set {own} to the heading's unit"
    value: str | None = getattr(options, chosen)
    headings.check_unit(chosen, value, units, size_of, advice)
    return value


def _seconds(
    pairs: PairTable, column: int, size: float | None, decimal: str, day_first: bool | None, option: str
) -> np.ndarray:
    """`size` is the seconds in the stated unit, if there is one, and `option` is what would state it."""
    table = pairs.table
    cells = pairs.column(column)
    readings = read_times(cells, size or 1.0, decimal)
    is_time = (np.isfinite(readings) & (readings >= 0)).any(axis=0)
    pairs.require(is_time, column, "a time must be seconds from 0 or a date")
    is_count = pairs.names[column] in headings.SNAPSHOT and not pairs.names[column].startswith("t")
    if size is None and is_count and is_number(cells[0]):
        table.notes.append(
            f"{quoted(pairs.headings[column])} was read as seconds; set {option} if it is not."
        )
    time = readings[date_order(readings, day_first)]
    size = calendar_unit(time) if size is None and is_number(cells[0]) else 1.0
    if size == DAY:
        raise Fault(f"the times may be a spreadsheet's days or seconds; set {option} to 'days' or 's'")
    if time.min() * size < CALENDAR:
        return time
    table.notes.append("Times are calendar times, so they were counted from the earliest.")
    return (time - time.min()) * size


def _capacity_column(pairs: PairTable, options: ReadOptions) -> int | None:
    """`capacity_column` may be meant for the topology, so a column named capacity comes first."""
    chosen = headings.names_of([str(options.capacity_column)]) if options.capacity_column else []
    return headings.find_column(pairs.names, ("capacity", *chosen, *headings.CAPACITY))


def _megabits(pairs: PairTable, column: int, decimal: str, options: ReadOptions, option: str) -> np.ndarray:
    units = pairs.unit_cells()
    rates = [read_rate(cell, unit, decimal) for cell, unit in zip(pairs.column(column), units, strict=True)]
    pairs.require(
        np.array([rate is not None for rate in rates]), column, f"a capacity is needed: {HOW_TO_WRITE}"
    )
    title = pairs.headings[column]
    unit = split_heading(title)[1]
    # A wide table's headings have become a column of units.
    headed = (
        {title: unit} if unit or pairs.has_header else {f"({each})": each for each in dict.fromkeys(units)}
    )
    stated = (unit, _unit_option(options, "capacity_unit", headed, rate_unit))
    return in_megabits(list(filter(None, rates)), stated, pairs.table.notes, option)

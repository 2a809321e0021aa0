"""Capacity series: what each link can carry from which time on."""

import re

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Topology
from amtm_gym.files.demands.matching import find_nodes
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import DemandListing, Fault, count, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, is_number, settle_decimal
from amtm_gym.files.tables.pairs import PairTable, note_skipped
from amtm_gym.files.tables.rates import HOW_TO_WRITE, NO_UNIT, in_megabits, read_rate
from amtm_gym.files.tables.table import HEAD_ROWS, Row, Table
from amtm_gym.files.tables.times import CALENDAR, DAY, calendar_unit, date_order, read_times, stated_unit
from amtm_gym.files.units import rate_unit, split_heading

_TIME = (*headings.START, *headings.SNAPSHOT, "")
_WRONG_UNIT = 500  # times too small, which Gbit/s read as Mbit/s always are


def parse_capacities(pairs: PairTable, options: ReadOptions) -> CapacitySeries:
    """One change for each row, in the direction listed, between the file's own names."""
    table = pairs.table
    clock = headings.find_column(pairs.names, _TIME[:-1])
    column = _capacity_column(pairs, options)
    if clock is None or column is None or not pairs.rows:
        raise Fault("expected rows of time, source, target and capacity; columns can say which is which")
    cells = pairs.column(clock) + pairs.column(column)
    decimal = settle_decimal(cells, table.delimiter, options.decimal, table.notes)
    time = _seconds(pairs, clock, decimal, options)
    capacity = _megabits(pairs, column, decimal, options)
    read = (clock, column, headings.find_column(pairs.names, headings.UNIT))
    unread = [other for other in pairs.other_columns if other not in read]
    for other in unread:
        if pairs.names[other] in (*headings.SNAPSHOT, *headings.END, *headings.DURATION, *headings.DIRECTION):
            heading = quoted(pairs.headings[other])
            raise Fault(f"a change has one time and holds until the next; set columns to skip {heading}")
    pairs.note_unread(unread)
    ends = [pairs.end_names(row) for row in pairs.rows]
    index = {name: place for place, name in enumerate(dict.fromkeys(name for link in ends for name in link))}
    sources, targets = np.array([[index[name] for name in link] for link in ends]).T
    pairs.require(sources != targets, pairs.ends[1], "the target must differ from the source")
    return CapacitySeries(tuple(index), time, sources, targets, capacity, tuple(table.notes))


def match_capacities(series: CapacitySeries, topology: Topology, options: ReadOptions) -> CapacitySeries:
    """A series in the node numbers of `topology`, with one change for each directed link and time.

    Unless the `directed` option is set, a change is of one direction only if the reverse is listed too.
    """
    notes = list(series.notes)
    directed = options.directed
    listing = DemandListing(list(series.nodes), series.source, series.target, series.capacity[None])
    position = dict(
        zip(series.nodes, find_nodes(listing, topology, options.node_order, notes).tolist(), strict=True)
    )
    links = set(zip(topology.source.tolist(), topology.target.tolist(), strict=True))
    named = [(series.nodes[a], series.nodes[b]) for a, b in zip(series.source, series.target, strict=True)]
    listed = dict.fromkeys(named)
    if lacking := [f"{a} -> {b}" for a, b in listed if (position[a], position[b]) not in links]:
        raise Fault(f"{topology.name} has no link {first_few(lacking)}")
    is_tiny = 0 < series.capacity.max() * _WRONG_UNIT < np.median(topology.capacity)
    if is_tiny and any(note.startswith(NO_UNIT) for note in notes):
        message = f"the capacities have no unit, and as Mbit/s all are far below those of {topology.name}"
        raise Fault(f"{message}; set capacity_unit")
    two_way = {
        (a, b)
        for a, b in listed
        if (position[b], position[a]) in links and not ((b, a) in listed if directed is None else directed)
    }
    if two_way and directed is None:
        notes.append(
            f"The changes of {count(len(two_way), 'link')} listed one way were applied to both directions; "
            "directed=true keeps them to one."
        )
    changes: dict[tuple[float, int, int], float] = {}
    for (a, b), time, capacity in zip(named, series.time.tolist(), series.capacity.tolist(), strict=True):
        for source, target in [(a, b), (b, a)] if (a, b) in two_way else [(a, b)]:
            if changes.setdefault((time, position[source], position[target]), capacity) != capacity:
                link = quoted(f"{source} -> {target}")
                raise Fault(f"link {link} has two capacities at {time:g} s")
    times, sources, targets = np.array(list(changes)).T
    capacities = np.array(list(changes.values()))
    return CapacitySeries(topology.nodes, times, sources, targets, capacities, tuple(notes))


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
            "links such as 'A->B'; columns can say which is which"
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
        table, [header.cells[clock] or "time", "source", "target", "capacity", "unit"], rows, (1, 2), True
    )


def _without_unit(heading: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+)[(\[]([^()\[\]]+)[)\]]", heading)
    return (match[1], match[2]) if match and rate_unit(match[2]) else (heading, "")


def _seconds(pairs: PairTable, column: int, decimal: str, options: ReadOptions) -> np.ndarray:
    table = pairs.table
    cells = pairs.column(column)
    size = stated_unit(pairs.headings[column], options)
    readings = read_times(cells, size or 1.0, decimal)
    is_time = (np.isfinite(readings) & (readings >= 0)).any(axis=0)
    pairs.require(is_time, column, "a time must be seconds from 0 or a date")
    is_count = pairs.names[column] in headings.SNAPSHOT and not pairs.names[column].startswith("t")
    if size is None and is_count and is_number(cells[0]):
        table.notes.append(
            f"{quoted(pairs.headings[column])} was read as seconds; set time_unit if it is not."
        )
    time = readings[date_order(readings, options.day_first)]
    size = calendar_unit(time) if size is None and is_number(cells[0]) else 1.0
    if size == DAY:
        raise Fault("the times may be a spreadsheet's days or seconds; set time_unit to 'days' or 's'")
    if time.min() * size < CALENDAR:
        return time
    table.notes.append("Times are calendar times, so they were counted from the earliest.")
    return (time - time.min()) * size


def _capacity_column(pairs: PairTable, options: ReadOptions) -> int | None:
    """`capacity_column` may be meant for the topology, so a column named capacity comes first."""
    chosen = headings.names_of([str(options.capacity_column)]) if options.capacity_column else []
    return headings.find_column(pairs.names, ("capacity", *chosen, *headings.CAPACITY))


def _megabits(pairs: PairTable, column: int, decimal: str, options: ReadOptions) -> np.ndarray:
    cells = zip(pairs.column(column), pairs.unit_cells(), strict=True)
    rates = [read_rate(cell, unit, decimal) for cell, unit in cells]
    pairs.require(
        np.array([rate is not None for rate in rates]), column, f"a capacity is needed: {HOW_TO_WRITE}"
    )
    stated = (split_heading(pairs.headings[column])[1], options.capacity_unit)
    return in_megabits(list(filter(None, rates)), stated, pairs.table.notes)

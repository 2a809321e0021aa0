"""Capacity series: what each link can carry from which time on."""

import numpy as np

from amtm_gym.base.topology import CapacitySeries, Topology
from amtm_gym.files.demands.matching import match_names
from amtm_gym.files.demands.matrix import pair_headings
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import count, file_error, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, settle_decimal, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable, named_pairs
from amtm_gym.files.tables.table import Row, Table
from amtm_gym.files.traces.trace import CALENDAR, seconds_in
from amtm_gym.files.units import RATE_NAMES, likely_rate_unit, rate_unit, speed_in, split_heading

_TIME = (*headings.START, *headings.SNAPSHOT, "")


def is_capacity_series(pairs: PairTable) -> bool:
    """Whether the header has a time and a capacity, and no demand."""
    names = set(pairs.names)
    return bool(names & {*_TIME[:-1]} and "capacity" in names and not names & {*headings.DEMAND})


def parse_capacities(table: Table, options: ReadOptions) -> CapacitySeries:
    """The changes as listed, between the file's own names.

    Args:
        table: Long (time, source, target, capacity) or wide (a time, then a column for each link).
        options: How to read it.

    Returns:
        One change for each row or filled cell, in the direction listed.

    Raises:
        FileFormatError: If a column is missing, or a time or a capacity cannot be read.
    """
    pairs = named_pairs(table) or _lengthened(table)
    clock = headings.find_column(pairs.names, _TIME)
    column = _capacity_column(pairs, options)
    if clock is None or column is None or not pairs.rows:
        found = first_few(pairs.headings, 12)
        raise file_error(table.origin, None, f"expected rows of time, source, target and capacity: {found}")
    cells = pairs.column(clock) + pairs.column(column)
    decimal = settle_decimal(cells, table.delimiter, options.decimal, table.notes)
    time = seconds_in(pairs, clock, decimal)
    if time.min() >= CALENDAR:
        table.notes.append("Times are calendar times, so they were counted from the first row.")
        time -= time.min()
    capacity = _megabits(pairs, column, decimal, options)
    ends = [pairs.end_names(row) for row in pairs.rows]
    for row, (source, target), moment in zip(pairs.rows, ends, time, strict=True):
        if not 0 <= moment < np.inf:
            message = f"a time must be seconds from 0 or a date, not {quoted(row.cells[clock])}"
            raise file_error(table.origin, row.line, message)
        if source == target:
            raise file_error(table.origin, row.line, f"there is no link from {quoted(source)} to itself")
    index = {name: place for place, name in enumerate(dict.fromkeys(name for link in ends for name in link))}
    sources, targets = np.array([[index[name] for name in link] for link in ends]).T
    return CapacitySeries(tuple(index), time, sources, targets, capacity, tuple(table.notes))


def match_capacities(
    origin: str, series: CapacitySeries, topology: Topology, directed: bool | None
) -> CapacitySeries:
    """A series in the node numbers of `topology`.

    Args:
        origin: What messages call the series.
        series: Changes between names of its own.
        topology: The network whose links change.
        directed: Whether a change is of one direction. None: only if the reverse is listed too.

    Returns:
        One change for each directed link and time.

    Raises:
        FileFormatError: If the topology lacks a link, or a link has two capacities at one time.
    """
    notes = list(series.notes)
    used = [series.nodes[node] for node in np.union1d(series.source, series.target)]
    position = match_names(origin, used, topology, notes)
    links = set(zip(topology.source.tolist(), topology.target.tolist(), strict=True))
    named = [(series.nodes[a], series.nodes[b]) for a, b in zip(series.source, series.target, strict=True)]
    listed = dict.fromkeys(named)
    if lacking := [f"{a} -> {b}" for a, b in listed if (position[a], position[b]) not in links]:
        raise file_error(origin, None, f"{topology.name} has no link {first_few(lacking)}")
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
                raise file_error(origin, None, f"link {link} has two capacities at {time:g} s")
    times, sources, targets = np.array(list(changes)).T
    capacities = np.array(list(changes.values()))
    return CapacitySeries(topology.nodes, times, sources, targets, capacities, tuple(notes))


def _lengthened(table: Table) -> PairTable:
    """A wide table as a long one. An empty cell changes nothing."""
    header, *body = table.rows
    split = [split_heading(cell) for cell in header.cells[1:]]
    units = [
        unit if cell.endswith((")", "]")) else ""
        for cell, (_, unit) in zip(header.cells[1:], split, strict=True)
    ]
    titles = [
        c[: max(c.rfind("("), c.rfind("["))] if u else c for c, u in zip(header.cells[1:], units, strict=True)
    ]
    links = pair_headings(titles, sure=True)
    if not links or headings.names_of(header.cells[:1])[0] not in _TIME:
        message = (
            "a capacity series needs the columns time, source, target and capacity, or a time and then "
            f"links such as 'A->B'; the header has {first_few(header.cells, 12)}"
        )
        raise file_error(table.origin, header.line, message)
    rows = []
    for row in body:
        if len(row.cells) > len(header.cells):
            raise file_error(table.origin, row.line, f"expected {len(header.cells)} cells")
        for link, unit, cell in zip(links, units, row.cells[1:], strict=False):
            if not is_missing(cell):
                rows.append(Row(row.line, [row.cells[0], *link, cell, unit]))
    return PairTable(table, [header.cells[0], "source", "target", "capacity", "unit"], rows, (1, 2), True)


def _capacity_column(pairs: PairTable, options: ReadOptions) -> int | None:
    """`capacity_column` may be meant for the topology, so a column named capacity comes first."""
    chosen = headings.names_of([str(options.capacity_column)]) if options.capacity_column else []
    return headings.find_column(pairs.names, ("capacity", *chosen, *headings.CAPACITY))


def _megabits(pairs: PairTable, column: int, decimal: str, options: ReadOptions) -> np.ndarray:
    unit_column = headings.find_column(pairs.names, headings.UNIT)
    default = rate_unit(split_heading(pairs.headings[column])[1]) or rate_unit(options.capacity_unit or "")
    numbers, sizes = np.full((2, len(pairs.rows)), np.nan)
    for place, row in enumerate(pairs.rows):
        digits, unit = split_quantity(row.cells[column])
        unit = unit or ("" if unit_column is None else row.cells[unit_column])
        number = to_number(digits, decimal)
        if number is not None and number >= 0 and (not unit or rate_unit(unit)):
            numbers[place] = number
            sizes[place] = rate_unit(unit) or default or np.nan
        elif (number or 0) >= 0 and (speed := speed_in(row.cells[column])):
            numbers[place] = speed
            sizes[place] = 1.0
        else:
            message = (
                f"a capacity must be at least 0, such as 2500 or 2.5 Gbps, not {quoted(row.cells[column])}"
            )
            raise file_error(pairs.table.origin, row.line, message)
    if len(bare := numbers[np.isnan(sizes) & (numbers > 0)]):
        guess = likely_rate_unit(float(np.median(bare)))
        pairs.table.notes.append(
            f"The series' capacities have no known unit and were read as {guess}; "
            "set capacity_unit if that is wrong."
        )
        sizes[np.isnan(sizes)] = RATE_NAMES[guess]
    return numbers * np.nan_to_num(sizes)

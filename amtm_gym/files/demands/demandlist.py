"""Demand lists: source, target and demand in each row, with a time column for a series."""

import re

from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Demand, DemandListing, count, file_error, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, read_volume, settle_decimal, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable, is_quantity
from amtm_gym.files.units import rate_unit


def parse_demand_list(pairs: PairTable, options: ReadOptions) -> DemandListing:
    """Demands between the table's two ends."""
    table, names = pairs.table, pairs.names
    clock = [column for column in pairs.other_columns if names[column] in headings.SNAPSHOT]
    column = _demand_column(pairs, clock, options)
    cells = pairs.column(column)
    decimal = settle_decimal(cells, table.delimiter, options.decimal, table.notes)
    if blanks := sum(map(is_missing, cells)):
        table.notes.append(f"Read {count(blanks, 'missing demand')} as 0.")
    volumes = _volumes(pairs, column, decimal)
    snapshots = _snapshots(pairs, [other for other in clock if other != column], decimal)
    demands = (
        Demand(*pairs.end_names(row), volume, row.line, snapshot)
        for row, volume, snapshot in zip(pairs.rows, volumes, snapshots, strict=True)
    )
    listing = from_pairs(table.origin, demands)
    listing.notes[:0] = table.notes
    return listing


def _demand_column(pairs: PairTable, clock: list[int], options: ReadOptions) -> int:
    origin, names, wanted = pairs.table.origin, pairs.names, options.demand_column
    if wanted is not None:
        name = headings.names_of([str(wanted)])[0]
        for column in pairs.other_columns:
            if str(wanted) == str(column + 1) or str(wanted) == pairs.headings[column]:
                return column
        if name in names and names.index(name) not in pairs.ends:
            return names.index(name)
        raise file_error(
            origin, None, f"demand_column={wanted!r} is not among {first_few(pairs.headings, 12)}"
        )
    named = [column for column in pairs.other_columns if names[column] in headings.DEMAND]
    if len(named) == 1:
        return named[0]
    numeric = named or [
        column
        for column in pairs.other_columns
        if column > min(pairs.ends) and column not in clock and any(map(is_quantity, pairs.column(column)))
    ]
    if not numeric:
        raise file_error(origin, None, f"there is no column of demands among {first_few(pairs.headings, 12)}")
    if len(numeric) > 1:
        candidates = first_few([pairs.headings[column] for column in numeric])
        raise file_error(origin, None, f"any of {candidates} may hold the demands; set demand_column")
    pairs.table.notes.append(f"Demands were taken from {quoted(pairs.headings[numeric[0]])}.")
    return numeric[0]


def _volumes(pairs: PairTable, column: int, decimal: str) -> list[float]:
    """The demands, in Mbit/s if the rows give differing units."""
    origin = pairs.table.origin
    unit_column = headings.find_column(pairs.names, headings.UNIT)
    volumes, units = [], []
    for row in pairs.rows:
        cell = row.cells[column]
        digits, unit = split_quantity(cell)
        number = "0" if is_missing(cell) else digits if rate_unit(unit) else cell
        volumes.append(read_volume(origin, row.line, number, decimal))
        units.append(unit or ("" if unit_column is None else row.cells[unit_column]))
    if len({unit for unit, volume in zip(units, volumes, strict=True) if volume}) < 2:
        return volumes
    for row, unit, volume in zip(pairs.rows, units, volumes, strict=True):
        if volume and not rate_unit(unit):
            raise file_error(
                origin, row.line, f"the demand {quoted(row.cells[column])} needs a unit, as the others have"
            )
    pairs.table.notes.append("The demands have differing units and were converted to Mbit/s.")
    return [volume * (rate_unit(unit) or 0.0) for unit, volume in zip(units, volumes, strict=True)]


def _snapshots(pairs: PairTable, clock: list[int], decimal: str) -> list[int]:
    """Each row's snapshot: by time where that is a number or an ISO date, else by first mention."""
    if not clock:
        return [0] * len(pairs.rows)
    moments = [tuple(row.cells[column] for column in clock) for row in pairs.rows]
    distinct = list(dict.fromkeys(moments))
    order = "the order listed"
    if len(clock) == 1 and all(to_number(moment[0], decimal) is not None for moment in distinct):
        distinct.sort(key=lambda moment: to_number(moment[0], decimal) or 0.0)
        order = "ascending order"
    elif all(re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T]\d\d\b.*)?", " ".join(moment)) for moment in distinct):
        distinct.sort()
        order = "order of time"
    titles = first_few([pairs.headings[column] for column in clock])
    pairs.table.notes.append(
        f"Rows were grouped by {titles} into {count(len(distinct), 'snapshot')}, in {order}."
    )
    index = {moment: position for position, moment in enumerate(distinct)}
    return [index[moment] for moment in moments]

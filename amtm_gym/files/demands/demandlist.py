"""Demand lists: source, target and demand in each row, with time down or across for a series."""

import re
from itertools import product

import numpy as np

from amtm_gym.files.demands.snapshots import row_snapshots, time_keys
from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Demand, DemandListing, Fault, count, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, read_volume, settle_decimal, split_quantity
from amtm_gym.files.tables.pairs import PairTable, is_quantity
from amtm_gym.files.units import rate_unit


def parse_demand_list(pairs: PairTable, options: ReadOptions) -> DemandListing:
    """Demands between the table's two ends, by the file's own names."""
    table = pairs.table
    names = pairs.names
    clock = [column for column in pairs.other_columns if names[column] in headings.SNAPSHOT]
    columns = _across(pairs, clock, options) or [_demand_column(pairs, clock, options)]
    cells = [cell for column in columns for cell in pairs.column(column)]
    decimal = settle_decimal(cells, table.delimiter, options.decimal, table.notes)
    if blanks := sum(map(is_missing, cells)):
        table.notes.append(f"Read {count(blanks, 'missing demand')} as 0.")
    snapshots = row_snapshots(pairs, [other for other in clock if other not in columns], options, decimal)
    read = {*columns, *clock, headings.find_column(names, headings.UNIT)}
    _check_unread(pairs, [other for other in pairs.other_columns if other not in read], snapshots)
    ends = [pairs.end_names(row) for row in pairs.rows]
    demands = (
        Demand(*pair, volume, row.line, snapshot * len(columns) + step)
        for step, volumes in enumerate(_volumes(pairs, columns, decimal).tolist())
        for pair, volume, row, snapshot in zip(ends, volumes, pairs.rows, snapshots, strict=True)
    )
    listing = from_pairs(demands)
    listing.notes[:0] = table.notes
    return listing


def _across(pairs: PairTable, clock: list[int], options: ReadOptions) -> list[int]:
    """The columns of demands in order of time, if there is one for each snapshot."""
    names = pairs.names
    if pairs.is_stated:
        return [column for column in pairs.other_columns if names[column] == "demand"]
    columns = [column for column in pairs.other_columns if column > max(pairs.ends) and column not in clock]
    if len(columns) < 2 or options.demand_column is not None:
        return []
    keys = time_keys([pairs.headings[column] for column in columns], options)
    if keys is None:
        return []
    pairs.table.notes.append(f"Each of the {len(columns):,} columns headed by a time is a snapshot.")
    return [column for _, column in sorted(zip(keys, columns, strict=True))]


def _check_unread(pairs: PairTable, unread: list[int], snapshots: list[int]) -> None:
    """Refuse to add up rows that an unread column tells apart, and to ignore a direction."""
    for column in unread:
        name = pairs.names[column]
        cells = set(pairs.column(column))
        heading = quoted(pairs.headings[column])
        if (re.search("reverse|backward|return|rev$", name) or name in headings.DIRECTION) and cells - {
            "",
            "->",
        }:
            raise Fault(f"demands run from source to target; set columns to skip {heading}")
        # A series would list several pairs at one time, unless it has only one.
        names_rows = column < min(pairs.ends) and len(cells) == len(pairs.rows)
        is_id = headings.ID.fullmatch(name) or (names_rows and len(set(map(pairs.end_names, pairs.rows))) > 1)
        if not (is_id or name in headings.CLASS + headings.NOTE) and pairs.tells_apart(column, snapshots):
            raise Fault(
                f"{heading} tells apart rows of one pair; set columns, with 'time' for it to make a series, "
                "or '-' to add the rows up"
            )
    pairs.note_unread(unread)


def _demand_column(pairs: PairTable, clock: list[int], options: ReadOptions) -> int:
    names = pairs.names
    wanted = options.demand_column
    if wanted is not None:
        name = headings.names_of([str(wanted)])[0]
        for column in pairs.other_columns:
            if str(wanted) == str(column + 1) or str(wanted) == pairs.headings[column]:
                return column
        if name in names and names.index(name) not in pairs.ends:
            return names.index(name)
        raise Fault(f"demand_column={wanted!r} is not among {first_few(pairs.headings, 12)}")
    named = [column for column in pairs.other_columns if names[column] in headings.DEMAND]
    if len(named) == 1:
        return named[0]
    numeric = named or [
        column
        for column in pairs.other_columns
        if column > min(pairs.ends) and column not in clock and any(map(is_quantity, pairs.column(column)))
    ]
    if len(numeric) != 1:
        candidates = first_few([pairs.headings[column] for column in numeric or pairs.other_columns], 12)
        message = f"it is not plain which column holds the demands ({candidates or 'there is no third'})"
        raise Fault(f"{message}; set demand_column, or columns")
    pairs.table.notes.append(f"Demands were taken from {quoted(pairs.headings[numeric[0]])}.")
    return numeric[0]


def _volumes(pairs: PairTable, columns: list[int], decimal: str) -> np.ndarray:
    """(columns, rows) demands, in Mbit/s if the rows give differing units."""
    volumes = np.zeros((len(columns), len(pairs.rows)))
    units = np.array([pairs.unit_cells()] * len(columns), dtype=object)
    for (step, column), (place, row) in product(enumerate(columns), enumerate(pairs.rows)):
        if not is_missing(cell := row.cells[column]):
            digits, unit = split_quantity(cell)
            volumes[step, place] = read_volume(row.line, digits if rate_unit(unit) else cell, decimal)
            units[step, place] = unit or units[step, place]
    if len(set(units[volumes > 0])) < 2:
        return volumes
    sizes = np.array([[rate_unit(unit) or 0.0 for unit in own] for own in units])
    for column, has_unit in zip(columns, (sizes > 0) | (volumes == 0), strict=True):
        pairs.require(has_unit, column, "a demand needs a unit, as the others have")
    pairs.table.notes.append("The demands have differing units and were converted to Mbit/s.")
    return volumes * sizes

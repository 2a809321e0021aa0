"""Demand lists: source, target and demand in each row, with time down or across for a series."""

import re
from itertools import product

from amtm_gym.files.demands.snapshots import row_snapshots, time_keys
from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Demand, DemandListing, count, file_error, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, read_volume, settle_decimal, split_quantity
from amtm_gym.files.tables.pairs import PairTable, is_quantity
from amtm_gym.files.units import rate_unit


def parse_demand_list(pairs: PairTable, options: ReadOptions) -> DemandListing:
    """Demands between the table's two ends.

    Args:
        pairs: The table, with its ends found.
        options: How to read it.

    Returns:
        The demands, between the file's own names.

    Raises:
        FileFormatError: If a demand cannot be read, or a column leaves the reading in doubt.
    """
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
    places = product(range(len(columns)), zip(pairs.rows, ends, snapshots, strict=True))
    demands = (
        Demand(*pair, volume, row.line, snapshot * len(columns) + step)
        for (step, (row, pair, snapshot)), volume in zip(
            places, _volumes(pairs, columns, decimal), strict=True
        )
    )
    listing = from_pairs(table.origin, demands)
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
    keys = time_keys(pairs.table.origin, [pairs.headings[column] for column in columns], options)
    if keys is None:
        return []
    pairs.table.notes.append(f"Each of the {len(columns):,} columns headed by a time is a snapshot.")
    return [column for _, column in sorted(zip(keys, columns, strict=True))]


def _check_unread(pairs: PairTable, unread: list[int], snapshots: list[int]) -> None:
    """Refuse to add up rows that an unread column tells apart, and to ignore a direction."""
    names = pairs.names
    keys = [(*pairs.end_names(row), snapshot) for row, snapshot in zip(pairs.rows, snapshots, strict=True)]
    for column in unread:
        cells = pairs.column(column)
        heading = quoted(pairs.headings[column])
        is_reverse = re.search("reverse|backward|return|rev$", names[column])
        if (is_reverse or names[column] in headings.DIRECTION) and set(cells) - {"", "->"}:
            raise pairs.table.doubt(f"demands run from source to target; set columns to skip {heading}")
        is_id = len(set(cells)) == len(cells) and len(set(keys)) > 1 and column < min(pairs.ends)
        is_id &= names[column] in ("column1", "unnamed0") or not any(map(is_quantity, cells[:1]))
        may_be_time = not is_id and names[column] not in (*headings.ID, *headings.CLASS, *headings.NOTE)
        if may_be_time and len(set(zip(keys, cells, strict=True))) > len(set(keys)):
            raise pairs.table.doubt(
                f"{heading} tells apart rows of one pair; set columns, with 'time' for it to make a series, "
                "or '-' to add the rows up"
            )
    pairs.note_unread(unread)


def _demand_column(pairs: PairTable, clock: list[int], options: ReadOptions) -> int:
    origin = pairs.table.origin
    names = pairs.names
    wanted = options.demand_column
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
        raise pairs.table.doubt(f"there is no column of demands among {first_few(pairs.headings, 12)}")
    if len(numeric) > 1:
        candidates = first_few([pairs.headings[column] for column in numeric])
        raise pairs.table.doubt(f"any of {candidates} may hold the demands; set demand_column, or columns")
    pairs.table.notes.append(f"Demands were taken from {quoted(pairs.headings[numeric[0]])}.")
    return numeric[0]


def _volumes(pairs: PairTable, columns: list[int], decimal: str) -> list[float]:
    """The demands column by column, in Mbit/s if the rows give differing units."""
    origin = pairs.table.origin
    unit_column = headings.find_column(pairs.names, headings.UNIT)
    volumes = []
    units = []
    for column, row in product(columns, pairs.rows):
        cell = row.cells[column]
        digits, unit = split_quantity(cell)
        number = "0" if is_missing(cell) else digits if rate_unit(unit) else cell
        volumes.append(read_volume(origin, row.line, number, decimal))
        units.append(unit or ("" if unit_column is None else row.cells[unit_column]))
    if len({unit for unit, volume in zip(units, volumes, strict=True) if volume}) < 2:
        return volumes
    for (column, row), unit, volume in zip(product(columns, pairs.rows), units, volumes, strict=True):
        if volume and not rate_unit(unit):
            raise file_error(
                origin, row.line, f"the demand {quoted(row.cells[column])} needs a unit, as the others have"
            )
    pairs.table.notes.append("The demands have differing units and were converted to Mbit/s.")
    return [volume * (rate_unit(unit) or 0.0) for unit, volume in zip(units, volumes, strict=True)]

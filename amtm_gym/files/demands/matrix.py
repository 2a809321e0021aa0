"""Demand matrices: labelled, N rows of N numbers, or a series with N x N numbers in each row."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from amtm_gym.files.demands.volumes import from_matrices, from_pairs
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Demand, DemandListing, count, file_error, first_few, quoted
from amtm_gym.files.tables.grid import Grid, is_value
from amtm_gym.files.tables.pairs import TOTALS, node_name

_PAIR_MARKS = ("->", "\u2192", "=>", ">", " to ", "|", "_", "-", ":")
_WIDEST_LIST = 8  # columns of a list of pairs without a header
_GENERIC_HEADING = re.compile(r"(?:col(?:umn)?|row)?[ _]?\d*", re.IGNORECASE)


class _Layout(NamedTuple):
    file_format: str
    first: int  # the first column of demands
    nodes: int


def is_matrix(grid: Grid, sizes: Collection[int]) -> bool:
    """Whether a table is more likely a matrix than a list of pairs. `sizes` would fit the topology."""
    width, height = grid.width, len(grid.rows)
    if grid.is_labelled or pair_headings(grid.header[1:]):
        return True
    if grid.is_hollow(width) and (width > 2 or 2 in sizes):
        return True
    if height == width - 1 and height > 2 and grid.is_hollow(height):
        return True
    if width > _WIDEST_LIST:
        return sum(map(grid.is_text, range(_WIDEST_LIST))) <= 2 and not grid.is_text(_WIDEST_LIST - 1)
    if not all(map(is_value, grid.rows[-1].cells[1:])):
        return False
    if height == width - grid.is_text(0) and height > 2:
        ends = {cell for row in grid.rows for cell in row.cells[:2]}
        if height in sizes:
            return height > 3 or not ends <= {"0", "1", "2", "3"}
        return not 2 < len(ends) <= height + 1  # as many links could not connect these nodes
    return 2 in sizes and width - grid.is_text(0) == 4


def parse_matrix(grid: Grid, options: ReadOptions, sizes: Collection[int]) -> tuple[str, DemandListing]:
    """The format's name and the demands."""
    if grid.is_labelled and options.file_format != "matrix-rows":
        name, listing = "matrix", _labelled(grid, options)
    else:
        name, listing = _unlabelled(grid, options, sizes)
    listing.notes[:0] = grid.notes
    return name, listing


def _labelled(grid: Grid, options: ReadOptions) -> DemandListing:
    origin, lines = grid.table.origin, [row.line for row in grid.rows]
    sources = [node_name(row.cells[0]) for row in grid.rows]
    spelling = {source.casefold(): source for source in sources}
    # Tables from R have no cell above the row labels.
    longest = max(len(row.cells) for row in grid.rows)
    has_corner = len(grid.header) >= longest and node_name(grid.header[0]) not in sources
    targets = [node_name(cell) for cell in grid.header[has_corner:]]
    grid.width = len(targets) + 1
    while (
        len(targets) > 1
        and targets[-1] not in sources
        and (targets[-1].casefold() in TOTALS or grid.is_text(len(targets)))
    ):
        grid.notes.append(f"Skipped the column {quoted(targets.pop())}.")
    targets = [name if name in sources else spelling.get(name.casefold(), name) for name in targets]
    for labels in (sources, targets):
        for label, uses in Counter(labels).items():
            if uses > 1 or not label:
                line = lines[labels.index(label)] if labels is sources else lines[0] - 1
                raise file_error(origin, line, f"the label {quoted(label)} is empty or repeated")
    values = grid.values(1, 1 + len(targets), options.decimal)

    index = {name: position for position, name in enumerate(dict.fromkeys(sources + targets))}
    matrix = np.zeros((1, len(index), len(index)))
    matrix[0][np.ix_([index[name] for name in sources], [index[name] for name in targets])] = values
    listing = from_matrices(origin, matrix, list(index))
    listing.lines = dict(zip(sources, lines, strict=True))
    grid.notes.append("Rows were taken as sources and columns as targets.")
    if uneven := sorted(set(sources) ^ set(targets)):
        grid.notes.append(f"These label only a row or only a column: {first_few(uneven)}.")
    return listing


def _unlabelled(grid: Grid, options: ReadOptions, sizes: Collection[int]) -> tuple[str, DemandListing]:
    first = 1 + max((column for column in range(min(3, grid.width // 2)) if grid.is_text(column)), default=-1)
    end = grid.width
    while end > first + 1 and grid.is_text(end - 1):
        end -= 1
    for start in (first, first + 1):
        if len(grid.header) == grid.width and (pairs := pair_headings(grid.header[start:end])):
            return "matrix-rows", _named_series(grid, pairs, grid.values(start, end, options.decimal))

    name, first, size = _layout(grid, first, end, options, sizes)
    if first or end < grid.width:
        grid.notes.append(f"Columns {first + 1} to {end} hold the demands; the others were taken as labels.")
    matrices = grid.values(first, end, options.decimal).reshape(-1, size, size)
    if name == "matrix-rows":
        grid.notes.append(f"Each row was read as one {size} x {size} snapshot, source by source.")
        return name, from_matrices(grid.table.origin, matrices)
    return name, from_matrices(grid.table.origin, matrices, _node_names(grid, first, end))


def _layout(grid: Grid, first: int, end: int, options: ReadOptions, sizes: Collection[int]) -> _Layout:
    """The reading that fits, where up to two columns of numbers may only count or time the rows."""
    layouts, height = [], len(grid.rows)
    for start in range(first, min(first + 3, end - 1)):
        if start > first and not _may_be_index(grid, start - 1):
            break
        columns, root = end - start, math.isqrt(end - start)
        if height == columns or (height % columns == 0 and (columns in sizes or grid.is_hollow(columns))):
            layouts.append(_Layout("matrix", start, columns))
        if root * root == columns:
            layouts.append(_Layout("matrix-rows", start, root))
    layouts = [layout for layout in layouts if options.file_format in (None, layout.file_format)]
    layouts = [layout for layout in layouts if layout.nodes in sizes] or layouts
    if not layouts:
        shape = f"{count(height, 'row')} of {count(end - first, 'number')}"
        message = f"{shape} make neither an N x N matrix nor rows of N x N numbers"
        raise file_error(grid.table.origin, grid.rows[0].line, message)
    if len({layout.file_format for layout in layouts}) > 1:
        grid.notes.append("The shape fits both 'matrix' and 'matrix-rows'; set file_format to choose.")
    return layouts[0]


def _may_be_index(grid: Grid, column: int) -> bool:
    cells = [cell for row in grid.rows for cell in row.cells[column : column + 1]]
    return bool(grid.header) or len(set(cells)) == len(cells)


def _node_names(grid: Grid, first: int, end: int) -> list[str] | None:
    """Names from a header alone or from a first column alone."""
    size = end - first
    across = grid.header[first:end] if len(grid.header) == grid.width else []
    down = [row.cells[0] for row in grid.rows[:size]] if first == 1 else []
    for cells in (across, down):
        names = [node_name(cell) for cell in cells]
        if len(set(names)) == size and not any(map(_GENERIC_HEADING.fullmatch, names)):
            return names
    return None


def _named_series(grid: Grid, pairs: list[tuple[str, str]], values: np.ndarray) -> DemandListing:
    line = grid.rows[0].line - 1
    listing = from_pairs(grid.table.origin, (Demand(source, target, 0.0, line) for source, target in pairs))
    column = {pair: position for position, pair in enumerate(pairs)}
    ends = zip(listing.source, listing.target, strict=True)
    listing.volume = values[
        :, [column[listing.nodes[source], listing.nodes[target]] for source, target in ends]
    ]
    grid.notes.append(f"Each row was read as one snapshot, and each heading as a pair, such as {pairs[-1]}.")
    return listing


def pair_headings(cells: list[str], *, sure: bool = False) -> list[tuple[str, str]]:
    """The source and target of each heading such as "Paris->Lyon"; none unless all are such."""
    for mark in _PAIR_MARKS:
        parts = [cell.split(mark) for cell in cells]
        if (
            len(parts) > (not sure)
            and all(len(ends) == 2 and all(ends) for ends in parts)
            and not any(map(is_value, cells))
        ):
            pairs = [(node_name(source), node_name(target)) for source, target in parts]
            sources, targets = (set(ends) for ends in zip(*pairs, strict=True))
            if len(set(pairs)) == len(pairs) and (sure or ">" in mark or sources & targets):
                return pairs
    return []

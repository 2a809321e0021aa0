"""Demand matrices in tables: labelled, N rows of N numbers, or a series with a snapshot in each row."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from amtm_gym.files.demands.layouts import Layout, choose_layout, direction_note, laid_out, layouts_of
from amtm_gym.files.demands.volumes import from_matrices, from_series
from amtm_gym.files.options import ReadOptions, Request
from amtm_gym.files.records import NAMES_SHOWN, DemandListing, Fault, first_few, quoted
from amtm_gym.files.tables.grid import Grid, is_value
from amtm_gym.files.tables.headings import has_arrow, pair_headings, rows_are_targets
from amtm_gym.files.tables.numbers import is_index
from amtm_gym.files.tables.pairs import TOTALS, node_name
from amtm_gym.files.tables.times import date_ranks

WIDEST_LIST = 8  # columns of a list of pairs without a header

_GENERIC_HEADING = re.compile(r"(?:col(?:umn)?|row)?[ _]?\d*", re.IGNORECASE)


def is_matrix(grid: Grid, sizes: Collection[int]) -> bool:
    """Whether a table is more likely a matrix, or a series of them, than a list of pairs.

    `sizes` are the numbers of nodes that would fit the topology; none if it is unknown.
    """
    width = grid.width
    height = len(grid.rows)
    if grid.is_labelled or has_arrow(grid.header[:2]) or pair_headings(grid.header[1:]) or _pairs_down(grid):
        return True
    if grid.is_hollow(width) and (width > 2 or 2 in sizes):
        return True
    if height == width - 1 and height > 2 and grid.is_hollow(height):
        return True
    if width > WIDEST_LIST:
        return sum(map(grid.is_text, range(WIDEST_LIST))) <= 2 and not grid.is_text(WIDEST_LIST - 1)
    if not all(map(is_value, grid.rows[-1].cells[1:])):
        return False
    if height == width - grid.is_text(0) and height > 2:
        ends = {cell for row in grid.rows for cell in row.cells[:2]}
        if height in sizes:
            return height > 3 or not ends <= {"0", "1", "2", "3"}
        return not 2 < len(ends) <= height + 1  # as many links could not connect these nodes
    if 3 in sizes and width - grid.is_text(0) == 6:  # three nodes without a diagonal
        return not all(is_index(cell) and int(cell) <= 3 for row in grid.rows for cell in row.cells[:2])
    return 2 in sizes and width - grid.is_text(0) == 4


def parse_matrix(grid: Grid, request: Request) -> tuple[str, DemandListing]:
    """The format's name, "matrix" or "matrix-rows", and the demands."""
    if grid.is_labelled and request.options.file_format != "matrix-rows":
        name = "matrix"
        listing = _labelled(grid, request.options)
    else:
        name, listing = _unlabelled(grid, request)
    listing.notes[:0] = grid.notes
    return name, listing


def _labelled(grid: Grid, options: ReadOptions) -> DemandListing:
    lines = [row.line for row in grid.rows]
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
                message = f"the label {quoted(label)} is empty or repeated; if this is no matrix, set columns"
                raise Fault(message, line)
    values = grid.values(1, 1 + len(targets), options.decimal)

    index = {name: position for position, name in enumerate(dict.fromkeys(sources + targets))}
    matrix = np.zeros((1, len(index), len(index)))
    matrix[0][np.ix_([index[name] for name in sources], [index[name] for name in targets])] = values
    transpose = rows_are_targets(grid.header[0] if has_corner else "", options.transpose)
    listing = from_matrices(matrix.swapaxes(1, 2) if transpose else matrix, list(index))
    listing.lines = dict(zip(sources, lines, strict=True))
    grid.notes.append(direction_note(transpose))
    if uneven := sorted(set(sources) ^ set(targets)):
        grid.notes.append(f"These label only a row or only a column: {first_few(uneven, NAMES_SHOWN)}.")
    return listing


def _unlabelled(grid: Grid, request: Request) -> tuple[str, DemandListing]:
    options = request.options
    if pairs := _pairs_down(grid):
        grid.notes.append(f"Each row was read as a pair, such as {pairs[-1]}, and each column as a snapshot.")
        return "matrix-rows", from_series(pairs, grid.values(1, grid.width, options.decimal).T)
    first = 1 + max((column for column in range(min(3, grid.width // 2)) if grid.is_text(column)), default=-1)
    end = grid.width
    while end > first + 1 and grid.is_text(end - 1):
        end -= 1
    titles = grid.header if len(grid.header) == grid.width else []
    for start in (first, first + 1):
        if pairs := pair_headings(titles[start:end], sure=has_arrow(titles[start : start + 1])):
            grid.notes.append(
                f"Each row was read as one snapshot, and each heading as a pair, such as {pairs[-1]}."
            )
            _sort_by_date(grid, start, options)
            return "matrix-rows", from_series(pairs, grid.values(start, end, options.decimal))
    if has_arrow(titles):
        raise Fault(
            "a series headed by pairs needs its time first, and then one column for each pair and no others"
        )

    layout = _layout(grid, first, end, request)
    if not (options.file_format or titles or layout.first) and _starts_with_pairs(grid, layout.nodes):
        raise Fault(
            "the first two columns may be a source and a target; set columns if they are, "
            f"or file_format={layout.file_format!r} if they are not"
        )
    if layout.first or end < grid.width:
        grid.notes.append(
            f"Columns {layout.first + 1} to {end} hold the numbers; the others were taken as labels."
        )
    names = _node_names(grid, layout.first, end) if layout.file_format == "matrix" else None
    if layout.file_format == "matrix-rows" and not layout.across:
        stems = {re.sub(r"\d+$", "", title) for title in titles[layout.first + 1 : end]}
        if len(stems) > 1 and not options.file_format:
            raise Fault(
                "the headings may name pairs, but not as 'A->B' does; set file_format='matrix-rows' to read "
                "the columns source by source, whatever their headings"
            )
        _sort_by_date(grid, layout.first, options)
    values = grid.values(layout.first, end, options.decimal)
    return layout.file_format, laid_out(values, layout, bool(options.transpose), names)


def _layout(grid: Grid, first: int, end: int, request: Request) -> Layout:
    """The reading that fits, where up to two columns of numbers may only count or time the rows."""
    layouts = []
    height = len(grid.rows)
    for start in range(first, min(first + 3, end - 1)):
        if start > first and not _may_be_index(grid, start - 1):
            break
        is_stack = end - start in request.sizes or grid.is_hollow(end - start)
        layouts += [each._replace(first=start) for each in layouts_of(height, end - start, is_stack)]
    return choose_layout(layouts, (height, end - first), request)


def _starts_with_pairs(grid: Grid, nodes: int) -> bool:
    """Whether each of several rows starts with another two node numbers."""
    pairs = {tuple(row.cells[:2]) for row in grid.rows}
    are_nodes = all(is_index(cell) and int(cell) <= nodes for pair in pairs for cell in pair)
    is_list = len(pairs) == len(grid.rows) > 3 and len({pair[0] for pair in pairs}) > 1
    return are_nodes and is_list and not grid.is_hollow(grid.width)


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


def _pairs_down(grid: Grid) -> list[tuple[str, str]]:
    """The pairs, if the first column names one in each row and the others hold numbers."""
    if grid.width < 2 or not all(map(is_value, grid.rows[-1].cells[1:])):
        return []
    labels = [row.cells[0] for row in grid.rows]
    is_time = ":" in labels[0] or re.match(r"\d{4}", labels[0])
    return [] if is_time else pair_headings(labels)


def _sort_by_date(grid: Grid, first: int, options: ReadOptions) -> None:
    """Put the rows in order of time, if the columns before `first` hold dates."""
    ranks = date_ranks([" ".join(row.cells[:first]) for row in grid.rows], options.day_first)
    if ranks is not None and (np.diff(ranks) < 0).any():
        grid.rows = [grid.rows[position] for position in np.argsort(ranks, kind="stable")]
        grid.notes.append("The rows were put in order of time.")

"""A table of flows as a Trace, read a block of rows at a time."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from amtm_gym.base.topology import UNCLASSED, Trace
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Fault, count, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import decimal_evidence
from amtm_gym.files.tables.pairs import PairTable, node_name
from amtm_gym.files.traces.clock import Clock
from amtm_gym.files.traces.trace import unescape


def is_trace(names: Sequence[str]) -> bool:
    """Whether headings have a start, and a duration or an end."""
    return bool({*names} & {*headings.START} and {*names} & {*headings.DURATION, *headings.END})


def parse_trace(pairs: PairTable, options: ReadOptions, versioned: bool) -> Trace:
    """Flows sorted by start; those that start together keep the file's order.

    They are between the file's own names. `versioned` means that `save_trace` wrote the table, in seconds.
    """
    table = pairs.table
    names = pairs.names
    is_exported = tuple(names[end] for end in pairs.ends) in headings.EXPORTED_ENDS
    first = _column(pairs, "start", headings.START)
    second = _column(pairs, "duration or end", headings.DURATION + headings.END)
    # An exporter's "type" or "service" is no class of ours.
    kind = headings.find_column(names, ["class"] if is_exported else headings.CLASS)
    clock = Clock(pairs, first, second, replace(options, time_unit=None) if versioned else options)
    nodes = _Names(pairs, "nodes", versioned)
    classes = _Names(pairs, "classes", versioned)
    dropped = 0
    for block, decimal in _with_decimal(pairs, (first, second), options.decimal):
        start, other, lasts = clock.read(block, decimal)
        if is_exported:
            keep = lasts & (np.array(block.column(pairs.ends[0])) != block.column(pairs.ends[1]))
            dropped += int((~keep).sum())
            block = replace(block, rows=[row for row, kept in zip(block.rows, keep, strict=True) if kept])
            start = start[:, keep]
            other = other[:, keep]
        else:
            block.require(lasts, second, clock.rule)
        clock.add(start, other)
        source, target = nodes.add(block, pairs.ends)
        block.require(source != target, pairs.ends[1], "the target must differ from the source")
        if kind is not None:
            block.require(np.array(block.column(kind)) != "", kind, "a class is needed")
            classes.add(block, [kind])
    if not (nodes.codes or versioned):
        raise Fault("the trace has no flows" + " that last" * bool(dropped))
    if dropped:
        table.notes.append(f"Left out {count(dropped, 'flow')} without a duration or from a host to itself.")
    pairs.note_unread(
        column for column in pairs.other_columns if column not in (first, second, kind, clock.date)
    )
    start, duration = clock.seconds(versioned)
    source, target = np.frombuffer(nodes.codes, np.intc).reshape(-1, 2).T
    flow_class = np.zeros(len(start), np.intc) if kind is None else np.frombuffer(classes.codes, np.intc)
    class_names = (UNCLASSED,) if kind is None else tuple(classes.index)
    return Trace(
        tuple(nodes.index), class_names, start, duration, flow_class, source, target, tuple(table.notes)
    )


class _Names:
    """Numbers names as they come, after those of a saved trace's "# nodes" or "# classes" line."""

    def __init__(self, pairs: PairTable, what: str, versioned: bool) -> None:
        self.index: dict[str, int] = {}
        self.codes = array("i")
        self._plain: Callable[[str], str] = unescape if versioned else node_name
        self._known: dict[str, int] = {}
        for row in pairs.table.comments:
            if versioned and row.cells[0].lower() == f"# {what}":
                self._learn(row.cells[1:])

    def add(self, block: PairTable, columns: Sequence[int]) -> np.ndarray:
        cells = [row.cells[column] for row in block.rows for column in columns]
        self._learn(cells)
        codes = [self._known[cell] for cell in cells]
        self.codes.extend(codes)
        return np.reshape(codes, (-1, len(columns))).T

    def _learn(self, cells: list[str]) -> None:
        for cell in dict.fromkeys(cells):
            if cell not in self._known:
                self._known[cell] = self.index.setdefault(self._plain(cell), len(self.index))


def _column(pairs: PairTable, what: str, spellings: Sequence[str]) -> int:
    column = headings.find_column(pairs.names, spellings)
    if column is None:
        found = first_few(pairs.headings, 12)
        raise Fault(f"a trace needs a {what} column, and the header has {found}; set columns")
    return column


def _with_decimal(
    pairs: PairTable, columns: Sequence[int], given: str | None
) -> Iterator[tuple[PairTable, str]]:
    """Each block with its decimal mark. One in doubt waits for a later number to prove the mark."""
    proven = None
    waiting: list[PairTable] = []
    doubtful = None
    for block in pairs.blocks():
        waiting += [block] if block.rows else []
        if not proven:
            cells = (cell for column in columns for cell in block.column(column))
            proven, found = decimal_evidence(cells, pairs.table.delimiter)
            doubtful = None if proven or given else doubtful or found
        if not doubtful:
            yield from ((each, proven or given or ".") for each in waiting)
            waiting.clear()
    if doubtful:
        line = next(row.line for row in waiting[0].rows if any(doubtful in row.cells[c] for c in columns))
        message = f"{quoted(doubtful)} can be read in two ways; set decimal to '.' or ','"
        raise Fault(message, line)

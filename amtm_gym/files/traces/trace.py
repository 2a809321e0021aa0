"""Flow traces as CSV: one flow a row, so that an episode's traffic can be replayed exactly."""

import csv
import os
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from urllib.parse import quote, unquote

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.storage import atomic_path
from amtm_gym.base.topology import Trace
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import file_error, first_few, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import detect_decimal, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable, node_name
from amtm_gym.files.units import split_heading, time_unit

VERSION = 1

_VERSION_LINE = re.compile(r'[\s"]*#\s*amtm-trace(?: format)?\s*([^\s,;"]*)', re.IGNORECASE)
_UNSAFE = re.compile(r"[%;\x00-\x1f\x7f\ufeff]|\s\Z")
_FOREVER = ("inf", "+inf", "infinity", "\u221e")
CALENDAR = 1e9  # s; a later first start is a Unix time


def save_trace(trace: Trace, path: str | os.PathLike[str]) -> None:
    """Write `trace` so that `load_trace` returns the same names and the same floats."""
    if not isinstance(trace, Trace):
        raise AMTMError(f"save_trace needs a Trace, such as env.unwrapped.episode.trace(), not {trace!r:.80}")
    nodes, classes = [_escape(name) for name in trace.nodes], [_escape(name) for name in trace.classes]
    flows = zip(
        trace.start.tolist(),
        trace.duration.tolist(),
        (nodes[index] for index in trace.source.tolist()),
        (nodes[index] for index in trace.target.tolist()),
        (classes[index] for index in trace.flow_class.tolist()),
        strict=True,
    )
    # Excel reads accents as UTF-8 only after a byte-order mark.
    encoding = "utf-8" if all(name.isascii() for name in nodes + classes) else "utf-8-sig"
    try:
        with (
            atomic_path(path) as scratch,
            scratch.open("w", encoding=encoding, newline="") as stream,
        ):
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerows(
                [[f"# amtm-trace format {VERSION}"], ["# nodes", *nodes], ["# classes", *classes]]
            )
            writer.writerow(["start", "duration", "source", "target", "class"])
            writer.writerows(flows)
    except (OSError, ValueError) as error:
        raise file_error(
            os.fspath(path), None, f"cannot be written: {getattr(error, 'strerror', None) or error}"
        ) from None


def has_version_line(origin: str, text: str) -> bool:
    """Whether `text` was written by `save_trace`. A version that this one cannot read is refused."""
    match = _VERSION_LINE.match(text[:1000])
    if match and match[1] != str(VERSION):
        newer = re.fullmatch(r"[0-9]{1,9}", match[1]) and int(match[1]) > VERSION
        advice = "is newer than this amtm-gym, so upgrade it" if newer else "is unknown"
        raise file_error(
            origin, 1, f"trace format {quoted(match[1])} {advice}; format {VERSION} is supported"
        )
    return match is not None


def is_trace(pairs: PairTable) -> bool:
    """Whether the header has a start, and a duration or an end."""
    names = set(pairs.names)
    return bool(names & set(headings.START) and names & {*headings.DURATION, *headings.END})


def parse_trace(pairs: PairTable, options: ReadOptions, versioned: bool) -> Trace:
    """Flows sorted by start; those that start together keep the file's order."""
    origin, names = pairs.table.origin, pairs.names
    wanted = {
        "start": headings.START,
        "duration or end": headings.DURATION + headings.END,
        "class": headings.CLASS,
    }
    columns = []
    for what, spellings in wanted.items():
        if (column := headings.find_column(names, spellings)) is None:
            raise file_error(
                origin, None, f"a trace needs a {what} column; the header has {first_few(pairs.headings, 12)}"
            )
        columns.append(column)
    if not (pairs.rows or versioned):
        raise file_error(origin, None, "the trace has no flows")
    start, duration = _times(pairs, columns[0], columns[1], options, versioned)
    nodes, (source, target) = _indices(pairs, pairs.ends, "nodes", versioned)
    classes, (flow_class,) = _indices(pairs, columns[2:], "classes", versioned)
    _require(pairs, source != target, pairs.ends[1], "the target must differ from the source")
    _require(
        pairs,
        np.array([bool(cell) for cell in pairs.column(columns[2])], bool),
        columns[2],
        "a class is needed",
    )
    order = np.argsort(start, kind="stable")
    return Trace(
        nodes, classes, start[order], duration[order], flow_class[order], source[order], target[order]
    )


def _times(
    pairs: PairTable, first: int, second: int, options: ReadOptions, versioned: bool
) -> tuple[np.ndarray, np.ndarray]:
    cells = pairs.column(first) + pairs.column(second)
    decimal, doubtful = detect_decimal(cells, pairs.table.delimiter, options.decimal)
    if doubtful:
        line = next(row.line for row in pairs.rows if doubtful in row.cells[first] + " " + row.cells[second])
        raise file_error(
            pairs.table.origin, line, f"{quoted(doubtful)} can be read in two ways; set decimal to '.' or ','"
        )
    start, length = (seconds_in(pairs, column, decimal) for column in (first, second))
    _require(pairs, np.isfinite(start), first, "a start must be seconds or an ISO 8601 time")
    if pairs.names[second] in headings.END:
        length = length - start
        _require(pairs, length > 0, second, "an end must be a time after the start")
    _require(pairs, length > 0, second, "a duration must be seconds above 0, or inf")
    if not versioned and start.min() >= CALENDAR:
        pairs.table.notes.append("Starts are calendar times, so they were counted from the first flow.")
        start = start - start.min()
    return start, length


def seconds_in(pairs: PairTable, column: int, decimal: str) -> np.ndarray:
    """A column in seconds, NaN where a cell cannot be read."""
    cells, unit = pairs.column(column), split_heading(pairs.headings[column])[1]
    size = time_unit(unit) if unit.upper() not in ("", "UTC") else 1e3
    if size is None:
        raise file_error(
            pairs.table.origin, None, f"{quoted(pairs.headings[column])} is not in a known unit of time"
        )
    if decimal == ".":
        try:
            return np.array(cells, dtype=float) * (size / 1e3)
        except ValueError:
            pass
    is_length = pairs.names[column] in headings.DURATION
    return np.array([_cell_seconds(cell, decimal, size, is_length) for cell in cells], dtype=float)


def _cell_seconds(cell: str, decimal: str, size: float, is_length: bool) -> float:
    digits, unit = split_quantity(cell)
    number, own_size = to_number(digits, decimal), time_unit(unit) if unit else size
    if number is not None and own_size:
        return number * (own_size / 1e3)
    if cell.casefold() in _FOREVER:
        return np.inf
    if clock := re.fullmatch(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)", cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return np.nan
    return np.nan if is_length else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _indices(
    pairs: PairTable, columns: Sequence[int], what: str, versioned: bool
) -> tuple[tuple[str, ...], list[np.ndarray]]:
    """The names in `columns`, those of the "# nodes" or "# classes" line first, and each cell's index."""
    listed = [
        row.cells[1:] for row in pairs.table.comments if versioned and row.cells[0].lower() == f"# {what}"
    ]
    cells = [pairs.column(column) for column in columns]
    in_row_order = (cell for row in zip(*cells, strict=True) for cell in row)
    index: dict[str, int] = {}
    code = {
        cell: index.setdefault(_unescape(cell) if versioned else node_name(cell), len(index))
        for cell in dict.fromkeys([*(listed[0] if listed else []), *in_row_order])
    }
    return tuple(index), [np.array([code[cell] for cell in column], dtype=np.int64) for column in cells]


def _require(pairs: PairTable, holds: np.ndarray, column: int, rule: str) -> None:
    if not holds.all():
        row = pairs.rows[int(np.argmin(holds))]
        raise file_error(pairs.table.origin, row.line, f"{rule}; found {quoted(row.cells[column])}")


def _escape(name: str) -> str:
    """A name that a spreadsheet neither evaluates nor turns into a date, a truth value or another number."""
    is_word = name[:1].isalpha() and not re.fullmatch(
        r"true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+", name, re.IGNORECASE
    )
    if not unicodedata.is_normalized("NFC", name):
        return "'" + quote(name)
    if (is_word and not _UNSAFE.search(name)) or re.fullmatch(r"0|[1-9][0-9]{0,8}", name):
        return name
    return "'" + _UNSAFE.sub(lambda match: quote(match[0]), name)


def _unescape(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell)
    return unquote(cell[1:]) if cell.startswith("'") else cell

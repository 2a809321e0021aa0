"""Delimited text as rows of cells, whatever the delimiter, padding and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from amtm_gym.files.records import count, file_error
from amtm_gym.files.tables.headings import find_ends, names_of
from amtm_gym.files.tables.numbers import is_number
from amtm_gym.files.units import length_unit, rate_unit, time_unit

HEAD_ROWS = 40  # how far down a header is looked for

_DELIMITERS = ("\t", ";", "|", ",")
_COMMENTS = ("#", "%", "//", "```")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z][A-Z/0]+[!?]|#+)")


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped; the last is not empty
    padding: int = 0  # empty cells that followed


@dataclass
class Table:
    """The rows that are neither blank nor comments."""

    origin: str
    delimiter: str  # " " for any run of white space
    rows: list[Row] = field(default_factory=list)
    comments: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_table(origin: str, text: str, max_rows: int | None = None) -> Table:
    """Split `text`, and refuse it as soon as it has more than `max_rows` rows."""
    if hint := re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE):
        delimiter, text = hint[1], "\n" + text[hint.end() :]
        if delimiter not in (*_DELIMITERS, " ", ":"):
            raise file_error(origin, 1, f"{delimiter!r} cannot separate columns")
    else:
        delimiter = _detect_delimiter(text)
    table = Table(origin, delimiter)
    for row in _rows(origin, text, delimiter):
        is_comment = row.cells[0].startswith(_COMMENTS) and not (
            row.cells[1:] and delimiter != " " and _SPREADSHEET_ERROR.fullmatch(row.cells[0])
        )
        (table.comments if is_comment else table.rows).append(row)
        if max_rows is not None and len(table.rows) > max_rows + HEAD_ROWS:
            raise file_error(origin, row.line, f"there are more rows than the limit of {max_rows:,} links")
    if not table.rows:
        raise file_error(origin, None, "the file is empty")
    among_rows = [row.line for row in table.comments if row.line > table.rows[0].line and len(row.cells) > 1]
    if among_rows:
        table.notes.append(
            f"Skipped {count(len(among_rows), 'comment')} among the rows, from line {among_rows[0]}."
        )
    while not any(row.cells[0] for row in table.rows):
        table.rows = [row._replace(cells=row.cells[1:]) for row in table.rows]
    return table


def usual_width(rows: Iterable[list[str]]) -> int:
    """The most common number of cells; the greatest of several as common."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _rows(origin: str, text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(re.split(r"(?<=\S)\s+#\s", line, maxsplit=1)[0].split()) for line in lines)
    if '"' in text:  # a stray quote in a comment must not swallow the rows below
        lines = (
            line.replace('"', "") if line.startswith(_COMMENTS) and line.count('"') % 2 else line
            for line in lines
        )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line + 10 or (reader.line_num > line and _swallows_rows(record, delimiter)):
                raise file_error(origin, line, "a quote is not closed")
            cells = list(map(str.strip, record))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, _join_units(cells) if delimiter == " " else cells, len(record) - len(cells))
            line = reader.line_num + 1
    except csv.Error:
        raise file_error(origin, line, "a quote is not closed, or a cell is too long") from None


def _swallows_rows(record: list[str], delimiter: str) -> bool:
    return delimiter == " " or any(cell.endswith("\n") and delimiter in cell for cell in record[-1:])


def _join_units(words: list[str]) -> list[str]:
    """Keep "10 Gbps" and "capacity (Gbps)" in one cell each, after the two ends of a link."""
    if len(words) > 20:
        return words
    cells = words[:3]
    for word in words[3:]:
        is_unit = (
            len(word) > 1 and word[0].isalpha() and (rate_unit(word) or time_unit(word) or length_unit(word))
        )
        if word[:1] in ("(", "[") or (is_unit and is_number(cells[-1])):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _detect_delimiter(text: str) -> str:
    filled = (line[:4000].rstrip("\n") for line in io.StringIO(text[:2_000_000]) if line.strip(" \t\n,;"))
    lines = list(
        islice((line for line in filled if not line.lstrip(' "').startswith(_COMMENTS)), 2 * HEAD_ROWS)
    )
    common = [mark for mark in _DELIMITERS if 2 * sum(mark in line.strip() for line in lines) >= len(lines)]
    for line in lines[:HEAD_ROWS]:
        for mark in _DELIMITERS:
            cells = _split(line, mark)[:100]
            is_clean = not any(cell.endswith(_DELIMITERS) for cell in cells)
            if is_clean and find_ends(names_of(cells)) and not (mark == "\t" and _tabs_only_align(lines)):
                return mark
    for mark in common:
        rows = [_split(line, mark) for line in lines]
        if usual_width(rows) < 2 or (mark != "," and all(row[0].endswith(",") for row in rows)):
            continue
        if mark == "\t" and _tabs_only_align(lines):
            continue
        with_mark = [line.split() for line in lines if mark in line]
        if mark != "," or 2 * sum(map(_commas_are_inside_words, with_mark)) <= len(with_mark):
            return mark
    return " "


def _tabs_only_align(lines: list[str]) -> bool:
    """Whether tabs vary in number, or mix with spaces, while the words line up."""
    body = lines[len(lines) > 2 :]  # the first line may be a title or counts
    tabs = {line.count("\t") for line in body}
    ends_in_numbers = all(is_number(word) for line in body for word in line.split()[-1:])
    return len({len(line.split()) for line in body}) == 1 and (
        len(tabs) > 1 or (tabs == {1} and ends_in_numbers)
    )


def _commas_are_inside_words(words: list[str]) -> bool:
    """Whether a line reads as words split by spaces: "A B 2,5" or "Paris,FR Lyon,FR 10"."""
    if len(words) < 2 or any(word.endswith(",") for word in words):
        return False
    if all(is_number(word) for word in words if "," in word):
        return len(words) > 2 or is_number(words[0])
    return (
        len(words) > 2
        and all(map(is_number, words[2:]))
        and not any(is_number(w.split(",")[-1]) for w in words[:2])
    )

"""Delimited text as a table, whatever the delimiter and the padding."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from amtm_gym.files.records import Fault
from amtm_gym.files.tables.headings import find_ends, names_of
from amtm_gym.files.tables.numbers import is_number
from amtm_gym.files.tables.table import COMMENTS, HEAD_ROWS, Table, usual_width
from amtm_gym.files.units import length_unit, rate_unit, time_unit

_DELIMITERS = ("\t", ";", "|", ",")


def read_table(head: str, rest: Iterable[str] = ()) -> Table:
    """Split text into cells, by the delimiter that its first lines, `head`, tell.

    `rest` comes in blocks of whole lines, which are split only when asked for.
    """
    if hint := re.match(r'"?sep=(.)"?[ \t,;]*\n', head, re.IGNORECASE):
        delimiter = hint[1]
        head = "\n" + head[hint.end() :]
        if delimiter not in (*_DELIMITERS, " ", ":"):
            raise Fault(f"{delimiter!r} cannot separate columns", 1)
    filled = (line[:4000].rstrip("\n") for line in io.StringIO(head) if line.strip(" \t\n,;"))
    sample = list(
        islice((line for line in filled if not line.lstrip(' "').startswith(COMMENTS)), 2 * HEAD_ROWS)
    )
    if not hint:
        delimiter = _detect_delimiter(sample)
    lines: Iterable[str] = chain.from_iterable(map(io.StringIO, chain([head], rest)))
    if delimiter == " ":
        lines = (" ".join(re.split(r"(?<=\S)\s+#\s", line, maxsplit=1)[0].split()) for line in lines)
    elif delimiter == "\t" and _tabs_come_in_runs(sample):
        lines = (re.sub(r"\t[\t ]*", "\t", line) for line in lines)
    return Table(delimiter, _records(lines, delimiter))


def _records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # A stray quote in a comment must not swallow the rows below.
    lines = (
        line.replace('"', "") if line.startswith(COMMENTS) and line.count('"') % 2 else line for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line + 10 or (reader.line_num > line and _swallows_rows(record, delimiter)):
                raise Fault("a quote is not closed", line)
            cells = list(map(str.strip, record))
            yield line, _join_units(cells) if delimiter == " " else cells
            line = reader.line_num + 1
    except csv.Error:
        raise Fault("a quote is not closed, or a cell is too long", line) from None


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


def _detect_delimiter(lines: list[str]) -> str:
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
    words = {len(line.split()) for line in body}
    is_spaced_header = "\t" not in lines[0] and words == {len(lines[0].split())}
    tabs = {line.count("\t") for line in body}
    ends_in_numbers = all(is_number(word) for line in body for word in line.split()[-1:])
    return len(words) == 1 and (is_spaced_header or len(tabs) > 1 or (tabs == {1} and ends_in_numbers))


def _tabs_come_in_runs(lines: list[str]) -> bool:
    """Whether rows differ in their empty cells alone. A matrix with a blank diagonal starts with one."""
    rows = [_split(line.rstrip(), "\t") for line in lines if "\t" in line]
    filled = {sum(map(bool, row)) for row in rows}
    return len(filled) == 1 and bool(rows[0][0]) and len(set(map(len, rows))) > 1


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

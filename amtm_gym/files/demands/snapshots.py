"""Putting the rows or the columns of a demand list in order of time."""

import re
from collections.abc import Sequence

import numpy as np

from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import count, first_few
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import to_number
from amtm_gym.files.tables.pairs import PairTable
from amtm_gym.files.tables.times import DAY, clock_seconds, date_ranks

_NUMBERED = re.compile(r"(?:t|h|tm|time|hour|day|slot|step|snapshot|epoch)?[ _]?(\d+)", re.IGNORECASE)


def time_keys(cells: Sequence[str], options: ReadOptions, decimal: str = ".") -> list[float] | None:
    """For each of some distinct cells, a number that sorts it in time; None unless all are times of one sort.

    The sorts are numbers, clocks, dates, and labels such as "t3".
    """
    for read in (lambda cell: to_number(cell, decimal), clock_seconds, _numbered):
        keys = [key for key in map(read, cells) if key is not None]
        if len(keys) == len(cells):
            passes_midnight = read is clock_seconds and (np.diff(keys) < 0).sum() == 1 and keys[-1] < keys[0]
            return list(range(len(keys))) if passes_midnight else keys
    ranks = date_ranks(cells, options.day_first)
    return None if ranks is None else ranks.tolist()


def row_snapshots(pairs: PairTable, clock: list[int], options: ReadOptions, decimal: str) -> list[int]:
    """Each row's snapshot from 0: in order of time if the `clock` columns tell it, else by first mention."""
    if not clock:
        return [0] * len(pairs.rows)
    names = pairs.names
    clock = sorted(clock, key=lambda column: headings.SNAPSHOT.index(names[column]))
    moments = [tuple(row.cells[column] for column in clock) for row in pairs.rows]
    distinct = list(dict.fromkeys(moments))
    keys = []
    for column in zip(*distinct, strict=True):
        cells = list(dict.fromkeys(column))
        found = time_keys(cells, options, decimal)
        if None not in (seconds := list(map(clock_seconds, cells))):
            found = [each or 0.0 for each in seconds]
            if len(clock) == 1:  # else another column has the day
                found = _clock_ranks(pairs, clock[0], dict(zip(cells, found, strict=True)))
        keys.append(dict(zip(cells, found, strict=True)) if found else {})
    if all(keys):
        distinct.sort(key=lambda moment: [key[cell] for key, cell in zip(keys, moment, strict=True)])
    titles = first_few([pairs.headings[column] for column in clock])
    order = "order of time" if all(keys) else "the order listed"
    pairs.table.notes.append(
        f"Rows were grouped by {titles} into {count(len(distinct), 'snapshot')}, in {order}."
    )
    index = {moment: position for position, moment in enumerate(distinct)}
    return [index[moment] for moment in moments]


def _clock_ranks(pairs: PairTable, column: int, seconds: dict[str, float]) -> list[float]:
    """The place in time of each clock in `seconds`, where the series may pass midnight.

    It cannot begin between two rows of one pair. Of the beginnings left, the one that makes it shortest wins.
    """
    times, rank = np.unique(list(seconds.values()), return_inverse=True)
    place = dict(zip(seconds, rank.tolist(), strict=True))
    latest: dict[tuple[str, str], int] = {}
    passed = np.zeros(len(times) + 1, int)  # its running sum counts the steps that lead over each beginning
    for row in pairs.rows:
        now = place[row.cells[column]]
        before = latest.get(pair := pairs.end_names(row), now)
        passed[0] += now < before
        passed[before + 1] += 1
        passed[now + 1] -= 1
        latest[pair] = now
    is_free = passed.cumsum()[:-1] == 0
    beginnings = [rank[0], 0] if is_free[0] else [rank[0], *range(len(times))]
    pause = np.diff(times, prepend=times[-1] - DAY)
    first = max((each for each in beginnings if is_free[each]), key=lambda each: pause[each], default=0)
    return ((rank - first) % len(times)).tolist()


def _numbered(cell: str) -> float | None:
    match = _NUMBERED.fullmatch(cell)
    return float(match[1]) if match else None

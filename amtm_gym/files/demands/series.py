"""A time series of demands kept as one file for each snapshot."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from amtm_gym.base.topology import Demands
from amtm_gym.files.demands.volumes import zero_volumes
from amtm_gym.files.records import Fault, count, natural_order

_NOT_DATA = re.compile(r"[.~]|readme|licen[cs]e|thumbs\.db|desktop\.ini", re.IGNORECASE)


def files_in(folder: str | os.PathLike[str]) -> list[Path]:
    """The folder's data files, at least one, by name and with the numbers in a name in numeric order."""
    try:
        paths = [
            p for p in Path(folder).expanduser().iterdir() if p.is_file() and not _NOT_DATA.match(p.name)
        ]
    except OSError as error:
        raise Fault(f"cannot be read: {error.strerror}") from None
    if not paths:
        raise Fault("the folder holds no files")
    return sorted(paths, key=lambda path: (natural_order(path.name), path.name))


def join_snapshots(parts: Sequence[Demands], nodes: int) -> Demands:
    """The snapshots of `parts` in turn, over the pairs of all of them.

    They are in the node numbers of one topology, which has `nodes` nodes.
    """
    if len(parts) == 1:
        return parts[0]
    codes = [part.source * nodes + part.target for part in parts]
    pairs = np.unique(np.concatenate(codes))
    volume = zero_volumes(sum(len(part.volume) for part in parts), len(pairs))
    row = 0
    for part, own in zip(parts, codes, strict=True):
        volume[row : row + len(part.volume), np.searchsorted(pairs, own)] = part.volume
        row += len(part.volume)
    source, target = np.divmod(pairs, nodes)
    return Demands(source, target, volume, shared_notes([part.notes for part in parts]))


def shared_notes(notes: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The files' notes, once for those that differ only in their figures."""
    first: dict[str, str] = {}
    uses: Counter[str] = Counter()
    for note in (note for own in notes for note in own):
        shape = re.sub(r"[\d.,]+|s\b", "", note)
        first.setdefault(shape, note)
        uses[shape] += 1
    if len(notes) == 1:
        return tuple(notes[0])
    return tuple(
        f"{note} (Likewise in {count(uses[shape] - 1, 'other file')}.)" if uses[shape] > 1 else note
        for shape, note in first.items()
    )


def empty_notes(totals: np.ndarray) -> tuple[str, ...]:
    """A note on the snapshots whose total is zero, if there are any."""
    empty = np.flatnonzero(totals == 0)
    if len(empty) == len(totals):
        return ("There is no demand between different nodes.",)
    if not len(empty):
        return ()
    share = f"{len(empty):,} of {len(totals):,}"
    return (f"Empty snapshots stay as zeros: {share}, the first being number {empty[0] + 1}.",)

"""Typed values as tables of cells, so that DataFrames, sheets and arrays are read as text is."""

import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import chain
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from amtm_gym.files.records import Fault
from amtm_gym.files.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


def is_frame(source: object) -> TypeGuard["pd.DataFrame"]:
    """Whether `source` is a pandas DataFrame, without importing pandas."""
    return hasattr(source, "columns") and hasattr(source, "index") and not isinstance(source, str)


def is_numbering(labels: Iterable[object]) -> bool:
    """Whether labels are those that pandas gives by itself: 0, 1, 2 and so on."""
    return all(str(label) == str(position) for position, label in enumerate(labels))


def typed_table(records: Iterable[Sequence[object]]) -> Table:
    """A table of Python values, with an empty cell for each missing one."""
    return Table(",", ((line, list(map(_cell, row))) for line, row in enumerate(records, 1)))


def frame_table(frame: "pd.DataFrame") -> Table:
    """A DataFrame with its headings as line 1, and its index as columns unless that only numbers the rows."""
    if frame.empty:
        raise Fault("the DataFrame is empty")
    header = ["->".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    rows = frame.itertuples(index=False, name=None)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        labels = [name or ("time" if frame.index.dtype.kind in "Mm" else "") for name in frame.index.names]
        header = [*labels, *header]
        index = frame.index.to_frame().itertuples(index=False, name=None)
        rows = (label + row for label, row in zip(index, rows, strict=True))
    return typed_table(chain([[] if is_numbering(header) else header], rows))


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        text = str(value).removesuffix(".0")
        if re.fullmatch(r"-?\d{1,3}\.\d{3}", text):
            return text + "0"  # or the point could be taken to group thousands
        return "" if text == "nan" else text
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, timedelta):
        return f"{_cell(value.total_seconds())} s"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value).strip()

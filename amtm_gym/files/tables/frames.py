"""DataFrames as tables of cells, so that they are read as files are."""

from typing import Any

from amtm_gym.files.records import file_error
from amtm_gym.files.tables.table import Row, Table


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas DataFrame, without importing pandas."""
    return hasattr(source, "columns") and hasattr(source, "index")


def frame_table(origin: str, frame: Any) -> Table:
    """A DataFrame with its headings as line 1, and its index as columns unless that only counts the rows.

    Args:
        origin: What messages call the frame.
        frame: A pandas DataFrame.

    Returns:
        The table.

    Raises:
        FileFormatError: If the frame is empty.
    """
    if frame.empty:
        raise file_error(origin, None, "the DataFrame is empty")
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    cells = frame.astype(str).where(frame.notna(), "").to_numpy().tolist()
    header = ["->".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return Table(origin, ",", [Row(line, row) for line, row in enumerate([header, *cells], 1)])

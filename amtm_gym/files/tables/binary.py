"""Workbooks, Parquet, NumPy and MATLAB files, read through their libraries. Nothing is unpickled."""

import importlib
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from types import ModuleType
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np

from amtm_gym.base.errors import FileFormatError
from amtm_gym.files.records import Fault
from amtm_gym.files.tables.frames import is_numbering, typed_table
from amtm_gym.files.tables.source import Source, check_bytes
from amtm_gym.files.tables.table import BLOCK_ROWS, Table

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

Part = Table | np.ndarray
_Block = TypeVar("_Block")

_CONVERT = "if you trust it, load it yourself and pass the object, or save plain numbers with numpy.save"
_UNREAD = {
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|c[\w.]+\n\w+\np\d+\n": f"a pickle, which could run code; {_CONVERT}",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx, or save the sheet as CSV",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file; save it again with save(..., '-v7')",
    rb"\x89HDF": "an HDF5 file; save its array with numpy.save",
    rb"ARROW1": "an Arrow or Feather file; save it as Parquet",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<": "a packet capture; export its flows as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive; unpack it",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}


def read_parts(source: Source) -> dict[str, Part] | None:
    """The sheets or arrays of a binary file, by name; None for a file that may be text."""
    start = source.start()[:300]
    for mark, what in _UNREAD.items():
        if re.match(mark, start, re.DOTALL):
            raise Fault(f"this is {what}")
    readers: dict[bytes, tuple[str, Callable[[io.BytesIO], dict[str, Part]]]] = {
        b"\x93NUMPY": ("NumPy file", _npy),
        b"MATLAB 5.0": ("MATLAB file", _matlab),
        b"PAR1\x15": ("Parquet file", _parquet),
        b"PK\x03\x04": ("workbook or zip archive", _zipped),
    }
    for mark, (what, reader) in readers.items():
        if start.startswith(mark):
            with _library(what):
                parts = reader(io.BytesIO(source.read()))
            if not parts:
                raise Fault(f"this {what} holds no table and no matrix of numbers")
            return parts
    return None


@contextmanager
def _library(what: str) -> Iterator[None]:
    """The libraries answer damaged files with errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileFormatError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise Fault(f"this {what} cannot be read: {cause}") from None


def _streamed(what: str, blocks: Iterator[_Block]) -> Iterator[_Block]:
    while True:
        with _library(what):
            block = next(blocks, None)
        if block is None:
            return
        yield block


def _extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        message = f"reading it needs {module.partition('.')[0]}: pip install 'amtm-gym[files]'"
        raise Fault(message) from None


def _matrices(arrays: Mapping[str, object]) -> dict[str, Part]:
    return {
        name: array
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and array.size > 1
    }


def _array(stream: IO[bytes]) -> np.ndarray:
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise Fault(f"this holds pickled objects, which could run code; {_CONVERT}") from None


def _npy(data: io.BytesIO) -> dict[str, Part]:
    array = _array(data)
    if array.dtype.names:
        return {"": typed_table(chain([array.dtype.names], array.ravel().tolist()))}
    return _matrices({"": array})


def _matlab(data: io.BytesIO) -> dict[str, Part]:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    check_bytes(sum(int(np.prod(shape, dtype=float)) * 8 for _, shape, _ in whosmat(data)))
    variables = {name: value for name, value in loadmat(data).items() if not name.startswith("__")}
    return _matrices({name: v.toarray() if issparse(v) else v for name, v in variables.items()})


def _parquet(data: io.BytesIO) -> dict[str, Part]:
    file = _extra("pyarrow.parquet").ParquetFile(data)
    check_bytes(file.metadata.num_rows * file.metadata.num_columns)
    schema = file.schema_arrow
    # pandas stores its index last.
    listed = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    index = [name for name in listed if isinstance(name, str)]
    unnamed = [name for name in index if name.startswith("__index_level_")]
    numbering = [name for name in unnamed if "int" in str(schema.field(name).type)]
    names = [name for name in dict.fromkeys([*index, *schema.names]) if name not in numbering]
    header = ["" if name in unnamed else name for name in names]
    blocks = (
        list(zip(*(batch[name].to_pylist() for name in names), strict=True))
        for batch in file.iter_batches(BLOCK_ROWS)
    )
    rows = chain.from_iterable(_streamed("Parquet file", blocks))
    return {"": typed_table(chain([[] if is_numbering(header) else header], rows))}


def _zipped(data: io.BytesIO) -> dict[str, Part]:
    archive = zipfile.ZipFile(data)
    check_bytes(sum(entry.file_size for entry in archive.infolist()))
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _workbook(data.getvalue())
    if {"indptr.npy", "format.npy"} <= set(names) or {"row.npy", "format.npy"} <= set(names):
        raise Fault("this is a SciPy sparse matrix; save its toarray() with numpy.save")
    if all(name.endswith(".npy") for name in names):
        return _matrices({name.removesuffix(".npy"): _array(archive.open(name)) for name in names})
    if any(name.endswith("data.pkl") for name in names):
        raise Fault(f"this is a PyTorch pickle, which could run code; {_CONVERT}")
    raise Fault("this is a zip archive but no .xlsx; unpack it, or save the sheet as CSV")


def _workbook(data: bytes) -> dict[str, Part]:
    load = partial(_extra("openpyxl").load_workbook, read_only=True)
    values = load(io.BytesIO(data), data_only=True)
    formulas = load(io.BytesIO(data))
    tables: dict[str, Part] = {}
    for sheet in values.worksheets:
        twin = formulas[sheet.title]
        for each in (sheet, twin):
            each.reset_dimensions()  # some programs state a wrong size
        if any(value is not None for row in twin.values for value in row):
            tables[sheet.title] = typed_table(_streamed("sheet", _sheet_rows(sheet, twin)))
    return tables


def _sheet_rows(values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet") -> Iterator[Sequence[object]]:
    width = 0  # a sheet leaves out the empty cells that end a row
    for line, (row, written) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula is not None and cell.data_type == "n":
                message = (
                    f"a formula has no stored value in {values.title!r}; save it again from a spreadsheet"
                )
                raise Fault(message, line)
        width = max(width, len(row))
        yield [cell.value for cell in row] + [None] * (width - len(row))

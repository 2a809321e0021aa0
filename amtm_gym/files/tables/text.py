"""The one place where a file's bytes become text."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from amtm_gym.files.options import is_encoding
from amtm_gym.files.records import file_error

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x93NUMPY": "a NumPy file; pass the array that numpy.load returns",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}


def decode_file(path: str | os.PathLike[str], encoding: str | None = None) -> tuple[str, list[str]]:
    """The text of a file, with "\\n" for line ends and no byte-order mark. Gzip is unpacked.

    The encoding is the byte-order mark's, else `encoding`, else UTF-8 or UTF-16 where the bytes fit,
    else the one that an XML file declares, else Windows-1252. That guess comes with a note.
    """
    origin = os.fspath(path)
    data = _read_bytes(origin)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise file_error(origin, None, f"this is {what}")
    notes: list[str] = []
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(data, notes)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise file_error(origin, line, f"the text is not {encoding}; set encoding to what it is") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise file_error(origin, None, "this is not a text file")
    return (re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text), notes


def _read_bytes(origin: str) -> bytes:
    try:
        path = Path(origin).expanduser()
        data = b""
        too_large = path.stat().st_size > MAX_FILE_BYTES
        if not too_large:
            with path.open("rb") as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise file_error(origin, None, "no such file") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise file_error(
            origin, None, f"cannot be read: {getattr(error, 'strerror', None) or error}"
        ) from None
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(origin, data)
    if too_large or len(data) > MAX_FILE_BYTES:
        raise file_error(origin, None, f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return data


def _unpack(origin: str, data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (EOFError, OSError, zlib.error):
        raise file_error(origin, None, "the gzip data is damaged or cut short") from None


def _guess_encoding(data: bytes, notes: list[str]) -> str:
    head = data[:400]
    for name, zeros, others in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return name
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    if declared := re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", head):
        name = declared[1].decode()
        if is_encoding(name) and not name.lower().startswith("utf"):
            return name
    as_utf8 = data[:1_000_000].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with stray bytes, whose line the error then names
    name = "cp1252" if _decodes(data, "cp1252") else "latin-1"
    word = next(word for word in data.replace(b",", b" ").split() if not word.isascii())
    notes.append(
        f"The text is not UTF-8 and was read as {name}, giving {word[:40].decode(name)!r}; "
        "set encoding if that is wrong."
    )
    return name


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True

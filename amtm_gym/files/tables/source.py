"""A file's bytes, unpacked and handed out a block at a time."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amtm_gym.files.records import Fault

MAX_FILE_BYTES = 256 * 2**20

_BLOCK_BYTES = 2**18
_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}


@dataclass
class Source:
    """An open file.

    Attributes:
        stream: Its unpacked bytes.
    """

    stream: Any

    def blocks(self) -> Iterator[bytes]:
        """The bytes from the start. Only the latest of these iterators may be used.

        Yields:
            The bytes, a block at a time.

        Raises:
            FileFormatError: If they cannot be read or unpacked, or pass the limit.
        """
        size = 0
        try:
            self.stream.seek(0)
            while block := self.stream.read(_BLOCK_BYTES):
                size += len(block)
                check_bytes(size)
                yield block
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or "the packed data is damaged or cut short"
            raise Fault(f"cannot be read: {cause}") from None

    def start(self) -> bytes:
        """The first block."""
        return next(self.blocks(), b"")

    def read(self) -> bytes:
        """All of the bytes."""
        return b"".join(self.blocks())


@contextmanager
def open_source(name: str) -> Iterator[Source]:
    """Open a file, which may be packed with gzip, bzip2 or xz.

    Yields:
        The open file.

    Raises:
        FileFormatError: If it cannot be opened, or is past the limit.
    """
    with ExitStack() as stack:
        try:
            path = Path(name).expanduser()
            size = path.stat().st_size
            stream: Any = stack.enter_context(path.open("rb"))
            if not path.is_file():  # a pipe can be read only once
                stream = io.BytesIO(stream.read(MAX_FILE_BYTES + 1))
            start = stream.read(16)
            stream.seek(0)
        except FileNotFoundError:
            raise Fault("no such file") from None
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Fault(f"cannot be read: {cause}") from None
        check_bytes(size)
        for mark, packing in _PACKINGS.items():
            if re.match(mark, start):
                stream = stack.enter_context(packing.open(stream))
        yield Source(stream)


def check_bytes(size: int) -> None:
    """Refuse a file that is past the limit once unpacked.

    Raises:
        FileFormatError: If they are too many.
    """
    if size > MAX_FILE_BYTES:
        raise Fault(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")

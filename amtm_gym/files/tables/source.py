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
from types import ModuleType
from typing import IO

from amtm_gym.files.records import Fault

MAX_FILE_BYTES = 256 * 2**20

_BLOCK_BYTES = 2**18
_PACKINGS: dict[bytes, ModuleType] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}


@dataclass
class Source:
    """An open file, whose `stream` holds the unpacked bytes."""

    stream: IO[bytes]

    def blocks(self) -> Iterator[bytes]:
        """The bytes from the start, or a fault past the limit. Only the latest such iterator may be used."""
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
    """Open a file, which may be packed with gzip, bzip2 or xz."""
    with ExitStack() as stack:
        try:
            path = Path(name).expanduser()
            size = path.stat().st_size
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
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
    """Refuse a file whose `size` in bytes, once unpacked, is past the limit."""
    if size > MAX_FILE_BYTES:
        raise Fault(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")

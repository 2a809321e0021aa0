"""Where cached data lives, and writes that a kill or a second writer cannot tear."""

import errno
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import platformdirs

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Seconds. Windows refuses to rename a file while a virus scanner, an indexer or a reader has it open.
_RENAME_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1, 1, 2)


def cache_dir() -> Path:
    """`AMTM_CACHE_DIR`, or the user's cache folder. Everything in it can be recomputed."""
    return Path(os.environ.get("AMTM_CACHE_DIR") or platformdirs.user_cache_dir("amtm-gym"))


@contextmanager
def named_in_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name `path` in the error of a write that fails in the block, as on a full disk.

    The write's own `OSError` is raised, even if a library raised something else while cleaning up after it.
    """
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not (isinstance(cause, OSError) and (cause is error or cause.errno in _NO_ROOM)):
            cause = cause.__context__
        if not isinstance(cause, OSError) or (cause is error and cause.filename):
            raise
        raise OSError(cause.errno, cause.strerror or str(cause), os.fspath(path)) from error


def _flush(file: Path) -> None:
    """Put it on the disk, or a crash of the machine could leave it renamed and empty."""
    try:
        with file.open("r+b") as stream:
            os.fsync(stream.fileno())
    except OSError as error:  # not every file system can, and a scanner may be holding the file
        if error.errno in _NO_ROOM:
            raise


def _rename(source: Path, target: Path) -> None:
    for pause in _RENAME_PAUSES:
        try:
            source.replace(target)
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    source.replace(target)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix that replaces `path` if the block succeeds.

    A renaming that is refused is tried for several seconds. An `OSError` names `path`.
    """
    target = Path(os.path.expanduser(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with named_in_errors(path):
            yield scratch
            _flush(scratch)
            _rename(scratch, target)
    except OSError as error:
        if str(error.filename) == str(scratch):
            error.filename = os.fspath(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def digest(*parts: object) -> str:
    """A short hash of arrays, bytes and values with a stable `repr`."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(f"{part.dtype.str}{part.shape}".encode())
            part = part.tobytes()
        data = part if isinstance(part, bytes) else repr(part).encode()
        total.update(len(data).to_bytes(8, "little") + data)
    return total.hexdigest()[:20]

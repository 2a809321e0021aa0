"""Where cached data lives, and writes that a kill or a second writer cannot tear."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import platformdirs


def cache_dir() -> Path:
    """`AMTM_CACHE_DIR`, or the user's cache folder. Everything in it can be recomputed."""
    return Path(os.environ.get("AMTM_CACHE_DIR") or platformdirs.user_cache_dir("amtm-gym"))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix that replaces `path` if the block succeeds."""
    target = Path(os.path.expanduser(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        if str(error.filename) == str(scratch):
            error.filename = os.fspath(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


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

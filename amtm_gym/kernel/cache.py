"""Checks Numba's files on disk, which it would otherwise run as machine code whatever they hold."""

import pickle
from contextlib import suppress
from typing import TYPE_CHECKING

from numba.core.serialize import dumps

from amtm_gym.base.storage import digest

if TYPE_CHECKING:
    from numba.core.caching import IndexDataCacheFile


class _CheckedFiles:
    """One function's cache files. A damaged entry counts as missing, so it is compiled and written again."""

    def __init__(self, files: "IndexDataCacheFile") -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def load(self, key: object) -> object:
        with suppress(Exception):  # unpickling can raise anything
            checksum, payload = self._files.load(key)
            if digest(payload) == checksum:
                saved_key, code = pickle.loads(payload)
                return code if saved_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        payload = dumps((key, code))
        entry = digest(payload), payload
        with suppress(OSError):  # a full disk costs only the next start's time
            try:
                self._files.save(key, entry)
            except Exception:  # the index, which is read first, is damaged
                self._files.flush()
                self._files.save(key, entry)


def check_cache(dispatcher: object) -> None:
    """Give a compiled function's cache checksums. Numba has no public hook for this."""
    cache = getattr(dispatcher, "_cache", None)
    if files := getattr(cache, "_cache_file", None):
        vars(cache)["_cache_file"] = _CheckedFiles(files)

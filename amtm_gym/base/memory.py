"""How much memory this process can have, and the refusal of what would need more."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from amtm_gym.base.errors import AMTMError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> float:
    """Bytes: the least of the machine's memory, the container's and `ulimit -v`. Infinite if unknown."""
    limits = [math.inf]
    with suppress(ImportError, AttributeError, ValueError, OSError):  # Windows has neither
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(file).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def check_memory(what: str, needs: Mapping[str, float]) -> None:
    """Refuse what cannot fit in `memory_limit`, before any of it is allocated.

    `needs` has bytes, by what takes them and how to lower that. The message gives the largest.
    """
    total = sum(needs.values())
    if total > memory_limit():
        raise AMTMError(
            f"{what} would need about {total / 1e9:,.1f} GB of memory, and there are "
            f"{memory_limit() / 1e9:,.1f}; most is for {max(needs, key=needs.__getitem__)}"
        )

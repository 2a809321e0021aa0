"""How much of the machine this process may use, and work shared among its cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import accumulate, pairwise
from typing import TypeVar

T = TypeVar("T")


def available_cores() -> int:
    """The fewest of the machine's cores, those that this process may run on, and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())


@cache
def _thread_pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits its parent's pool but none of its threads."""
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="amtm")


@cache
def shares_of(count: int, threads: int) -> tuple[slice, ...]:
    """Cut work into few shares for `share_out`, as each costs a turn at the GIL.

    Each thread begins with a large one. Of much work, a quarter is left in small ones for whoever is free.

    Args:
        count: The number of items, which all take about as long.
        threads: How many work on them.

    Returns:
        Slices that cover the items once, in order. None is empty.
    """
    small = count // (8 * threads)
    spare = [small] * (2 * threads) if threads > 1 and small > 1 else []
    first, *others = ((count - sum(spare) + thread) // threads for thread in reversed(range(threads)))
    bounds = accumulate([first, *spare, *others], initial=0)
    return tuple(slice(start, stop) for start, stop in pairwise(bounds) if stop > start)


def _work_through(work: Callable[[T], object], take: Callable[[], T]) -> None:
    while True:
        try:
            item = take()
        except IndexError:
            return
        work(item)


def share_out(work: Callable[[T], object], items: Iterable[T], threads: int) -> None:
    """Call a function on each item, on several threads, and return when all calls have ended.

    A thread that is slow, or late to wake, takes fewer items. The caller's starts with the first and the
    others with the last, so that an item tends to stay with the core that has it cached.

    Args:
        work: It gains only where it releases the GIL. What it raises is raised here.
        items: In any number.
        threads: The most to use, with the caller's.
    """
    left = deque(items)
    helpers = min(threads, len(left)) - 1
    others = [_thread_pool(os.getpid()).submit(_work_through, work, left.pop) for _ in range(helpers)]
    try:
        _work_through(work, left.popleft)
    finally:
        for other in others:
            if not other.cancel():
                other.result()

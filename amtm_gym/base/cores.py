"""How much of the machine this process may use, and work shared among its cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def available_cores() -> int:
    """The fewest of the machine's cores, those that this process may run on, and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())


@cache
def _thread_pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits its parent's pool but none of its threads."""
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="amtm")


def run_on_threads(work: Callable[[int], object], threads: int) -> None:
    """Call `work(0)` on this thread and `work(1)`, `work(2)`, ... on others, and return when all have ended.

    Any call must do all that the others have not begun, since those that no thread has taken up by the end of
    the first are dropped. It gains only where it releases the GIL. A call's exception is raised here.
    """
    others = [_thread_pool(os.getpid()).submit(work, thread) for thread in range(1, threads)]
    try:
        work(0)
    finally:
        begun = [other for other in others if not other.cancel()]
        errors = [other.exception() for other in begun]
    for error in filter(None, errors):
        raise error

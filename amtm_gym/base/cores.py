"""How much of the machine this process may use, and work shared among its cores."""

import os
from collections.abc import Callable
from functools import cache, partial
from queue import SimpleQueue
from threading import Lock, Thread


def available_cores() -> int:
    """The fewest of the machine's cores, those that this process may run on, and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def _serve(tasks: "SimpleQueue[Callable[[], None]]") -> None:
    while True:
        tasks.get()()


@cache
def _tasks(process_id: int) -> "SimpleQueue[Callable[[], None]]":
    """One queue per process: a forked child inherits its parent's, but none of its threads.

    An executor would not do: its locks are written in Python, so a Ctrl-C can leave one held for ever.
    """
    tasks: SimpleQueue[Callable[[], None]] = SimpleQueue()
    for _ in range(available_cores()):
        Thread(target=_serve, args=(tasks,), name="amtm", daemon=True).start()
    return tasks


def run_on_threads(work: Callable[[int], object], threads: int) -> None:
    """Call `work(0)` on this thread and `work(1)`, `work(2)`, ... on others, and return when all have ended.

    Any call must do all that the others have not begun, since those that no thread has taken up by the end of
    the first are dropped. It gains only where it releases the GIL. A call's exception is raised here.
    """
    locks = [Lock() for _ in range(1, threads)]
    errors: list[BaseException] = []
    is_open = True

    def take_up(thread: int) -> None:
        with locks[thread - 1]:
            try:
                if is_open:
                    work(thread)
            except BaseException as error:
                errors.append(error)

    def close() -> None:
        nonlocal is_open
        is_open = False
        for lock in locks:
            with lock:
                pass

    try:
        for thread in range(1, threads):
            _tasks(os.getpid()).put(partial(take_up, thread))
        work(0)
        close()
    finally:  # a Ctrl-C may have cut that wait short
        close()
    if errors:
        raise errors[0]

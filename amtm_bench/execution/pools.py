"""Worker processes on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from loky import ProcessPoolExecutor

from amtm_bench.execution.packing import Packed, perform_packed
from amtm_bench.execution.tasks import ONE_THREAD, Outcome

PackedTask = tuple[Packed, Packed, int]  # world, agent, seed
DIED: Outcome = {"error": "the worker process died during this episode"}


def _end_with(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Worker:
    """One process in a pool of its own, so that its death breaks nothing else and names the task at fault."""

    def __init__(self) -> None:
        # A worker keeps the worlds it was sent; loky would take that for a leak and restart it.
        variables = ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        self._pool = ProcessPoolExecutor(1, initializer=_end_with, initargs=(os.getpid(),), env=variables)
        self._sent: set[str] = set()

    def submit(self, world: Packed, entrant: Packed, seed: int) -> Future[Outcome]:
        values = [packed.key if packed.key in self._sent else packed for packed in (world, entrant)]
        self._sent |= {world.key, entrant.key}
        try:
            return self._pool.submit(perform_packed, *values, seed)
        except BrokenExecutor as error:
            lost: Future[Outcome] = Future()
            lost.set_exception(error)
            return lost

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


class LocalPool:
    """Up to `jobs` processes, started when needed. A task whose worker dies gets one more try."""

    portable = False

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[_Worker] = []
        self._busy: dict[Future[Outcome], tuple[_Worker, int]] = {}

    def run(self, packed_tasks: dict[int, PackedTask]) -> Iterator[tuple[int, Outcome]]:
        """Yield each task's key and outcome as it finishes. One that loses two workers gets `DIED`."""
        waiting = deque(packed_tasks)
        retried: set[int] = set()
        while waiting or self._busy:
            while waiting and len(self._busy) < self._jobs:
                worker = self._idle.pop() if self._idle else _Worker()
                index = waiting.popleft()
                self._busy[worker.submit(*packed_tasks[index])] = worker, index
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                worker, index = self._busy.pop(future)
                if future.exception() is None:
                    self._idle.append(worker)
                    yield index, future.result()
                    continue
                worker.close()
                if index in retried:
                    yield index, DIED
                else:
                    retried.add(index)
                    waiting.append(index)

    def close(self) -> None:
        """Kill the workers, without waiting for episodes in progress."""
        for worker in [*self._idle, *(worker for worker, _ in self._busy.values())]:
            worker.close()

"""Worker processes on this machine."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from loky import ProcessPoolExecutor

from amtm_bench.execution.compiling import CompileClock, report_compiling
from amtm_bench.execution.packing import PackedTask, perform_packed, prepare_packed
from amtm_bench.execution.tasks import ONE_THREAD, TaskOutcome

DIED: TaskOutcome = {"error": "the worker process died during this episode"}
_LONGEST_WAIT = 1.0  # s; Windows delivers Ctrl-C only between waits


def _serve(parent: int, compiling: Connection) -> None:
    """Leave Ctrl-C to the parent, tell it of compiling, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    report_compiling(compiling)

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
        self._clock = CompileClock()
        arguments = os.getpid(), self._clock.pipe
        self._pool = ProcessPoolExecutor(1, initializer=_serve, initargs=arguments, env=variables)
        self._deadline = math.inf
        self._sent: set[str] = set()
        self.owner: str | None = None  # the key of the user's agent that has run here

    def submit(self, function: Callable[..., Any], task: PackedTask, limit: float | None) -> Future[Any]:
        self._clock.take()
        self._deadline = time.monotonic() + (limit or math.inf)
        values = [packed.key if packed.key in self._sent else packed for packed in (task.world, task.entrant)]
        self._sent |= {task.world.key, task.entrant.key}
        self.owner = task.entrant.key if task.alone else None
        try:
            return self._pool.submit(function, *values, task.seed)
        except BrokenExecutor as error:
            lost: Future[Any] = Future()
            lost.set_exception(error)
            return lost

    def time_left(self) -> float:
        """Seconds until the `limit` of the last `submit`. The clock stops while the worker compiles."""
        self._deadline += self._clock.take()
        return math.inf if self._clock.running else self._deadline - time.monotonic()

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._clock.close()


class _Job(NamedTuple):
    worker: _Worker
    task: int
    preparing: bool = False


class LocalPool:
    """Up to `jobs` processes, started when needed. A task whose worker dies gets one more try."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[_Worker] = []
        self._busy: dict[Future[Any], _Job] = {}

    def _worker_for(self, task: PackedTask) -> _Worker:
        """A user's code may have changed anything in its process, so no other agent follows it there."""
        for owner in (task.entrant.key, None):
            for worker in self._idle:
                if worker.owner == owner:
                    self._idle.remove(worker)
                    return worker
        if self._idle:
            self._idle.pop().close()
        return _Worker()

    def _start(self, worker: _Worker, index: int, task: PackedTask, prepared: bool = False) -> None:
        if task.timeout and not prepared:
            self._busy[worker.submit(prepare_packed, task, None)] = _Job(worker, index, preparing=True)
        else:
            self._busy[worker.submit(perform_packed, task, task.timeout)] = _Job(worker, index)

    def _due(self) -> list[Future[Any]]:
        """Wait for the jobs that end or run out of time next."""
        left = min(job.worker.time_left() for job in self._busy.values())
        wait(self._busy, max(min(left, _LONGEST_WAIT), 0.0), FIRST_COMPLETED)
        return [future for future, job in self._busy.items() if future.done() or job.worker.time_left() <= 0]

    def run(self, packed_tasks: dict[int, PackedTask]) -> Iterator[tuple[int, TaskOutcome]]:
        """Yield each task's key and outcome as it finishes. One that loses two workers gets `DIED`."""
        waiting = deque(packed_tasks)
        retried: set[int] = set()
        while waiting or self._busy:
            while waiting and len(self._busy) < self._jobs:
                index = waiting.popleft()
                self._start(self._worker_for(packed_tasks[index]), index, packed_tasks[index])
            for future in self._due():
                worker, index, preparing = self._busy.pop(future)
                if not future.done():
                    worker.close()
                    yield index, {"error": f"the episode took more than {packed_tasks[index].timeout:g} s"}
                elif future.exception() is not None:
                    worker.close()
                    if index in retried:
                        yield index, DIED
                    else:
                        retried.add(index)
                        waiting.append(index)
                elif preparing:
                    self._start(worker, index, packed_tasks[index], prepared=True)
                else:
                    self._idle.append(worker)
                    yield index, future.result()

    def running(self) -> list[int]:
        """The keys of the tasks in progress."""
        return [job.task for job in self._busy.values()]

    def close(self) -> None:
        """Kill the workers, without waiting for episodes in progress."""
        for worker in [*self._idle, *(job.worker for job in self._busy.values())]:
            worker.close()

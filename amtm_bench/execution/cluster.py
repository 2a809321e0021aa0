"""Workers of a Dask scheduler."""

import copy
import logging
import multiprocessing
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from amtm_bench.entrants.entrant import LEARNED_CODE
from amtm_bench.entrants.provenance import code_digest
from amtm_bench.execution import packing
from amtm_bench.execution.packing import Packed, PackedTask
from amtm_bench.execution.pools import DIED, LocalPool
from amtm_bench.execution.tasks import TaskOutcome, failure
from amtm_gym import AMTMError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10
_PACKED_KEPT = 64
_one_at_a_time = threading.Lock()  # an episode owns its process's folder, generators and thread limits


class _Child:
    """A process of a Dask worker's own for episodes with a time limit, since a thread cannot be stopped."""

    def __init__(self) -> None:
        self._pool = LocalPool(1)
        self._sent: set[str] = set()

    def perform(self, task: PackedTask) -> TaskOutcome:
        if len(self._sent) > _PACKED_KEPT:
            self._pool.close()
            self._pool = LocalPool(1)
            self._sent.clear()
        self._sent |= {task.world.key, task.entrant.key}
        process = multiprocessing.current_process()
        is_daemon = process.daemon
        process.daemon = False  # a daemon may have no children, lest they outlive it; these end with it
        try:
            ((_, outcome),) = self._pool.run({0: task})
        finally:
            process.daemon = is_daemon
        return outcome


_child = _Child()


def _perform(
    world: Packed, entrant: Packed, seed: int, alone: bool, timeout: float | None, code: str
) -> TaskOutcome:
    with _one_at_a_time:
        if code_digest(*LEARNED_CODE) != code:
            return {"error": "the worker runs other amtm-gym code; install the same version and restart it"}
        if timeout:
            return _child.perform(PackedTask(world, entrant, seed, alone, timeout))
        for key in list(packing.received)[:-_PACKED_KEPT]:
            del packing.received[key]
        return packing.perform_packed(world, entrant, seed)


def _connect(scheduler: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise AMTMError("a scheduler needs Dask: install amtm-gym with its [cluster] extra") from None
    if scheduler.endswith(".json") and not os.path.isfile(scheduler):
        raise AMTMError(f"{scheduler}: no such scheduler file")
    where = {"scheduler_file" if os.path.isfile(scheduler) else "address": scheduler}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AMTMError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error


class ClusterPool:
    """A client of a Dask scheduler, by its address or file, which repeats the tasks of a lost worker."""

    def __init__(self, scheduler: str) -> None:
        self._client = _connect(scheduler)
        self._sent: dict[str, Future] = {}
        self._submitted: dict[Future, int] = {}
        if not self._client.nthreads():
            logging.getLogger("amtm_gym").warning("The scheduler has no workers yet; waiting for some.")

    def _send(self, packed: Packed) -> "Future":
        # A task, unlike scattered data, outlives the worker that holds its result.
        if packed.key not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[packed.key] = self._client.submit(copy.copy, packed, key=f"packed-{packed.key}")
        return self._sent[packed.key]

    def _attempt(self, packed_tasks: dict[int, PackedTask]) -> Iterator[tuple[int, TaskOutcome]]:
        from distributed import KilledWorker, as_completed

        code = code_digest(*LEARNED_CODE)
        indices = self._submitted = {}
        for index, (world, entrant, *rest) in packed_tasks.items():
            arguments = self._send(world), self._send(entrant), *rest, code
            indices[self._client.submit(_perform, *arguments, pure=False)] = index
        for future in as_completed(indices, loop=self._client.loop):
            if future.cancelled():
                raise AMTMError("the Dask scheduler was lost or cancelled the work; run again to resume")
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = DIED
            except Exception as error:
                outcome = failure(error)
            yield indices[future], outcome

    def run(self, packed_tasks: dict[int, PackedTask]) -> Iterator[tuple[int, TaskOutcome]]:
        """Yield each task's key and outcome as it finishes. A lost scheduler is an `AMTMError`."""
        suspects = []
        for index, outcome in self._attempt(packed_tasks):
            if outcome is DIED:
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames every task that was assigned to a dying worker. Alone, only the guilty ones fail.
        for index in suspects:
            for packed in packed_tasks[index][:2]:
                self._sent.pop(packed.key, None)  # type: ignore[union-attr]
            yield from self._attempt({index: packed_tasks[index]})

    def running(self) -> list[int]:
        """The keys of the tasks in progress, if the scheduler still answers."""
        with suppress(Exception):
            keys = {key for stacks in self._client.call_stack().values() for key in stacks}
            return [index for future, index in self._submitted.items() if future.key in keys]
        return []

    def close(self) -> None:
        """Disconnect. The scheduler and its workers keep running."""
        from distributed.utils import silence_logging_cmgr

        with silence_logging_cmgr(logging.CRITICAL):  # Dask logs a traceback if its scheduler has gone
            self._client.close()

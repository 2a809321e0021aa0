"""Gets tasks done: from the store where it can, and else in this process, on local cores or on a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from amtm_agents.extras import progress_console
from amtm_bench.execution.cluster import ClusterPool
from amtm_bench.execution.packing import Packed
from amtm_bench.execution.pools import LocalPool
from amtm_bench.execution.store import Store
from amtm_bench.execution.tasks import Outcome, Task, perform
from amtm_gym.base.errors import check_integer
from amtm_gym.envs.vector import available_cores


class Runner(ExitStack):
    """A context in which `run` may be called many times, on the same workers.

    Args:
        expected: The number of tasks, over all calls, that fills the progress bar.
        jobs: Local worker processes. None is one per core, and 1 works in this process.
        scheduler: A Dask address or scheduler file, to use in place of local workers.
        cache: Whether to reuse saved outcomes and save new ones.
        progress: Whether to show a bar, in a terminal or a notebook.

    Raises:
        AMTMError: `jobs` is out of range, or the scheduler cannot be used.
    """

    def __init__(
        self, expected: int, jobs: int | None, scheduler: str | None, cache: bool, progress: bool
    ) -> None:
        super().__init__()
        jobs = available_cores() if jobs is None else check_integer("jobs", jobs, 1, 4096)
        self._pool: ClusterPool | LocalPool | None = None
        if scheduler is not None:
            self._pool = ClusterPool(scheduler)
        elif jobs > 1:
            self._pool = LocalPool(jobs)
        if self._pool:
            self.callback(self._pool.close)
        self._store = Store() if cache else None
        self._packed: dict[int, tuple[Any, Packed | None]] = {}
        console = progress_console()
        columns = "Episodes", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        shown = progress and (console.is_terminal or console.is_jupyter)
        self._bar = Progress(*columns, console=console, transient=True, disable=not shown)
        self._bar_task = self._bar.add_task("", total=expected)
        if shown:
            self.enter_context(self._bar)

    def _pack(self, value: Any) -> Packed | None:
        """None for what cannot be pickled, such as a factory that holds an open file."""
        assert self._pool is not None
        if id(value) not in self._packed:
            try:
                self._packed[id(value)] = value, Packed(value, self._pool.portable)
            except Exception:
                self._packed[id(value)] = value, None
        return self._packed[id(value)][1]

    def _compute(self, tasks: dict[int, Task]) -> Iterator[tuple[int, Outcome]]:
        packed_tasks = {}
        if self._pool:
            for index, task in tasks.items():
                if (world := self._pack(task.world)) and (entrant := self._pack(task.entrant)):
                    packed_tasks[index] = world, entrant, task.seed
            yield from self._pool.run(packed_tasks)
        yield from ((index, perform(task)) for index, task in tasks.items() if index not in packed_tasks)

    def run(self, tasks: Sequence[Task]) -> list[Outcome]:
        """The outcomes in the tasks' order. Each is saved as soon as it is known."""
        outcomes = {}
        for index, task in enumerate(tasks):
            if self._store and (saved := self._store.get(task)):
                outcomes[index] = saved
        self._bar.advance(self._bar_task, len(outcomes))
        missing = {index: task for index, task in enumerate(tasks) if index not in outcomes}
        for index, outcome in self._compute(missing):
            outcomes[index] = outcome
            if self._store:
                self._store.put(tasks[index], outcome)
            self._bar.advance(self._bar_task)
        return [outcomes[index] for index in range(len(tasks))]

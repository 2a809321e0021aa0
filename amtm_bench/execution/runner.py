"""Gets tasks done: from the store where it can, and else in this process, on local cores or on a cluster."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.execution.cluster import ClusterPool
from amtm_bench.execution.packing import Packed, PackedTask
from amtm_bench.execution.pools import LocalPool
from amtm_bench.execution.store import Store
from amtm_bench.execution.tasks import Task, TaskOutcome, perform
from amtm_gym import AMTMError, World
from amtm_gym.base.bars import progress_bar
from amtm_gym.base.cores import available_cores
from amtm_gym.base.errors import check_integer, check_number


def _in_order(tasks: dict[int, Task]) -> dict[int, Task]:
    """Users' code comes last, an agent at a time: it spoils its process for others, and it may hang."""
    agents = {id(task.entrant): task.entrant for task in tasks.values()}
    turns = {key: place + 1 for place, (key, agent) in enumerate(agents.items()) if agent and agent.own_code}
    return dict(sorted(tasks.items(), key=lambda item: turns.get(id(item[1].entrant), 0)))


def _warn_of_slow_optima(tasks: Iterable[Task]) -> None:
    """Say so here, since the lines of a cluster's workers do not reach the user."""
    worlds = [task.world for task in tasks if task.entrant is None]
    if not worlds:
        return
    from amtm_baselines.optimum.episodes import HOW_TO_SKIP, is_slow

    for network, count in Counter(world.network for world in worlds if is_slow(world)).items():
        size = f"{network.num_links:,} links and {network.num_hops:,} path hops"
        logging.getLogger("amtm_gym").warning(
            "%s: with %s the optimum is slow to solve (seeds: %d). %s", network.name, size, count, HOW_TO_SKIP
        )


class Runner(ExitStack):
    """A context in which `run` may be called many times, on the same workers.

    `expected` tasks, over all calls, fill the progress bar. The other options are those of `leaderboard`. One
    job works in this process, unless there is a `timeout`, which limits agents and not the optimum.
    """

    def __init__(
        self,
        expected: int,
        jobs: int | None,
        scheduler: str | None,
        cache: bool,
        progress: bool,
        *,
        resume: bool = False,
        timeout: float | None = None,
    ) -> None:
        super().__init__()
        jobs = available_cores() if jobs is None else check_integer("jobs", jobs, 1, 4096)
        self._timeout = None if timeout is None else check_number("timeout", timeout, above=True)
        if resume and not cache:
            raise AMTMError("--resume reads saved episodes, so it cannot be combined with --no-cache")
        self._pool: ClusterPool | LocalPool | None = None
        if scheduler is not None:
            self._pool = ClusterPool(scheduler)
        elif jobs > 1 or self._timeout:
            self._pool = LocalPool(jobs)
        if self._pool:
            self.callback(self._pool.close)
        self._store = Store(resume) if cache else None
        self._packed: dict[int, tuple[object, Packed | None]] = {}
        self.running: list[int] = []  # after Ctrl-C, the keys of the tasks that it cut short
        self._bar = progress_bar(progress)
        self._bar_task = self._bar.add_task("Episodes", total=expected, note="")
        if not self._bar.disable:
            self.enter_context(self._bar)

    def _pack(self, value: World | Entrant | None) -> Packed | None:
        """None for what cannot be pickled, such as a factory that holds an open file."""
        if id(value) not in self._packed:
            try:
                self._packed[id(value)] = value, Packed(value, portable=isinstance(self._pool, ClusterPool))
            except Exception:
                self._packed[id(value)] = value, None
        return self._packed[id(value)][1]

    def _packed_task(self, task: Task) -> PackedTask | None:
        timeout = self._timeout if task.entrant else None
        if (world := self._pack(task.world)) and (entrant := self._pack(task.entrant)):
            return PackedTask(
                world, entrant, task.seed, bool(task.entrant and task.entrant.own_code), timeout
            )
        if task.entrant and timeout:
            raise AMTMError(
                f"a timeout needs a worker process, and agent {task.entrant.name!r} or its scenario cannot "
                "be pickled; give the agent as module:factory, or leave the timeout out"
            )
        return None

    def _compute(self, tasks: dict[int, Task]) -> Iterator[tuple[int, TaskOutcome]]:
        packed_tasks = {}
        if self._pool:
            packed_tasks = {
                index: packed for index, task in tasks.items() if (packed := self._packed_task(task))
            }
            yield from self._pool.run(packed_tasks)
        for index in (index for index in tasks if index not in packed_tasks):
            self.running = [index]
            outcome = perform(tasks[index])
            self.running = []
            yield index, outcome

    def fill(self, tasks: dict[int, Task], outcomes: dict[int, TaskOutcome]) -> None:
        """Put each task's outcome under its key as soon as it is known, so that Ctrl-C loses none.

        Each is saved then too, and a saved one has `reused`.
        """
        missing = {}
        try:
            for index, task in tasks.items():
                if self._store and (saved := self._store.get(task)):
                    outcomes[index] = saved | {"reused": True}
                else:
                    missing[index] = task
            self._bar.advance(self._bar_task, len(tasks) - len(missing))
            _warn_of_slow_optima(missing.values())
            for index, outcome in self._compute(_in_order(missing)):
                outcomes[index] = outcome
                if self._store:
                    self._store.put(tasks[index], outcome)
                self._bar.advance(self._bar_task)
        except KeyboardInterrupt:
            self.running = self.running or (self._pool.running() if self._pool else [])
            raise

    def run(self, tasks: Sequence[Task]) -> list[TaskOutcome]:
        """The outcomes in the tasks' order."""
        outcomes: dict[int, TaskOutcome] = {}
        self.fill(dict(enumerate(tasks)), outcomes)
        return [outcomes[index] for index in range(len(tasks))]

"""Worlds and agents on their way to a worker, which opens each of them once."""

import sys
import uuid
from contextlib import ExitStack, suppress
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from amtm_bench.entrants.provenance import is_installed
from amtm_bench.execution.tasks import Task, TaskOutcome, failure, perform, warm_up


class Packed:
    """A value, pickled under a unique key. A `portable` one carries the user's modules to other machines."""

    def __init__(self, value: object, portable: bool = False) -> None:
        self.key = uuid.uuid4().hex
        with ExitStack() as stack:
            for module in _own_modules() if portable else ():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            self.payload = cloudpickle.dumps(value)

    def __getstate__(self) -> dict[str, Any]:
        return {"key": self.key, "payload": self.payload}

    @cached_property
    def value(self) -> Any:
        """A copy of what was packed, unpickled on first use."""
        return cloudpickle.loads(self.payload)


class PackedTask(NamedTuple):
    """A `Task` for a worker, which is given up after `timeout` seconds, if any.

    `alone` says that its process must serve no other agent afterwards.
    """

    world: Packed
    entrant: Packed
    seed: int
    alone: bool
    timeout: float | None


def _own_modules() -> list[ModuleType]:
    registered = cloudpickle.list_registry_pickle_by_value()
    found = []
    for name, module in list(sys.modules.items()):
        facts = vars(module) if type(module) is type(sys) else {}
        file = facts.get("__file__") or ""
        own = file.endswith(".py") and facts.get("__name__") == name and not is_installed(file)
        if own and name not in registered:
            found.append(module)
    return found


received: dict[str, Packed] = {}
"""The values that this worker process holds, by key."""


def _opened(world: Packed | str, entrant: Packed | str, seed: int) -> Task:
    held = [received[p] if isinstance(p, str) else received.setdefault(p.key, p) for p in (world, entrant)]
    return Task(held[0].value, held[1].value, seed)


def prepare_packed(world: Packed | str, entrant: Packed | str, seed: int) -> None:
    """Do all that comes before the episode of `perform_packed`, which will report any fault."""
    with suppress(Exception, SystemExit):
        warm_up(_opened(world, entrant, seed))


def perform_packed(world: Packed | str, entrant: Packed | str, seed: int) -> TaskOutcome:
    """`perform` a task on a worker, which is sent only the key of a value that it has received before.

    A value that cannot be unpickled gives a failure.
    """
    try:
        task = _opened(world, entrant, seed)
    except (Exception, SystemExit) as error:
        return failure(error)
    return perform(task)

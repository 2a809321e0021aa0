"""Finished tasks on disk, each filed under a hash of its scenario, seed, agent and software."""

import json
import logging
from contextlib import suppress
from pathlib import Path

from amtm_bench.entrants.entrant import FIXED_CODE
from amtm_bench.entrants.provenance import code_digest
from amtm_bench.execution.tasks import Task, TaskOutcome
from amtm_gym.base.software import versions
from amtm_gym.base.storage import atomic_path, cache_dir, digest

FORMAT = 2


class Store:
    """An entry that is damaged or of another format counts as missing.

    With `resume` the user vouches that nothing has changed. Only then are the episodes of users' code reused,
    or those that workers played with other libraries than this machine's.
    """

    def __init__(self, resume: bool) -> None:
        self._resume = resume
        self._folder = cache_dir() / "episodes"
        self._writable = True

    def _path(self, task: Task) -> Path | None:
        world, entrant, seed = task
        if entrant and entrant.identity is None:
            return None
        # Agents can read the base and the node names, which the world's fingerprint leaves out.
        agent = entrant and (entrant.identity, world.scenario.base, world.network.nodes)
        code = code_digest(*(entrant.packages if entrant else FIXED_CODE))
        return self._folder / f"{digest(FORMAT, world.fingerprint, seed, agent, code, versions())}.json"

    def get(self, task: Task) -> TaskOutcome | None:
        """The task's saved outcome, or None if it has to be computed."""
        if (path := self._path(task)) is None:
            return None
        if task.entrant and not task.entrant.self_contained and not self._resume:
            with suppress(OSError):  # if this run is killed, resuming it must not bring back an older one's
                path.unlink()
            return None
        try:
            entry = json.loads(path.read_bytes())
            outcome = entry["outcome"]
            if entry["format"] != FORMAT or entry["check"] != _checksum(path, outcome):
                return None
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return outcome if self._resume or outcome["versions"].items() <= versions().items() else None

    def put(self, task: Task, outcome: TaskOutcome) -> None:
        """Save an outcome, unless it is a failure or its agent has no identity.

        If the cache cannot be written, one warning is logged and nothing more is saved.
        """
        path = self._path(task)
        if path is None or "error" in outcome or not self._writable:
            return
        entry = {"format": FORMAT, "check": _checksum(path, outcome), "outcome": outcome}
        try:
            with atomic_path(path) as scratch:
                scratch.write_text(json.dumps(entry), encoding="utf-8")
        except OSError as error:
            self._writable = False
            logging.getLogger("amtm_gym").warning("Finished episodes are not being saved: %s", error)


def _checksum(path: Path, outcome: TaskOutcome) -> str:
    return digest(path.stem, json.dumps(outcome))

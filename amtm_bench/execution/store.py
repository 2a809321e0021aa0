"""Finished tasks on disk, each filed under a hash of all that decides its outcome."""

import json
import logging
from pathlib import Path

from amtm_bench.entrants.entrant import FIXED_CODE
from amtm_bench.entrants.provenance import code_digest, content_digest, versions
from amtm_bench.execution.tasks import Outcome, Task
from amtm_gym.base.storage import atomic_path, cache_dir, digest

FORMAT = 1


class Store:
    """An entry that is damaged, of another format, or older than a file its agent read counts as missing."""

    def __init__(self) -> None:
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

    def get(self, task: Task) -> Outcome | None:
        """The task's saved outcome, or None if it has to be computed."""
        if (path := self._path(task)) is None:
            return None
        try:
            entry = json.loads(path.read_bytes())
            outcome = entry["outcome"]
            if entry["format"] != FORMAT or entry["check"] != _checksum(path, outcome):
                return None
        except (OSError, ValueError, LookupError, TypeError):
            return None
        root = task.entrant.module.root if task.entrant and task.entrant.module else Path()
        unchanged = all(content_digest(root / name) == content for name, content in outcome["reads"].items())
        return outcome if unchanged else None

    def put(self, task: Task, outcome: Outcome) -> None:
        """Save an outcome, unless it is a failure or depends on something that cannot be checked again.

        If the cache cannot be written, one warning is logged and nothing more is saved.

        Args:
            task: Decides the entry's name.
            outcome: What `perform` gave for it.
        """
        path = self._path(task)
        if path is None or outcome.get("reads") is None or "error" in outcome or not self._writable:
            return
        entry = {"format": FORMAT, "check": _checksum(path, outcome), "outcome": outcome}
        try:
            with atomic_path(path) as scratch:
                scratch.write_text(json.dumps(entry), encoding="utf-8")
        except OSError as error:
            self._writable = False
            logging.getLogger("amtm_gym").warning("Finished episodes are not being saved: %s", error)


def _checksum(path: Path, outcome: Outcome) -> str:
    return digest(path.stem, json.dumps(outcome))

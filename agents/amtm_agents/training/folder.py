"""A run's folder: its record and its lock."""

import dataclasses
import json
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import RECORD, SCENARIO, Settings, find_algorithm
from amtm_gym import AMTMError, FileFormatError
from amtm_gym.base.errors import check_format, check_integer
from amtm_gym.base.storage import atomic_path

FORMAT = 1
CHECKPOINT = "checkpoint.pkl"
CURVES = "tensorboard"
_LOCK = ".lock"
_RECORD_START = b'{"format":%d,"settings":{"algo":' % FORMAT
_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.\w+")  # what `atomic_path` leaves when its process is killed


@dataclass
class Record:
    """The contents of run.json."""

    settings: Settings  # what a resumed run may not change
    steps: int  # the whole length asked for
    steps_done: int  # by the last checkpoint
    checkpoint_every: int  # steps
    env: str | None  # the scenario as given, if it was an ID or a file
    options: dict[str, Any] | None  # the scenario's options as given, if they were plain values
    scenario: dict[str, Any]  # its settings, for people to read; scenario.json is what counts
    launches: list[dict[str, Any]]  # the command, versions and first step of the start and of each resumption

    def write(self, folder: Path) -> None:
        """Replace the run.json of `folder`, whole or not at all."""
        text = json.dumps({"format": FORMAT} | dataclasses.asdict(self), indent=2)
        with atomic_path(folder / RECORD) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")


def read_record(folder: Path) -> Record:
    """What the run.json of `folder` holds, checked."""
    file = folder / RECORD
    if not file.is_file():
        raise AMTMError(f"{folder} is not a training run: it has no {RECORD}")
    try:
        saved = json.loads(file.read_bytes())
        check_format("run", saved.pop("format"), FORMAT)
        record = Record(**saved | {"settings": Settings(**saved["settings"])})
        for name in ("steps", "steps_done", "checkpoint_every"):
            check_integer(name, getattr(record, name))
        find_algorithm(record.settings.algo)
    except AMTMError as error:
        raise FileFormatError(f"{file}: {error}") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        hint = "; restore a copy, or start again with --overwrite" if record_is_torn(folder) else ""
        raise FileFormatError(f"{file} is damaged, or is not the record of a run: {error}{hint}") from error
    return record


def record_is_torn(folder: Path) -> bool:
    """Whether its run.json is empty, or stops short, as a crash of the machine or a broken copy leaves it."""
    text = (folder / RECORD).read_bytes().strip(b"\0")
    words = b"".join(text.split())
    try:
        json.loads(text)
    except ValueError:
        return _RECORD_START.startswith(words[: len(_RECORD_START)])
    return False


def own_names(algo: str) -> tuple[str, ...]:
    """The files that a run writes, beside its record and curves."""
    return CHECKPOINT, *find_algorithm(algo).files, SCENARIO


def remove_run(folder: Path, algo: str) -> None:
    """Delete a run's own files. The record stays, so that a kill leaves a folder that is known as a run."""
    for file in (*(folder / name for name in own_names(algo)), *_curve_files(folder)):
        file.unlink(missing_ok=True)


def _curve_files(folder: Path) -> list[Path]:
    """Event files sit in the curves folder itself, and in one subfolder for each reference line."""
    patterns = ("events.out.tfevents.*.amtm", "*/events.out.tfevents.*.amtm")
    return [file for pattern in patterns for file in (folder / CURVES).glob(pattern)]


def remove_scratch(folder: Path) -> None:
    """Delete the half-written files that a killed run left in `folder`."""
    for file in folder.iterdir():
        if _SCRATCH.fullmatch(file.name):
            with suppress(OSError):
                file.unlink()


def locked(folder: Path) -> AbstractContextManager[object]:
    """Hold the folder for one live run, or refuse. The operating system lets go if the process is killed."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(folder / _LOCK, timeout=0).acquire()
    except Timeout:
        raise AMTMError(f"another run is training in {folder} right now") from None

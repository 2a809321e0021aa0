"""Output files: checked before the work starts, and written whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from amtm_bench.results.suites import SUITES
from amtm_gym import AMTMError, load_scenario
from amtm_gym.base.storage import atomic_path

SUFFIXES = (".json", ".csv", ".md", ".tex", ".html")


def format_of(path: str | os.PathLike[str]) -> str:
    """A results file's suffix, in lower case and with its dot. It must be one of `SUFFIXES`."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise AMTMError(f"{os.fspath(path)}: a results file ends in one of {', '.join(SUFFIXES)}")
    return suffix


def scenario_inputs(envs: Iterable[str], settings: dict[str, Any]) -> Iterator[str]:
    """The names of some IDs, scenario files or `SUITES`, and of their data. Not all of them are files."""
    for env in envs:
        scenario = load_scenario("AMTM-Custom-v0" if env in SUITES else env, **settings)
        demands = scenario.demands if isinstance(scenario.demands, list) else [scenario.demands]
        sources = env, scenario.topology, scenario.trace, scenario.capacities, *demands
        yield from (name for name in sources if isinstance(name, str))


def check_writable(path: Path, inputs: Iterable[str] = ()) -> None:
    """Refuse an output file before the work that would fill it, as when it is among the command's `inputs`.

    Its folder need not exist yet, and nothing is created.
    """
    path = path.expanduser()
    for name in map(os.path.expanduser, inputs if path.is_file() else ()):
        if os.path.isfile(name) and path.samefile(name):
            raise AMTMError(f"{path} is an input of this command; write the results to another file")
    if path.is_dir():
        raise AMTMError(f"{path} is a folder; give the name of a file")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(path if path.exists() else folder, os.W_OK):
        raise AMTMError(f"cannot write {path}: {folder} is not a writable folder, or the file is read-only")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8, with escapes for what that cannot encode, whole or not at all.

    Missing folders are made, and a symbolic link is followed. A pipe or a device is written to directly.
    """
    data = text.encode("utf-8", "backslashreplace")
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
        target.write_bytes(data)
        return
    with atomic_path(target.resolve()) as scratch:
        scratch.write_bytes(data)

"""What a result depends on besides its seed: the project's code, and an agent's files."""

import hashlib
import importlib.util
import os
import site
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from amtm_gym.base.storage import digest

PROJECT = ("amtm_gym", "amtm_baselines", "amtm_agents", "amtm_bench")


@cache
def _folder(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def files_under(folder: Path) -> Iterator[Path]:
    """Every file below `folder`, apart from hidden ones and bytecode."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name != "__pycache__" and not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


@cache
def code_digest(*packages: str) -> str:
    """A hash of all the source and data of these packages, and of this one."""
    folders = [_folder(package) for package in (*packages, "amtm_bench")]
    files = [(folder, path) for folder in folders for path in files_under(folder)]
    return digest([(path.relative_to(folder).as_posix(), content_digest(path)) for folder, path in files])


def content_digest(path: str | Path) -> str:
    """A hash of a file's bytes or of a folder's listing; "absent" if there is neither."""
    try:
        if os.path.isdir(path):
            return digest(sorted(os.listdir(path)))
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except (OSError, ValueError):
        pass
    return "absent"


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), os.path.dirname(os.__file__)]
    folders += [str(_folder(package)) for package in PROJECT]
    return tuple(os.path.join(form(f), "") for f in folders for form in (os.path.abspath, os.path.realpath))


def is_installed(path: str | Path) -> bool:
    """Whether a file belongs to Python, an installed library or this project, and so not to the user."""
    place = os.path.join(os.path.abspath(path), "")
    # Clusters' module systems put each library's own site-packages on PYTHONPATH.
    return place.startswith(_installed_folders()) or f"{os.sep}site-packages{os.sep}" in place

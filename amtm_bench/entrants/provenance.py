"""What a result depends on besides its seed: the project's code, libraries, and the files an agent reads."""

import hashlib
import importlib.metadata
import importlib.util
import os
import platform
import site
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from amtm_gym import __version__
from amtm_gym.base.storage import cache_dir, digest

PROJECT = ("amtm_gym", "amtm_baselines", "amtm_agents", "amtm_bench")
UNKNOWABLE = "<network>"
"""Stands among an agent's reads for an input that cannot be checked again."""

_LIBRARIES = ("gymnasium", "numpy", "numba", "scipy", "topohub", "stable-baselines3", "torch")
_watcher = threading.local()


@cache
def versions() -> dict[str, str]:
    """The versions of amtm-gym, Python and each installed library that can affect a score, by name."""
    found = {"amtm-gym": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    return found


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
    return os.path.join(os.path.abspath(path), "").startswith(_installed_folders())


def installed_distributions() -> list[str]:
    """The name and version of everything installed."""
    return sorted(
        entry.name for folder in site.getsitepackages() for entry in Path(folder).glob("*.dist-info")
    )


def _path_read(event: str, arguments: tuple[Any, ...]) -> str | None:
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_CREAT):
        return None
    if isinstance(arguments[0], int):
        return None
    path = os.fsdecode(arguments[0] or ".")
    if path.endswith(".pyc"):
        with suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    ignored = ("/proc/", "/sys/", "/dev/", os.path.join(cache_dir(), ""))
    return None if is_installed(path) or path.startswith(ignored) else path


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir", "socket.connect"):
        return
    reads = getattr(_watcher, "reads", None)
    if reads is None:
        return
    _watcher.reads = None  # hashing a file opens it too
    try:
        if event == "socket.connect":
            reads[UNKNOWABLE] = ""
        elif event == "open" or "importlib" not in sys._getframe(1).f_code.co_filename:  # noqa: SLF001
            path = _path_read(event, arguments)
            if path is not None and path not in reads:
                reads[path] = content_digest(path)
    finally:
        _watcher.reads = reads


@cache
def _install_audit() -> None:
    sys.addaudithook(_audit)


@contextmanager
def watching(reads: dict[str, str]) -> Iterator[None]:
    """Add to `reads` the content digest of each of the user's files and folders that this thread reads."""
    _install_audit()
    _watcher.reads = reads
    try:
        yield
    finally:
        _watcher.reads = None

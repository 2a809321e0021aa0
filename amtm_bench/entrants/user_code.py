"""A user's own module: finding it, listing what it depends on, and importing it as it is on disk."""

import ast
import importlib.util
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from amtm_bench.entrants.agent_files import AgentFiles
from amtm_bench.entrants.provenance import (
    PROJECT,
    UNKNOWABLE,
    content_digest,
    files_under,
    installed_distributions,
    is_installed,
    watching,
)
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import digest

# Limits on the data that an agent names. Past them it is not cached or carried.
_MAX_FILES = 2000
_MAX_BYTES = 500e6


def _sources(root: Path, module: str) -> Iterator[tuple[str, Path]]:
    """The modules under `root` that importing `module` runs."""
    parts = module.split(".")
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        for file in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
            if parts[0] not in PROJECT and os.path.isfile(file):
                yield ".".join(parts[:depth]), file
                break


def _scan(root: Path, module: str) -> tuple[dict[str, Path], set[str]]:
    """The modules under `root` that `module` may import at any depth, and the strings written in them."""
    found: dict[str, Path] = {}
    strings: set[str] = set()
    pending = list(_sources(root, module))
    while pending:
        name, file = pending.pop()
        if name in found:
            continue
        found[name] = file
        package = list(file.parent.relative_to(root).parts)
        with suppress(SyntaxError, ValueError):  # importing the file reports these
            for node in ast.walk(ast.parse(file.read_bytes())):
                imported = []
                if isinstance(node, ast.Import):
                    imported = [alias.name for alias in node.names]
                elif isinstance(node, ast.ImportFrom):
                    base = package[: len(package) + 1 - node.level] if node.level else []
                    imported = [".".join(filter(None, [*base, node.module, a.name])) for a in node.names]
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    strings.add(node.value)
                pending += [source for each in imported for source in _sources(root, each)]
    return found, strings


def named_files(strings: set[str], folders: set[Path]) -> set[Path] | None:
    """The files that some strings name, directly or as a folder.

    Args:
        strings: Any text. What is no existing path is ignored.
        folders: Where relative paths may start. These folders and their parents are never listed.

    Returns:
        Absolute paths, or None if the files are too many or too large to hash.
    """
    files: set[Path] = set()
    for text, folder in itertools.product(strings, folders):
        path = Path(os.path.abspath(folder / os.path.expanduser(text.replace("\0", ""))))
        if os.path.isfile(path):
            files.add(path)
        elif os.path.isdir(path) and not any(each.is_relative_to(path) for each in folders):
            files.update(filter(os.path.isfile, itertools.islice(files_under(path), _MAX_FILES + 1)))
    if len(files) > _MAX_FILES or sum(file.stat().st_size for file in files) > _MAX_BYTES:
        return None
    return files


class UserModule:
    """A user's module, with the files that it depends on. Nothing of it runs until `load`.

    Args:
        name: A dotted name, or the path of a .py file.
        arguments: Strings that may name its data files, besides those in its source.

    Raises:
        AMTMError: The .py file does not exist.
    """

    def __init__(self, name: str, arguments: set[str]) -> None:
        self.folder = Path.cwd()
        self.name, self.root = self._find(name)
        self.reads: dict[str, str] = {}
        self.carried: AgentFiles | None = None
        self._local: list[str] = []
        modules, strings = ({}, set()) if is_installed(self.root) else _scan(self.root, self.name)
        data = named_files(strings | arguments, {self.folder, *(file.parent for file in modules.values())})
        if modules:
            data_files = [file for file in data or () if file.is_relative_to(self.root)]
            self.carried = AgentFiles(self.root, [*modules.values(), *data_files])
            self._local = list(modules)
        top = self.root / self.name.partition(".")[0]
        code = modules.values() or [*files_under(top), *filter(Path.is_file, [top.parent / f"{top.name}.py"])]
        contents = sorted((file.name, content_digest(file)) for file in {*code, *(data or ())})
        variables = sorted((name, value) for name, value in os.environ.items() if name in strings)
        surroundings = str(self.folder), variables, installed_distributions()
        self.identity = None if data is None or not code else digest(contents, surroundings)

    def _find(self, name: str) -> tuple[str, Path]:
        if name.endswith(".py"):
            file = Path(name).expanduser().resolve()
            if not file.is_file():
                raise AMTMError(f"{name}: no such file")
            return file.stem, file.parent
        importlib.invalidate_caches()
        for entry in (self.folder, *map(Path, sys.path)):
            if any(found == name for found, _ in _sources(entry.resolve(), name)):
                return name, entry.resolve()
        with suppress(ImportError, ValueError):  # editable installs are found by hooks, and not on the path
            if (spec := importlib.util.find_spec(name.partition(".")[0])) and spec.has_location:
                return name, Path(str(spec.origin)).parents[bool(spec.submodule_search_locations)]
        return name, self.folder

    def arrive(self) -> None:
        """On a worker: work from a copy of the files if the originals are not there."""
        self.reads = {}
        if self.carried and (root := self.carried.locate()) != self.root:
            self.folder = self.root = root
        if not self.folder.is_dir():
            self.folder = Path.cwd()

    @contextmanager
    def running(self) -> Iterator[None]:
        """The working folder and import path that its code expects, with a record of the files it reads."""
        added = [] if is_installed(self.root) else [str(self.root)]
        # Python trusts bytecode whose source changed within the same second, so none is written.
        no_bytecode = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        sys.path[:0] = added
        try:
            with chdir(self.folder), watching(self.reads):
                yield
        finally:
            sys.dont_write_bytecode = no_bytecode
            for entry in added:
                sys.path.remove(entry)

    def files_read(self) -> dict[str, str] | None:
        """Content digests by path from `root`, or absolute path. None if it also used the network."""
        if UNKNOWABLE in self.reads:
            return None
        paths = {Path(os.path.abspath(self.folder / path)): content for path, content in self.reads.items()}
        return {
            str(path.relative_to(self.root) if path.is_relative_to(self.root) else path): content
            for path, content in paths.items()
        }

    def load(self, attribute: str) -> Any:
        """An attribute of the module. The user's own files are imported afresh, so edits take effect.

        Raises:
            AMTMError: The import fails, the module has the name of a library in use, or it lacks `attribute`.
        """
        for name in self._local:
            file = getattr(sys.modules.get(name), "__file__", None)
            if name == "__main__" or (name in sys.modules and (file is None or is_installed(file))):
                if name == self.name:
                    raise AMTMError(f"the module {name!r} has the name of a library in use; rename it")
            else:
                sys.modules.pop(name, None)
        importlib.invalidate_caches()
        try:
            with self.running():
                module = importlib.import_module(self.name)
        except (Exception, SystemExit) as error:
            raise AMTMError(f"cannot import {self.name!r}: {type(error).__name__}: {error}") from error
        try:
            return attrgetter(attribute)(module)
        except AttributeError:
            public = [name for name in vars(module) if not name.startswith("_")]
            return getattr(module, check_choice(f"factory in {self.name}:", attribute, public))

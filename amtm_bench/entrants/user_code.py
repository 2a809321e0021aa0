"""A user's own module: finding it, listing its files, and importing it afresh."""

import ast
import importlib.util
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from amtm_bench.entrants.agent_files import AgentFiles
from amtm_bench.entrants.entrant import Entrant, Factory
from amtm_bench.entrants.provenance import PROJECT, content_digest, files_under, is_installed
from amtm_bench.entrants.surroundings import location, own_modules
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import digest

# Limits on the data that an agent names. Past them it has no identity, and the data are not carried.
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


def _imported_nodes(file: Path) -> Iterator[ast.AST]:
    """A file's syntax, without what runs only as a script. That part tends to name outputs."""
    for statement in ast.parse(file.read_bytes()).body:
        if not (isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'"):
            yield from ast.walk(statement)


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
            for node in _imported_nodes(file):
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
    """The absolute paths of the files that some strings name, directly or as a folder.

    Relative paths may start in any of `folders`; those and their parents are never listed. Text that is no
    existing path is ignored. None if the files are too many or too large to hash.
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
    """A user's module, by dotted name or .py path, with its files. Nothing of it runs until it is `opened`.

    `arguments` may name data files, as may the strings in its source. `identity` is a hash of that source,
    the local modules that it imports and the files that they name, wherever those lie; None if they are too
    many.
    """

    def __init__(self, name: str, arguments: set[str]) -> None:
        self.folder = Path.cwd()
        self.name, self.root = self._find(name)
        self.carried: AgentFiles | None = None
        modules, strings = ({}, set()) if is_installed(self.root) else _scan(self.root, self.name)
        data = named_files(strings | arguments, {self.folder, *(file.parent for file in modules.values())})
        if modules:
            data_files = [file for file in data or () if file.is_relative_to(self.root)]
            self.carried = AgentFiles(self.root, [*modules.values(), *data_files])
        top = self.root / self.name.partition(".")[0]
        code = modules.values() or [*files_under(top), *filter(Path.is_file, [top.parent / f"{top.name}.py"])]
        contents = sorted((file.name, content_digest(file)) for file in {*code, *(data or ())})
        self.identity = None if data is None or not code else digest(self.name, contents)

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

    def _entrant_on_worker(
        self, attribute: str, make: Callable[[Any], Factory], options: dict[str, Any]
    ) -> Entrant:
        """Work from a copy of the files if the originals are not there."""
        if self.carried and (root := self.carried.locate()) != self.root:
            self.folder = self.root = root
        if not self.folder.is_dir():
            self.folder = Path.cwd()
        return self.entrant(attribute, make, **options)

    @contextmanager
    def opened(self, attribute: str) -> Iterator[Any]:
        """Import the module anew, with modules of its own and in its working folder, and yield an attribute.

        Its source is that of the time when this object was made, so an edit cannot change a run under way.
        """
        root = self.carried.locate(".py") if self.carried else self.root
        with chdir(self.folder), own_modules([root, self.root]):
            top = self.name.partition(".")[0]
            if self.carried and top in sys.modules and not location(sys.modules[top]).is_relative_to(root):
                raise AMTMError(f"the module {top!r} has the name of a library in use; rename it")
            try:
                module = importlib.import_module(self.name)
            except (Exception, SystemExit) as error:
                raise AMTMError(f"cannot import {self.name!r}: {type(error).__name__}: {error}") from error
            try:
                found = attrgetter(attribute)(module)
            except AttributeError:
                public = [name for name in vars(module) if not name.startswith("_")]
                found = getattr(module, check_choice(f"factory in {self.name}:", attribute, public))
            yield found

    def entrant(self, attribute: str, make: Callable[[Any], Factory], **options: Any) -> Entrant:
        """An `Entrant` of `options`, whose factory `make` derives from an attribute of each new import."""

        @contextmanager
        def reopen() -> Iterator[Factory]:
            with self.opened(attribute) as found:
                yield make(found)

        recipe = self._entrant_on_worker, (attribute, make, options)
        with reopen() as factory:
            return Entrant(factory=factory, reopen=reopen, recipe=recipe, **options)

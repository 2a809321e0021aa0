"""Keeps what one agent's code does to the process from reaching the next agent."""

import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

import numpy as np

from amtm_bench.entrants.provenance import is_installed
from amtm_gym.base.software import LIBRARIES

# These stay imported even where they run from a checkout: the project holds their classes too.
_SHARED = {"__main__", "__mp_main__", *(library.replace("-", "_") for library in LIBRARIES)}


def location(module: ModuleType | None) -> Path:
    """A module's file, or a namespace package's folder. An empty path for a module that has neither."""
    facts = getattr(module, "__dict__", {})
    with suppress(Exception):  # anything may stand in `sys.modules`
        return Path(facts.get("__file__") or next(iter(facts["__path__"])))
    return Path()


def _take_users_modules() -> dict[str, ModuleType]:
    """Remove the packages that are not installed. One with a compiled part cannot load twice, and stays."""
    everything = dict(sys.modules)
    places = {name: location(module) for name, module in everything.items() if "." not in name}
    own = {name for name, place in places.items() if place.name and not is_installed(place)} - _SHARED
    members = [name for name in everything if name.partition(".")[0] in own]
    for name in members:
        if location(everything[name]).name.endswith(tuple(EXTENSION_SUFFIXES)):
            own.discard(name.partition(".")[0])
    return {name: sys.modules.pop(name) for name in members if name.partition(".")[0] in own}


@contextmanager
def own_modules(roots: Iterable[Path]) -> Iterator[list[str]]:
    """Let the block import the user's modules anew, with `roots` first on the path, and keep them to itself.

    The list that is yielded gets the names of those modules when the block ends.
    """
    path = sys.path[:]
    no_bytecode = sys.dont_write_bytecode
    callers = _take_users_modules()
    imported: list[str] = []
    try:
        # Python trusts bytecode whose source changed within the same second, so none is written.
        sys.dont_write_bytecode = True
        sys.path[:0] = [str(root) for root in roots if not is_installed(root)]
        importlib.invalidate_caches()
        with settings_kept():
            yield imported
    finally:
        imported += _take_users_modules()
        sys.modules.update(callers)
        sys.path[:] = path
        sys.dont_write_bytecode = no_bytecode


def _restore_variables(saved: dict[str, str]) -> None:
    for name in os.environ.keys() - saved.keys():
        del os.environ[name]
    os.environ.update(saved)


def _restore_torch(dtype: object, gradients: bool) -> None:
    if torch := sys.modules.get("torch"):
        torch.set_default_dtype(dtype or torch.float32)
        torch.set_grad_enabled(gradients)


@contextmanager
def settings_kept() -> Iterator[None]:
    """Undo the block's changes to the working folder, the environment, and NumPy's and torch's defaults."""
    torch = sys.modules.get("torch")
    defaults = (torch.get_default_dtype(), torch.is_grad_enabled()) if torch else (None, True)
    with ExitStack() as stack, np.errstate(), chdir(os.curdir):
        stack.callback(_restore_variables, dict(os.environ))
        stack.callback(_restore_torch, *defaults)
        yield

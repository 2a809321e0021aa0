"""How kernel functions are compiled and cached."""

import logging
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.typing import Signature

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.storage import digest
from amtm_gym.kernel.cache import check_cache

F = TypeVar("F", bound=Callable[..., Any])
Operands = Sequence[ir.Value]  # a call's arguments, while its code is generated
Typed = tuple[Signature, Callable[..., object]]  # an intrinsic's signature, and what emits its code

as_int: Any = np.int64
"""Widens an index, so that a function is not compiled again for each integer type."""

_njit: Any = numba.njit  # its stubs lack the options used here


class _Notice(event.Listener):
    """Says once why a first step is slow. Code that is loaded from the cache raises no such event."""

    is_due = True

    def on_start(self, started: event.Event) -> None:
        if self.is_due and started.data["dispatcher"].py_func.__module__.startswith("amtm_"):
            self.is_due = False
            logging.getLogger("amtm_gym.compiling").warning(
                "Compiling amtm-gym for this machine. It can take a minute, and is kept for the next time."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def _refuse(*arguments: object) -> None:
    raise AMTMError("amtm-gym's simulator runs only as compiled code; unset NUMBA_DISABLE_JIT")


@cache
def _sources(folder: Path) -> str:
    """A hash of the kernel's code, and of that in `folder`."""
    files = sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")})
    return digest(*sorted(path.read_bytes() for path in files))[:8]


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if vars(numba.config)["DISABLE_JIT"]:
        return cast(F, _refuse)
    # Numba's cache watches only the file of the function itself, not those of the functions it calls.
    function.__qualname__ += f"_{_sources(Path(function.__code__.co_filename).parent)}"
    try:
        compiled = _njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # neither the install nor the home folder is writable
        return _njit(function, nogil=True, error_model="numpy")
    check_cache(compiled)
    return compiled


def table_entry(function: F) -> F:
    """Like `entry`, for Python alone, where the first argument is an array that may or may not be read-only.

    Numba would compile the function for each of the two.
    """
    compiled = entry(function)

    @wraps(function)
    def call(table: np.ndarray, *others: Any) -> Any:
        if table.flags.writeable:
            table = table.view()
            table.flags.writeable = False
        return compiled(table, *others)

    return cast(F, call)


def inner(function: F) -> F:
    """Compile a function that only compiled code calls. It must not allocate.

    Reference counting is off: it costs more than the arithmetic does.
    """
    return _njit(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


def inline(function: F) -> F:
    """Like `inner`, for a function called once per flow or path, whose call would cost more than its body."""
    return _njit(
        function,
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        error_model="numpy",
        forceinline=True,
    )

"""How kernel functions are compiled and cached."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing import Signature

from amtm_gym.base.storage import digest
from amtm_gym.kernel.cache import check_cache

F = TypeVar("F", bound=Callable[..., Any])
Operands = Sequence[ir.Value]  # a call's arguments, while its code is generated
Typed = tuple[Signature, Callable[..., object]]  # an intrinsic's signature, and what emits its code

as_int: Any = np.int64
"""Widens an index, so that a function is not compiled again for each integer type."""

_njit: Any = numba.njit  # its stubs lack the options used here


@cache
def _sources(folder: Path) -> str:
    """A hash of the kernel's code, and of that in `folder`."""
    files = sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")})
    return digest(*sorted(path.read_bytes() for path in files))[:8]


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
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

"""The versions and the kind of processor that runs and results record."""

import importlib.metadata
import platform
from contextlib import suppress
from functools import cache

import numpy as np

VERSION = "0.2.0"
LIBRARIES = ("gymnasium", "numpy", "numba", "scipy", "topohub", "stable-baselines3", "sb3-contrib", "torch")


@cache
def versions() -> dict[str, str]:
    """The versions of amtm-gym, Python and each installed library that can affect a score, by name."""
    found = {"amtm-gym": VERSION, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    return found


@cache
def processor() -> str:
    """The processor's family and the instructions that NumPy and BLAS use on it, which decide last digits."""
    import scipy.linalg  # noqa: F401 - it loads a BLAS of its own
    from llvmlite.binding import get_host_cpu_name
    from threadpoolctl import threadpool_info

    vector = np.show_config("dicts").get("SIMD Extensions", {}).get("found", ())
    blas = sorted({library.get("architecture") or "" for library in threadpool_info()} - {""})
    return " ".join([get_host_cpu_name(), *vector, *(f"BLAS-{name}" for name in blas)])

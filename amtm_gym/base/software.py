"""The versions that runs and results record."""

import importlib.metadata
import platform
from contextlib import suppress
from functools import cache

VERSION = "0.1.0"
LIBRARIES = ("gymnasium", "numpy", "numba", "scipy", "topohub", "stable-baselines3", "sb3-contrib", "torch")


@cache
def versions() -> dict[str, str]:
    """The versions of amtm-gym, Python and each installed library that can affect a score, by name."""
    found = {"amtm-gym": VERSION, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    return found

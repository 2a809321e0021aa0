"""Rows, their statistics, merging and reports."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles name `Results` by this package. It is imported late, because SciPy is slow to load."""
    if name not in ("Results", "load"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.results"), name)

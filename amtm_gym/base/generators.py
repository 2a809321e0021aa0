"""The global random generators of Python, NumPy and, where it is imported, torch."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def global_state() -> tuple[Any, ...]:
    """The generators' states, for `set_global_state`."""
    state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    return (*state, torch.get_rng_state()) if torch else state


def set_global_state(state: tuple[Any, ...]) -> None:
    """Continue from where `global_state` found the generators."""
    random.setstate(state[0])
    np.random.set_state(state[1])  # noqa: NPY002
    if len(state) > 2:
        sys.modules["torch"].set_rng_state(state[2])


@contextmanager
def global_state_kept() -> Iterator[None]:
    """Undo whatever the block does to the generators."""
    state = global_state()
    try:
        yield
    finally:
        set_global_state(state)


@contextmanager
def global_seeds(seed: int) -> Iterator[None]:
    """Seed the generators for the block, and leave the caller's streams alone."""
    with global_state_kept():
        random.seed(seed % 2**32)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.default_generator.manual_seed(seed % 2**32)
        yield

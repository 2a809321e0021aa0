"""One control period of many simulators, which any number of threads share as they go."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.typed import List

from amtm_gym.kernel.handle import Handle, borrow, intrinsic
from amtm_gym.kernel.jit import Operands, Typed, entry, inline
from amtm_gym.kernel.lookahead import MOST_LINES, list_lines
from amtm_gym.kernel.period import run_period


@entry
def new_batch(handle: Handle, size: int) -> List:
    """The list that `step_batch` takes, with `handle` in every place until `put_in_batch` replaces it."""
    batch = List()
    for _ in range(size):
        batch.append(handle)
    return batch


@entry
def put_in_batch(batch: List, index: int, handle: Handle) -> None:
    """Put in a simulator's latest handle, as is needed after it was reset or refilled."""
    batch[index] = handle


@intrinsic
def _claim(_typing: object, waiting: types.Type, index: types.Type) -> Typed:
    """Clear a flag atomically, and tell whether it was set: of all the threads that try, one finds it so."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        flags = context.make_array(waiting)(context, builder, args[0]).data
        clear = flags.type.pointee(0)
        before = builder.atomic_rmw("xchg", builder.gep(flags, [args[1]]), clear, "monotonic")
        return builder.icmp_unsigned("!=", before, clear)

    return types.boolean(waiting, types.intp), emit


@inline
def _next_waiting(waiting: np.ndarray, index: int) -> int:
    """The first from `index` on, going round, that no thread seems to have claimed; else -1."""
    for ahead in range(len(waiting)):
        if waiting[(index + ahead) % len(waiting)]:
            return (index + ahead) % len(waiting)
    return -1


@entry
def step_batch(
    batch: List,
    waiting: np.ndarray,
    first: int,
    actions: np.ndarray,
    observations: np.ndarray,
    results: np.ndarray,
) -> None:
    """Run one period of each waiting simulator that no other thread takes first, and copy out what it gives.

    Args:
        batch: Handles, from `new_batch`.
        waiting: (envs,) bool, shared by the threads, which clear it. The others' results are left alone.
        first: Where this thread begins.
        actions: (envs, action size) float64, without NaN.
        observations: (envs, observation size), to be filled.
        results: (results, envs), to be filled with `Control.results`.
    """
    lines = np.empty(MOST_LINES, np.int64)
    index = _next_waiting(waiting, first)
    while index >= 0:
        if _claim(waiting, index):
            following = _next_waiting(waiting, index)
            wanted = list_lines(borrow(batch[following]), lines) if following >= 0 else 0
            sim = borrow(batch[index])
            run_period(sim, actions[index], lines[:wanted])
            for i in range(len(sim.control.observation)):
                observations[index, i] = sim.control.observation[i]
            for i in range(len(sim.control.results)):
                results[i, index] = sim.control.results[i]
        index = _next_waiting(waiting, index)

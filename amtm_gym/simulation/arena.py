"""Memory for one episode's arrays, side by side and on huge pages where the system has them."""

import contextlib
import math
import mmap

import numpy as np
from numpy.typing import DTypeLike

from amtm_gym.kernel.state import CACHE_LINE
from amtm_gym.world.network import Network

HUGE_PAGE = 2**21  # bytes
_WORTH_A_PAGE = 5_000  # path hops; their queues and lanes fill about a quarter of one


def takes_huge_pages(network: Network) -> bool:
    """Whether its episodes' arenas ask for them, and so may leave much of one unused."""
    return network.num_hops >= _WORTH_A_PAGE and hasattr(mmap, "MADV_HUGEPAGE")


def _aligned(memory: np.ndarray, alignment: int, size: int) -> np.ndarray:
    start = -memory.ctypes.data % alignment
    return memory[start : start + size]


def _huge_page() -> np.ndarray:
    try:
        memory = mmap.mmap(-1, 2 * HUGE_PAGE, flags=mmap.MAP_PRIVATE)  # a forked child gets its own copy
    except OSError as error:
        raise MemoryError(f"unable to allocate {HUGE_PAGE:,} bytes") from error
    with contextlib.suppress(OSError):  # a Linux built without them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return _aligned(np.frombuffer(memory, np.uint8), HUGE_PAGE, HUGE_PAGE)


class Arena:
    """Hands out zeroed arrays. Their memory is freed when all that share it are gone.

    A step reads a few hundred scattered pages of the usual size. In a batch, the processor has forgotten
    where they all lie by the next step, and looking them up again is slow. A small network gets ordinary
    memory.
    """

    def __init__(self, network: Network) -> None:
        self._is_huge = takes_huge_pages(network)
        self._free = np.zeros(0, np.uint8)

    def zeros(self, shape: tuple[int, ...], kind: DTypeLike = float) -> np.ndarray:
        """Zeros that start on a cache line, so that no quad straddles two."""
        size = math.ceil(math.prod(shape) * np.dtype(kind).itemsize / CACHE_LINE) * CACHE_LINE
        if self._is_huge and len(self._free) < size <= HUGE_PAGE:  # NumPy asks for them for large arrays
            self._free = _huge_page()
        if size > len(self._free):
            memory = _aligned(np.zeros(size + CACHE_LINE, np.uint8), CACHE_LINE, size)
        else:
            memory, self._free = self._free[:size], self._free[size:]
        return np.ndarray(shape, kind, memory)

    def full(self, shape: tuple[int, ...], value: int, kind: DTypeLike) -> np.ndarray:
        """Like `zeros`, with another value."""
        array = self.zeros(shape, kind)
        array.fill(value)
        return array

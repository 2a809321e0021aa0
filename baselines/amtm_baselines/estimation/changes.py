"""When each link's capacity will next change, if it keeps to the interval between its last changes."""

import numpy as np

_MEMORY = 100.0  # s, of the usual capacity
_OVERDUE = 1.0  # s after which a change that has not come is no longer expected


class Changes:
    """Follows the links' capacities, as shares of the healthy ones.

    `usual` is their (links,) moving average, and `deviation` their moving standard deviation.
    """

    def __init__(self, links: int) -> None:
        self.usual = np.ones(links)
        self.deviation = np.zeros(links)
        self._capacity = np.ones(links)
        self._last = np.full(links, -np.inf)
        self._next = np.full(links, np.inf)
        self._step = -1

    def update(self, capacity: np.ndarray, mean: np.ndarray) -> None:
        """Take in the (links,) capacity at a period's end. Its `mean` over it tells when a change came."""
        self._step += 1
        changed = np.flatnonzero(capacity != self._capacity)
        if len(changed) and self._step > 1:
            before = self._capacity[changed]
            time = self._step - ((mean[changed] - before) / (capacity[changed] - before)).clip(0.0, 1.0)
            self._next[changed] = 2 * time - self._last[changed]
            self._last[changed] = time
        self._capacity = capacity
        weight = 1 / min(max(self._step, 1), _MEMORY)
        self.usual += weight * (capacity - self.usual)
        self.deviation = np.sqrt(
            self.deviation**2 + weight * ((capacity - self.usual) ** 2 - self.deviation**2)
        )

    def time_to_next(self) -> np.ndarray:
        """(links,) s that the present capacity should last; infinite where no change is expected."""
        left = self._next - self._step
        return np.where(left > -_OVERDUE, left, np.inf)

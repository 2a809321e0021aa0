"""The measured wait in plain NumPy, and an exact first-in first-out queue to hold it against."""

from collections import deque

import numpy as np

from reference.arithmetic import share


class Ages:
    """Each (priority, link) queue's mean and oldest age, in s.

    The Mbit a share `x` of the way from tail to head has the age `oldest * x ** power`. Serving the head
    scales the ages of the rest by `1 / (1 + power * served / kept)`, which is exact for a power of 0 or 1.
    """

    def __init__(self, links, slot):
        self.slot = slot
        self.mean, self.oldest, self.backlog, self.waited, self.served = np.zeros((5, 2, links))

    def serve(self, served, kept):
        """Arrivals that find room join at age 0. What is pushed out of the buffer is of any age."""
        mean = np.minimum(self.mean * share(self.backlog, served + kept).clip(max=1), self.oldest)
        power = share(self.oldest - mean, mean)
        scale = share(kept, kept + power * served) * (mean > 0)
        self.waited += mean * (served + kept - scale * kept)
        self.served += served
        self.mean = (scale * mean + self.slot) * (kept > 0)
        self.oldest = (scale * self.oldest + self.slot) * (kept > 0)
        self.backlog = kept

    def end_period(self):
        """The mean wait of what was served since the last call, or else the age of the head."""
        is_served = self.served > 1e-9 * self.served.sum(axis=0)
        wait = np.where(is_served, share(self.waited, self.served), self.oldest)
        self.waited[:] = self.served[:] = 0
        return wait


def fifo_waits(arrivals, service, buffer, slot):
    """Each second's mean wait in a drop-tail queue, given each slot's Mbit of `arrivals` and of `service`."""
    queue, sums = deque(), np.zeros((len(arrivals), 2))
    for now, (arrived, budget) in enumerate(zip(arrivals, service, strict=True)):
        queue.append([now, min(arrived, budget + buffer - sum(mbit for _, mbit in queue))])
        while queue and budget > 0:
            served = min(queue[0][1], budget)
            sums[now] += served * (now - queue[0][0]) * slot, served
            budget -= served
            queue[0][1] -= served
            if queue[0][1] <= 0:
                queue.popleft()
    return share(*sums.reshape(-1, round(1 / slot), 2).sum(axis=1).T)

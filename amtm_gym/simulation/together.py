"""Many simulators' periods, shared among threads."""

from typing import Any

import numpy as np

from amtm_gym.base.cores import run_on_threads
from amtm_gym.kernel import batch
from amtm_gym.simulation.simulator import Simulator


class Together:
    """Steps started simulators of one layout, on up to `threads` threads, each as its own `step` would."""

    def __init__(self, simulators: list[Simulator], threads: int, episode_steps: int) -> None:
        self._simulators = simulators
        self._threads = threads
        self._episode_steps = episode_steps
        self._batch: Any = batch.new_batch(simulators[0].handle, len(simulators))
        self._handles: list[object] = [None] * len(simulators)

    def step(
        self, chosen: np.ndarray, actions: np.ndarray, observations: np.ndarray, results: np.ndarray
    ) -> None:
        """Run one period of those that the bools `chosen` mark. The others' rows and columns are left alone.

        `actions` is (simulators, action size) float64 without NaN. It fills the (simulators, observation
        size) `observations` and the (results, simulators) `results`.
        """
        playing = [(i, self._simulators[i]) for i in chosen.nonzero()[0].tolist()]
        for i, simulator in playing:
            simulator.torn = True
            if simulator.steps == simulator.refill_at:
                simulator.refill()
            if self._handles[i] is not simulator.handle:  # it was reset or refilled
                batch.put_in_batch(self._batch, i, simulator.handle)
                self._handles[i] = simulator.handle
            simulator.steps += 1
        threads = min(self._threads, len(playing))
        drawing = self._due_to_draw(playing) if threads > 1 else []
        waiting = chosen.copy()

        def work(thread: int) -> None:
            if thread > 0:  # drawing needs the GIL, which the first thread has let go by now
                for simulator in drawing[thread - 1 :: threads - 1]:
                    simulator.draw_ahead()
            # Starting at the same place each time, a thread tends to find its simulators in its cache.
            first = thread * len(waiting) // threads
            batch.step_batch(self._batch, waiting, first, actions, observations, results)

        if playing:
            run_on_threads(work, threads)
        for _, simulator in playing:
            simulator.torn = False

    def _due_to_draw(self, playing: list[tuple[int, Simulator]]) -> list[Simulator]:
        """They take turns. All refill at the same step, where drawing would keep all threads but one idle."""
        at_once = max(len(playing) // (8 * self._threads), 1)  # only the first finds its code uncached
        return [
            simulator
            for i, simulator in playing
            if (simulator.steps + i - i % at_once) % simulator.stretch_seconds == 0
            and simulator.refill_at < self._episode_steps
        ]

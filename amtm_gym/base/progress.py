"""Lines in the log for work that turns out to be long, so that it does not look hung."""

import logging
import time

_SHORT_WAIT = 5.0  # s; no line comes this soon after the start, or before the end
_BETWEEN_LINES = 15.0  # s


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:,.0f} min"


class Progress:
    """Counts the parts of a job, with `advice` on how to avoid the wait. A short one says nothing."""

    def __init__(self, job: str, total: int, advice: str) -> None:
        self._job = job
        self._total = total
        self._advice = advice
        self._done = 0
        self._next_line = time.monotonic() + _SHORT_WAIT
        self._first: tuple[float, int] | None = None  # when the first parts ended, and how many they were

    def advance(self, parts: int = 1) -> None:
        """Count parts that have been done, and log how far the job has come if a line is due."""
        self._done += parts
        now = time.monotonic()
        if self._first is None:  # these may have waited for a compiler, so they do not set the pace
            self._first = now, self._done
        elif now >= self._next_line and self._done > self._first[1]:
            left = (now - self._first[0]) / (self._done - self._first[1]) * (self._total - self._done)
            if left > _SHORT_WAIT:
                self._next_line = now + _BETWEEN_LINES
                share = f"{100 * self._done // self._total}%"
                logging.getLogger("amtm_gym").warning(
                    "%s: %s done, about %s left. %s", self._job, share, _in_words(left), self._advice
                )


class Pulse:
    """For a job of unknown length, such as a part of one that `Progress` counts. A short one says nothing."""

    def __init__(self, job: str) -> None:
        self._job = job
        self._start = time.monotonic()
        self._next_line = self._start + _BETWEEN_LINES

    def beat(self, state: str) -> None:
        """Log the job's `state` and its time so far, if a line is due."""
        if (now := time.monotonic()) >= self._next_line:
            self._next_line = now + _BETWEEN_LINES
            logging.getLogger("amtm_gym").warning(
                "%s: %s after %s.", self._job, state, _in_words(now - self._start)
            )

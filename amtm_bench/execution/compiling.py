"""How long a worker process spends in Numba's compiler, which a time limit leaves out."""

import time
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from numba.core import event


class _Reporter(event.Listener):
    """Sends None when compiling starts, and its seconds when it ends. Nested compiles count once."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since = time.monotonic()
            self._pipe.send(None)

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._pipe.send(time.monotonic() - self._since)


def report_compiling(pipe: Connection) -> None:
    """In a worker, tell the `CompileClock` whose `pipe` this is of all compiling and loading of code."""
    event.register("numba:compiler_lock", _Reporter(pipe))


class CompileClock:
    """The parent's side. Its `pipe` goes to one worker, where a compile was `running` at the last `take`."""

    def __init__(self) -> None:
        self._reports, self.pipe = Pipe(duplex=False)
        self.running = False

    def take(self) -> float:
        """The seconds of the compiles that ended since the last call."""
        seconds = 0.0
        while self._reports.poll():
            report = self._reports.recv()
            self.running = report is None
            seconds += report or 0.0
        return seconds

    def close(self) -> None:
        """Let go of the pipe."""
        self._reports.close()
        self.pipe.close()

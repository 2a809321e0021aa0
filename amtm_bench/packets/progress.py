"""A progress bar that moves with each step, since one episode on packets can take hours."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from amtm_gym.base.bars import progress_bar

_INTERVAL = 0.5  # s between looks at the count


def _add_byte(file: Path) -> None:
    with file.open("ab") as steps:
        steps.write(b".")


class StepCounter(ExitStack):
    """A context that counts steps as the bytes of a scratch file, which worker processes can reach too.

    `count` adds one step, and can be pickled.
    """

    def __init__(self) -> None:
        super().__init__()
        self._file = Path(self.enter_context(tempfile.TemporaryDirectory())) / "steps"
        self._file.touch()
        self.count = partial(_add_byte, self._file)

    @contextmanager
    def shown(self, total: int) -> Iterator[None]:
        """In a terminal, show the count as a bar out of `total` steps while the block runs."""
        bar = progress_bar(True)
        task = bar.add_task("Packets", total=total, note="")
        over = threading.Event()

        def watch() -> None:
            last = False
            while not last:
                last = over.wait(_INTERVAL)
                bar.update(task, completed=self._file.stat().st_size)

        with bar:
            watcher = threading.Thread(target=watch)
            watcher.start()
            try:
                yield
            finally:
                over.set()
                watcher.join()

"""The ns-3 program as a separate process: rates go in, and counters come out.

Both ways, a table is its length and then its numbers, all native doubles. The program counts in packets, and
this module converts to Mbit of the full-rate network.
"""

import os
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amtm_bench.packets.building import clean_environment
from amtm_bench.packets.scaling import SOURCES, Setup
from amtm_gym import AMTMError, World


class Counters(NamedTuple):
    """What ns-3 counted in one period. Volumes are in Mbit, and high priority comes first."""

    arrived: np.ndarray  # (2, hops) at each virtual queue, whether or not it fitted
    departed: np.ndarray  # (2, hops) from it
    dropped: np.ndarray  # (2, hops) by it
    backlog: np.ndarray  # (2, hops) in it at the period's end
    delay: np.ndarray  # (2, links) s: each priority's own backlog over the capacity, averaged over time
    wait: np.ndarray  # (2, links) s that the packets which were served had spent in the queue, on average
    connection: np.ndarray  # (connections,) the source of each TCP connection, ascending
    metered: np.ndarray  # (connections,) what its meter let through, whether or not the socket took it
    progress: np.ndarray  # (connections,) the new data that got through to its receiver
    received: float  # what all the receiving applications read


class Ns3Process:
    """One episode's network. The process ends with `close`, or within a second of this one.

    `seed` decides the sources' phases and bursts. If the process ends early, an `AMTMError` says why.
    """

    def __init__(self, program: Path, world: World, setup: Setup, seed: int) -> None:
        self._grain = setup.grain
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the process
        ours, theirs = os.pipe()
        self._replies = os.fdopen(ours, "rb")
        with os.fdopen(theirs, "wb"):
            self._process = subprocess.Popen(
                [program, str(os.getpid()), str(theirs)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._complaints,
                pass_fds=[theirs],
                env=clean_environment(),
            )
        network = world.network
        capacity = network.capacity / setup.grain
        buffer = world.routes.links["buffer"] / setup.grain
        links = np.column_stack(
            [network.link_source, network.link_target, capacity, buffer, network.propagation]
        )
        settings = SOURCES.index(setup.sources), seed, network.num_nodes
        self._write(settings, links, network.path_start, network.hop_link)

    def _ended(self) -> AMTMError:
        status = self._process.wait()
        self._complaints.seek(0)
        said = self._complaints.read(400).decode(errors="replace")
        return AMTMError(f"ns-3 stopped with status {status}. {said}")

    def _write(self, *tables: ArrayLike) -> None:
        assert self._process.stdin is not None
        try:
            for table in tables:
                self._process.stdin.write(np.append(float(np.size(table)), table).tobytes())
            self._process.stdin.flush()
        except BrokenPipeError:
            raise self._ended() from None

    def _numbers(self, count: int) -> np.ndarray:
        data = self._replies.read(8 * count)
        if len(data) < 8 * count:
            raise self._ended()
        return np.frombuffer(data)

    def _read(self) -> np.ndarray:
        return self._numbers(int(self._numbers(1)[0]))

    def play(self, link_changes: np.ndarray, source_changes: np.ndarray) -> Counters:
        """Run one period.

        Args:
            link_changes: Rows of s into the period, link, and its new share of the healthy capacity.
            source_changes: Rows of s into the period, source, lane, more Mbit/s, and more flows. A lane is `2
                * path + priority`. Rows of one time take effect in their order.
        """
        self._write(link_changes, source_changes / [1, 1, 1, self._grain, 1])
        queues = self._read().reshape(2, -1, 4).clip(0.0) * self._grain
        delay, wait = self._read().reshape(2, -1, 2).transpose(2, 0, 1)
        connection, metered, progress = self._read().reshape(-1, 3).T
        received = float(self._read()[0]) * self._grain
        by_connection = connection.astype(np.int64), metered * self._grain, progress * self._grain
        arrived, departed, dropped, backlog = queues.transpose(2, 0, 1)
        return Counters(arrived, departed, dropped, backlog, delay, wait, *by_connection, received)

    def close(self) -> None:
        """End the process, even in the middle of a period. Calling it again does no harm."""
        self._process.kill()
        self._process.wait()
        for file in (self._process.stdin, self._replies, self._complaints):
            assert file is not None
            with suppress(BrokenPipeError):
                file.close()

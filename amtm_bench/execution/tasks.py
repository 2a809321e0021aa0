"""The unit of work: one agent's episode, or the optimum of one episode, reduced to plain JSON values."""

import math
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.provenance import is_installed
from amtm_bench.execution.episodes import play
from amtm_gym import AMTMError, Episode, World
from amtm_gym.envs.playing import score

Outcome = dict[str, Any]

SERIES = ("utility_ratio", "flow_delay", "loss", "link_load")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SERIES_POINTS = 150


class Task(NamedTuple):
    """One episode to play or to solve.

    Attributes:
        world: Its scenario.
        entrant: The agent that plays. None asks for the optimum.
        seed: The traffic seed.
    """

    world: World
    entrant: Entrant | None
    seed: int


def failure(error: BaseException) -> Outcome:
    """An exception in one line, with the last line of the user's own code that it passed through."""
    text = str(error) if isinstance(error, AMTMError) else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_installed(frame.filename) and frame.filename[0] != "<"]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return {"error": " ".join(text.split())[:500] + place}


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threaded sums depend on the number of threads, and scores must not."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


def _thinned(series: dict[str, np.ndarray]) -> dict[str, Any]:
    """Means over equal runs of steps, few enough to keep with every result."""
    steps = len(series["reward"])
    starts = np.arange(0, steps, math.ceil(steps / _SERIES_POINTS))
    sizes = np.diff(starts, append=steps)
    means = {name: np.add.reduceat(series[name], starts) / sizes for name in SERIES}
    return {"step": starts.tolist()} | {name: [float(f"{x:.4g}") for x in means[name]] for name in SERIES}


def _episode(world: World, entrant: Entrant, seed: int) -> Outcome:
    series = play(world, entrant, seed)
    metrics = {"score" if name == "reward" else name: score(values) for name, values in series.items()}
    for name, value in metrics.items():
        if not math.isfinite(value):
            raise AMTMError(f"the episode's {name} is {value}")
    return {
        "metrics": metrics,
        "series": _thinned(series),
        "traffic": Episode(world, seed).fingerprint(),
        "reads": entrant.module.files_read() if entrant.module else {},
    }


def perform(task: Task) -> Outcome:
    """Do a task. Whatever goes wrong comes back as `{"error": text}`."""
    try:
        if task.entrant is not None:
            with _one_thread():
                return _episode(task.world, task.entrant, task.seed)
        from amtm_baselines.optimum import optimal_ratio

        with _one_thread():
            return {"optimum": float(optimal_ratio(task.world, task.seed)), "reads": {}}
    except (Exception, SystemExit) as error:
        return failure(error)

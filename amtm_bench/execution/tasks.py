"""The unit of work: one agent's episode, or the optimum of one episode, reduced to plain JSON values."""

import math
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.provenance import is_installed
from amtm_bench.execution.episodes import game
from amtm_bench.execution.tally import tally
from amtm_gym import AMTMError, Episode, World
from amtm_gym.base.software import processor, versions

TaskOutcome = dict[str, Any]
"""What `perform` gives for one task."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Task(NamedTuple):
    """One episode to play on a traffic seed. An `entrant` of None asks for its optimum."""

    world: World
    entrant: Entrant | None
    seed: int


def failure(error: BaseException) -> TaskOutcome:
    """An exception in one line, with the last line of the user's own code that it passed through."""
    text = str(error) if isinstance(error, AMTMError) else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_installed(frame.filename) and frame.filename[0] != "<"]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return {"error": " ".join(text.split())[:500] + place}


def raise_if_interrupted(error: BaseException | None) -> None:
    """Raise the Ctrl-C behind an error, if there is one. It comes out of compiled code as a `SystemError`."""
    while isinstance(error, SystemError):
        error = error.__cause__
    if isinstance(error, KeyboardInterrupt):
        raise error from None


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded sums depend on the number of threads, and scores must not."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


def _episode(world: World, entrant: Entrant, seed: int) -> TaskOutcome:
    with game(world, entrant, seed) as episode:
        means, series = tally(episode.steps(), world.scenario.episode_steps)
    metrics = {"score" if name == "reward" else name: mean for name, mean in means.items()}
    for name, value in metrics.items():
        if not math.isfinite(value):
            raise AMTMError(f"the episode's {name} is {value}")
    return {
        "metrics": metrics,
        "series": series,
        "traffic": Episode(world, seed).fingerprint(),
        "read": episode.referee.read,
        "assumed": list(episode.seat.assumed),
        "processor": processor(),
    }


def _optimum(world: World, seed: int) -> TaskOutcome:
    from amtm_baselines.optimum import optimal_ratio

    with one_thread():
        return {"optimum": float(optimal_ratio(world, seed))}


def perform(task: Task) -> TaskOutcome:
    """Do a task, and add this process's `versions`. Any fault but Ctrl-C comes back as `{"error": text}`."""
    try:
        if task.entrant is None:
            outcome = _optimum(task.world, task.seed)
        else:
            with one_thread():
                outcome = _episode(task.world, task.entrant, task.seed)
    except (Exception, SystemExit) as error:
        raise_if_interrupted(error)
        return failure(error)
    return outcome | {"versions": dict(versions())}


def warm_up(task: Task) -> None:
    """Compile or load the simulator for an agent's task, so that a time limit need not cover that."""
    assert task.entrant is not None
    with closing(task.entrant.make_env(task.world)) as env:
        env.reset(seed=task.seed)
        env.step(env.action_space.sample())

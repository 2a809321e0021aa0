"""Plays each agent's episodes on the fluid and then on ns-3, as the leaderboard plays its own."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

from amtm_agents.extras import progress_console
from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.provenance import versions
from amtm_bench.entrants.specs import resolve, shipped
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.tasks import Outcome, Task
from amtm_bench.packets import scaling
from amtm_bench.packets.building import compiled, find_ns3
from amtm_bench.packets.envs import FluidEnv, PacketEnv
from amtm_bench.ranking.selection import choose_entrants, choose_seeds, choose_worlds, scenario_record
from amtm_gym import AMTMEnv, AMTMError, World
from amtm_gym.base.storage import digest

FORMAT = 1
KIND = "packets"
PLAIN = "constant:price=0"
"""The agent that leaves all control to the sources."""

_LONG_RUN = 20.0  # CPU-seconds from which a forecast is worth a line
_BAR_INTERVAL = 0.5  # s


class _Moved(Entrant):
    """An entrant that plays in another environment, which `label` tells from others in the cache."""

    def __init__(self, entrant: Entrant, environment: Callable[..., AMTMEnv], label: object) -> None:
        vars(self).update(vars(entrant))
        self.identity = entrant.identity and digest(entrant.identity, label)
        self.recipe = _Moved, (entrant, environment, label)
        self._environment = environment

    def make_env(self, world: World, render_mode: str | None = None) -> AMTMEnv:
        return self._environment(world, action=self.action, observation=self.observation)


def _objection(entrant: Entrant) -> str | None:
    if entrant.action == "rates":
        return "it sets rates, and only prices can be played as packets"
    if entrant.sees_demand:
        return "it sees more than telemetry, and ns-3 gives an agent nothing else"
    return None


def _choose_agents(agents: Sequence[str], world: World) -> list[Entrant]:
    specs: list[str] = []
    for spec in agents:
        specs += [name for name in shipped() if not _objection(resolve(name))] if spec == "all" else [spec]
    entrants = choose_entrants(specs, [world])
    for entrant in entrants:
        if objection := _objection(entrant):
            raise AMTMError(f"agent {entrant.name!r} cannot play on packets: {objection}")
    return entrants


def _tick(file: Path) -> None:
    with file.open("ab") as ticks:
        ticks.write(b".")


@contextmanager
def _progress_bar(steps: int) -> Iterator[Callable[[], None]]:
    """Yield a function that counts a step from any process, by adding a byte to a file."""
    console = progress_console()
    columns = "Packets", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("", total=steps)
    over = threading.Event()

    def watch(file: Path) -> None:
        while not over.wait(_BAR_INTERVAL):
            bar.update(task, completed=file.stat().st_size)

    with tempfile.NamedTemporaryFile() as file, bar:
        watcher = threading.Thread(target=watch, args=(Path(file.name),))
        watcher.start()
        try:
            yield partial(_tick, Path(file.name))
        finally:
            over.set()
            watcher.join()


def _forecast(seconds: float, episodes: int, scale: float) -> str:
    amount = f"{seconds / 3600:.1f} CPU-hours" if seconds > 5400 else f"{seconds / 60:.1f} CPU-minutes"
    return (
        f"ns-3 needs roughly {amount} for {episodes} episode{'s' * (episodes > 1)} at --scale {scale:g}. "
        "A larger scale or a lower episode_steps takes less."
    )


def _row(env: str, task: Task, fluid: Outcome, packets: Outcome) -> dict[str, Any]:
    assert task.entrant is not None
    return {
        "env": env,
        "agent": task.entrant.name,
        "seed": task.seed,
        "traffic": fluid.get("traffic"),
        "fluid": fluid.get("metrics"),
        "packets": packets.get("metrics"),
        "error": fluid.get("error") or packets.get("error"),
    }


def compare(
    env: Any,
    agents: Sequence[str],
    sources: str = "paced",
    *,
    scale: float | None = None,
    seeds: int = 1,
    first_seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    cache: bool = True,
    tell: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Play agents on the fluid and on ns-3, with the same flows.

    Args:
        env: One scenario, as `leaderboard` takes it.
        agents: SPECs. "all" stands for the shipped agents that can play.
        sources: "paced", "bursty" or "tcp".
        scale: What every rate is divided by. None picks one.
        seeds: Episodes for each agent.
        first_seed: The first traffic seed.
        settings: Changes to the scenario.
        jobs: Episodes at a time. None is one per core.
        cache: Whether to reuse finished episodes, and save new ones.
        tell: Is given a line before each long wait.

    Returns:
        The document that `--json` writes. A failed episode's row has an `error`.

    Raises:
        AMTMError: ns-3 is missing, an argument cannot be used, or an agent cannot play on packets.
    """
    if env == "all":
        raise AMTMError("packets are played on one scenario at a time; name it with --env")
    [(name, world)] = choose_worlds(env, settings).items()
    chosen_seeds = choose_seeds(seeds, first_seed)
    setup = scaling.choose_setup(world, chosen_seeds, sources, scale)
    entrants = _choose_agents(agents, world)
    ns3 = find_ns3()
    notes = scaling.cautions(world, setup)
    for note in notes:
        tell(note)

    tasks = [
        Task(world, _Moved(entrant, FluidEnv, "fluid"), seed) for entrant in entrants for seed in chosen_seeds
    ]
    with Runner(len(tasks), jobs, None, cache, False) as runner:
        fluid = runner.run(tasks)
        playable = [index for index, outcome in enumerate(fluid) if "error" not in outcome]
        seconds = sum(scaling.cpu_seconds(world, setup, fluid[index]["metrics"]) for index in playable)
        if seconds >= _LONG_RUN:
            tell(_forecast(seconds, len(playable), setup.scale))
        program = compiled(ns3, tell)
        with _progress_bar(len(playable) * world.scenario.episode_steps) as tick:
            environment = partial(PacketEnv, program=program, setup=setup, on_step=tick)
            moved = [_Moved(entrant, environment, (setup, ns3.key)) for entrant in entrants]
            replays = [Task(world, entrant, seed) for entrant in moved for seed in chosen_seeds]
            packets = dict(zip(playable, runner.run([replays[index] for index in playable]), strict=True))
    return {
        "kind": KIND,
        "format": FORMAT,
        "versions": {**versions(), "ns-3": ns3.version},
        "env": name,
        "scenario": scenario_record(name, world),
        "sources": setup.sources,
        "scale": setup.scale,
        "notes": notes,
        "rows": [_row(name, task, fluid[index], packets.get(index, {})) for index, task in enumerate(tasks)],
    }

"""Plays each agent's episodes on the fluid and then on ns-3, as the leaderboard plays its own."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.specs import resolve, shipped
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.store import Store
from amtm_bench.execution.tasks import Task, TaskOutcome
from amtm_bench.packets import scaling
from amtm_bench.packets.building import compiled
from amtm_bench.packets.envs import FluidEnv, PacketEnv
from amtm_bench.packets.finding import find_ns3
from amtm_bench.packets.progress import StepCounter
from amtm_bench.ranking.selection import choose_entrants, choose_seeds, choose_worlds, scenario_record
from amtm_bench.results.suites import SUITES
from amtm_gym import AMTMEnv, AMTMError, World
from amtm_gym.base.software import versions
from amtm_gym.base.storage import digest
from amtm_gym.world.scenario_files import ScenarioSource

FORMAT = 1
KIND = "packets"
PLAIN = "constant:price=0"
"""The agent that leaves all control to the sources."""

_LONG_RUN = 20.0  # CPU-seconds from which a forecast is worth a line


class Interrupted(KeyboardInterrupt):
    """Ctrl-C once an episode has finished on the fluid. In `comparison`, unfinished rows have an error."""

    def __init__(self, comparison: dict[str, Any]) -> None:
        super().__init__()
        self.comparison = comparison


class _Moved(Entrant):
    """An entrant that plays in another environment, which `label` tells from others in the cache."""

    def __init__(self, entrant: Entrant, environment: Callable[..., AMTMEnv], label: object) -> None:
        vars(self).update(vars(entrant))
        self.identity = entrant.identity and digest(entrant.identity, label)
        self.recipe = _Moved, (entrant, environment, label)
        self._environment = environment

    def make_env(self, world: World) -> AMTMEnv:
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


def _forecast(seconds: float, episodes: int, setup: scaling.Setup) -> str:
    amount = f"{seconds / 3600:.1f} CPU-hours" if seconds > 5400 else f"{seconds / 60:.1f} CPU-minutes"
    return (
        f"ns-3 needs roughly {amount} for {episodes} episode{'s' * (episodes > 1)} at --scale "
        f"{setup.scale:g}. A larger scale or a lower episode_steps takes less."
        + " So do fewer flows: a TCP packet costs more for each one at its nodes."
        * (setup.sources == "tcp")
    )


def _agent_notes(entrant: Entrant, outcome: TaskOutcome) -> list[str]:
    """What was assumed of an agent in one episode, and what it read beyond public knowledge."""
    read = [f"It reads {what}, which is more than telemetry." for what in outcome.get("read", ())]
    return [f"{entrant.name}: {note}" for note in (*entrant.assumed, *outcome.get("assumed", ()), *read)]


def _row(env: str, entrant: Entrant, seed: int, fluid: TaskOutcome, packets: TaskOutcome) -> dict[str, Any]:
    return {
        "env": env,
        "agent": entrant.name,
        "seed": seed,
        "traffic": fluid.get("traffic"),
        "fluid": fluid.get("metrics"),
        "packets": packets.get("metrics"),
        "error": fluid.get("error") or packets.get("error") or (None if packets else "interrupted"),
    }


def compare(
    env: ScenarioSource | World,
    agents: Sequence[str],
    sources: str | None = None,
    *,
    scale: float | None = None,
    seeds: int = 1,
    first_seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    cache: bool = True,
    resume: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Play agents on the fluid and on ns-3, with the same flows, and give the document that `--json` writes.

    `env` is one scenario, and "all" among the SPECs stands for the shipped agents that can play. `sources`
    (by default the scenario's) and `scale` are as for `choose_setup`, and the rest as for `leaderboard`.
    `tell` is given a line before each long wait. A failed episode's row has an `error`. Ctrl-C may come out
    as `Interrupted`.
    """
    if isinstance(env, str) and env in SUITES:
        raise AMTMError("packets are played on one scenario at a time; name it with --env")
    [(name, world)] = choose_worlds(env, settings).items()
    chosen_seeds = choose_seeds(seeds, first_seed)
    setup = scaling.choose_setup(world, chosen_seeds, sources or world.scenario.sources, scale)
    world = scaling.as_replayed(world, setup)
    entrants = _choose_agents(agents or ([PLAIN, "nipu"] if setup.sources == "tcp" else ["nipu"]), world)
    ns3 = find_ns3()
    notes = scaling.cautions(world, setup)
    for note in notes:
        tell(note)

    episodes = dict(enumerate(product(entrants, chosen_seeds)))
    fluid: dict[int, TaskOutcome] = {}
    packets: dict[int, TaskOutcome] = {}

    def tasks_in(environment: Callable[..., AMTMEnv], label: object) -> dict[int, Task]:
        moved = {entrant.name: _Moved(entrant, environment, label) for entrant in entrants}
        return {i: Task(world, moved[entrant.name], seed) for i, (entrant, seed) in episodes.items()}

    def document() -> dict[str, Any]:
        played = [(*episode, fluid.get(i, {}), packets.get(i, {})) for i, episode in episodes.items()]
        remarks = [note for entrant, _, outcome, _ in played for note in _agent_notes(entrant, outcome)]
        return {
            "kind": KIND,
            "format": FORMAT,
            "versions": {**versions(), "ns-3": ns3.version},
            "env": name,
            "scenario": scenario_record(name, world),
            "sources": setup.sources,
            "scale": setup.scale,
            "notes": [*notes, *dict.fromkeys(remarks)],
            "rows": [_row(name, *each) for each in played],
        }

    try:
        with Runner(len(episodes), jobs, None, cache, False, resume=resume) as runner, StepCounter() as steps:
            runner.fill(tasks_in(FluidEnv, "fluid"), fluid)
            program = compiled(ns3, tell)
            replays = tasks_in(
                partial(PacketEnv, program=program, setup=setup, on_step=steps.count), (setup, program.name)
            )
            playable = {i: task for i, task in replays.items() if "error" not in fluid[i]}
            unsaved = [i for i, task in playable.items() if not (cache and Store(resume).get(task))]
            seconds = sum(
                scaling.cpu_seconds(world, setup, replays[i].seed, fluid[i]["metrics"]) for i in unsaved
            )
            if seconds >= _LONG_RUN:
                tell(_forecast(seconds, len(unsaved), setup))
            with steps.shown(len(unsaved) * world.scenario.episode_steps):
                runner.fill(playable, packets)
    except KeyboardInterrupt:
        if any("metrics" in outcome for outcome in fluid.values()):
            raise Interrupted(document()) from None
        raise
    return document()

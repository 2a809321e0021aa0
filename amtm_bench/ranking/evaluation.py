"""The leaderboard: every agent on every scenario and seed."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from amtm_bench.entrants.descriptions import names_of
from amtm_bench.entrants.entrant import Entrant
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.software import software_of
from amtm_bench.execution.tasks import Task, TaskOutcome
from amtm_bench.ranking.methods import choose_runs, own_scenarios
from amtm_bench.ranking.selection import choose_entrants, choose_seeds, choose_worlds, scenario_record
from amtm_bench.results.methods import check_methods
from amtm_bench.results.results import Results
from amtm_bench.results.statistics import Row
from amtm_gym.base.errors import check_choice

_Play = tuple[str, Entrant, int]  # scenario, agent, seed
_log = logging.getLogger("amtm_gym")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a leaderboard. The message names the episodes that were `running`.

    `results` is what had finished, with a failed row for each episode that had not. None if none had.
    """

    def __init__(self, running: list[str], results: Results | None) -> None:
        super().__init__(f"interrupted while playing {'; '.join(running)}" if running else "interrupted")
        self.results = results


def _row(play: _Play, outcome: TaskOutcome, optimum: float | None, marked: bool) -> Row:
    env, entrant, seed = play
    metrics = outcome.get("metrics", {})
    regret = optimum - metrics["score"] if metrics and optimum is not None else None
    return {
        "env": env,
        "agent": entrant.name,
        "seed": seed,
        "score": None,
        "regret": regret,
        "optimum": optimum,
        **metrics,
        "sees_demand": marked,
        "traffic": outcome.get("traffic"),
        "processor": outcome.get("processor"),
        "error": outcome.get("error"),
    }


def _agent_record(entrant: Entrant, outcomes: list[TaskOutcome]) -> dict[str, Any]:
    read = list(dict.fromkeys(what for outcome in outcomes for what in outcome.get("read", ())))
    notes = [*entrant.assumed, *(note for outcome in outcomes for note in outcome.get("assumed", ()))]
    if read and not entrant.sees_demand:
        notes.append(f"Marked * because it used {', '.join(read)}.")
    return {
        "identity": entrant.identity,
        "action": entrant.action,
        "observation": entrant.observation,
        "sees_demand": entrant.sees_demand or bool(read),
        "notes": list(dict.fromkeys(notes)),
    } | ({"training": entrant.training} if entrant.training else {})


def _results(
    played: list[tuple[_Play, TaskOutcome]],
    optima: dict[tuple[str, int], TaskOutcome],
    scenarios: dict[str, dict[str, Any]],
    reference: str | None,
    method_of: dict[str, dict[str, Any]],
) -> Results:
    for error in {outcome["error"] for outcome in optima.values() if "error" in outcome}:
        _log.warning("Regret is left empty where the optimum failed: %s", error)
    entrants = {entrant.name: entrant for (_, entrant, _), _ in played}
    agents = {
        name: _agent_record(entrant, [outcome for play, outcome in played if play[1] is entrant])
        | method_of.get(name, {})
        for name, entrant in entrants.items()
    }
    first_seed = min(seed for (_, _, seed), _ in played)
    rows = []
    series = []
    for play, outcome in played:
        env, entrant, seed = play
        best = optima.get((scenarios[env]["fingerprint"], seed), {}).get("optimum")
        rows.append(_row(play, outcome, best, agents[entrant.name]["sees_demand"]))
        if seed == first_seed and "series" in outcome:
            series.append({"env": env, "agent": entrant.name, "seed": seed, **outcome["series"]})
    blank = dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row)
    rows = [row if row["error"] is None else blank | row for row in rows]
    outcomes = [outcome for _, outcome in played]
    versions, notes = software_of([*outcomes, *optima.values()])
    for note in notes:
        _log.warning("%s", note)
    reused = sum("reused" in outcome for outcome in outcomes)
    return Results(rows, scenarios, agents, series, versions, reference, tuple(notes), reused)


def leaderboard(
    envs: object = "AMTM-GlobalNet-v0",
    agents: object = None,
    seeds: int | Iterable[int] = 5,
    *,
    first_seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    reference: str | None = None,
    optimum: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    progress: bool = True,
    resume: bool = False,
    timeout: float | None = None,
    methods: Mapping[str, Any] | None = None,
    per_scenario: Mapping[str, Any] | None = None,
) -> Results:
    """Play agents on identical traffic. An agent that raises gets failed rows; the others finish.

    `envs` and `agents` are each one item, a dictionary of items by name, or a list of either.

    Args:
        envs: Each is an ID, a scenario file, a `Scenario` or a `World`; or a suite: "classic" (also
            called "all"), "challenge", "transfer" or "tcp".
        agents: Each is a SPEC, a factory, an `Agent` subclass or a Stable-Baselines3 model. None or "all" is
            every shipped agent.
        seeds: A count of traffic seeds, or a list of them. All lie below 2 ** 31.
        first_seed: Where a count begins.
        settings: Changes to every scenario, such as `{"load": 2}`.
        reference: The name of the agent or method that paired differences are taken from. By default
            `nipu`, where that plays among others under any name.
        optimum: Whether to solve each episode's optimum. Without it regret is None.
        jobs: Worker processes. None is one per core, and 1 plays in this process.
        scheduler: A Dask address or scheduler file, to use in place of local workers.
        cache: Whether to save finished episodes, and reuse those of shipped agents and training runs.
        progress: Whether to show a bar, in a terminal or a notebook.
        resume: Whether to reuse those of model files and `module:factory` too.
        timeout: Seconds after which an episode gets a failed row. It is then always played in a worker.
        methods: Training runs to rank as one: for each method's name, a list of agents, or a SPEC with a
            pattern such as "runs/ppo-*". With any, `agents=None` adds no shipped agent.
        per_scenario: Like `methods`, but each run plays only the scenario that it was trained on, or the one
            that "{env}" stands for in a path such as `"models/{env}-*.zip"`.

    Returns:
        One row per scenario, agent and seed.

    Raises:
        AMTMError: A scenario, agent, seed or option cannot be used, which is found before any episode; or the
            Dask scheduler cannot be reached or is lost.
        FileFormatError: A file that a scenario or an agent names is malformed.
        KeyboardInterrupt: On Ctrl-C. Once play has begun, its `results` hold what has finished, if anything.
    """
    traffic = choose_seeds(seeds, first_seed)
    worlds = choose_worlds(envs, settings)
    runs = choose_runs(methods, per_scenario, worlds)
    method_of = {name: {"method": run.method} for name, run in runs.items()}
    given = [] if agents is None else agents if isinstance(agents, list | tuple) else [agents]
    members = {name: run.agent for name, run in runs.items()}
    entrants = choose_entrants([*given, members] if runs else agents, worlds.values())
    own = own_scenarios(runs, entrants, worlds, settings or {})
    fields = [(env, entrant) for env in worlds for entrant in entrants if own.get(entrant.name, env) == env]
    records = {each.name: _agent_record(each, []) | method_of.get(each.name, {}) for each in entrants}
    check_methods(records, [{"env": env, "agent": entrant.name} for env, entrant in fields])
    names = list(dict.fromkeys(method_of.get(name, {}).get("method", name) for name in records))
    if reference is not None:
        check_choice("reference", reference, names)
    elif len(names) > 1:
        reference = "nipu" if "nipu" in names else next(iter(names_of("nipu", records)), None)
    scenarios = {env: scenario_record(env, world) for env, world in worlds.items()}

    distinct = {world.fingerprint: world for world in worlds.values()} if optimum else {}
    solves = {(key, seed): Task(world, None, seed) for key, world in distinct.items() for seed in traffic}
    plays = [(env, entrant, seed) for env, entrant in fields for seed in traffic]
    tasks = [*solves.values(), *(Task(worlds[env], entrant, seed) for env, entrant, seed in plays)]

    outcomes: dict[int, TaskOutcome] = {}

    def results() -> Results:
        optima = {key: outcomes.get(i, {}) for i, key in enumerate(solves)}
        absent = {"error": "interrupted"}
        played = [(play, outcomes.get(i, absent)) for i, play in enumerate(plays, len(solves))]
        return _results(played, optima, scenarios, reference, method_of)

    runner = Runner(len(tasks), jobs, scheduler, cache, progress, resume=resume, timeout=timeout)
    try:
        with runner:
            runner.fill(dict(enumerate(tasks)), outcomes)
    except KeyboardInterrupt:
        env_of = {id(world): env for env, world in worlds.items()}
        running = [
            f"{entrant.name if entrant else 'the optimum'} on {env_of[id(world)]}, seed {seed}"
            for world, entrant, seed in (tasks[index] for index in sorted(runner.running))
        ]
        any_scored = any("metrics" in outcome for outcome in outcomes.values())
        raise Interrupted(running, results() if any_scored else None) from None
    return results()

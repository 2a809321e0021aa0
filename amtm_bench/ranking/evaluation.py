"""The leaderboard: every agent on every scenario and seed."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.provenance import versions
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.tasks import Outcome, Task
from amtm_bench.ranking.selection import choose_entrants, choose_seeds, choose_worlds, scenario_record
from amtm_bench.results.results import Results
from amtm_bench.results.statistics import Row
from amtm_gym.base.errors import check_choice


def _row(env: str, entrant: Entrant, seed: int, outcome: Outcome, optimum: float | None) -> Row:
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
        "sees_demand": entrant.sees_demand,
        "traffic": outcome.get("traffic"),
        "error": outcome.get("error"),
    }


def _agent_record(entrant: Entrant) -> dict[str, Any]:
    return {name: getattr(entrant, name) for name in ("identity", "action", "observation", "sees_demand")}


def leaderboard(
    envs: Any = "AMTM-GlobalNet-v0",
    agents: Any = None,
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
) -> Results:
    """Play agents on identical traffic. An agent that raises gets failed rows; the others finish.

    `envs` and `agents` are each one item, a dictionary of items by name, or a list of either.

    Args:
        envs: Each is an ID, "all", a scenario file, a `Scenario` or a `World`.
        agents: Each is a SPEC, a factory, an `Agent` subclass or a Stable-Baselines3 model. None or "all" is
            every shipped agent.
        seeds: A count of traffic seeds, or a list of them. All lie below 2 ** 31.
        first_seed: Where a count begins.
        settings: Changes to every scenario, such as `{"load": 2}`.
        reference: The name of the agent that paired differences are taken from. By default "nipu", where that
            plays among others.
        optimum: Whether to solve each episode's optimum. Without it regret is None.
        jobs: Worker processes. None is one per core, and 1 plays in this process.
        scheduler: A Dask address or scheduler file, to use in place of local workers.
        cache: Whether to reuse finished episodes and save new ones.
        progress: Whether to show a bar, in a terminal or a notebook.

    Returns:
        One row per scenario, agent and seed.

    Raises:
        AMTMError: A scenario, agent, seed or option cannot be used, which is found before any episode; or the
            Dask scheduler cannot be reached or is lost.
        FileFormatError: A file that a scenario or an agent names is malformed.
    """
    traffic = choose_seeds(seeds, first_seed)
    worlds = choose_worlds(envs, settings)
    entrants = choose_entrants(agents, worlds.values())
    records = {entrant.name: _agent_record(entrant) for entrant in entrants}
    if reference is not None:
        check_choice("reference", reference, records)
    elif "nipu" in records and len(records) > 1:
        reference = "nipu"
    scenarios = {env: scenario_record(env, world) for env, world in worlds.items()}

    distinct = {world.fingerprint: world for world in worlds.values()} if optimum else {}
    solves = {(key, seed): Task(world, None, seed) for key, world in distinct.items() for seed in traffic}
    plays = [(env, entrant, seed) for env in worlds for entrant in entrants for seed in traffic]
    tasks = [*solves.values(), *(Task(worlds[env], entrant, seed) for env, entrant, seed in plays)]
    with Runner(len(tasks), jobs, scheduler, cache, progress) as runner:
        outcomes = runner.run(tasks)

    optima = dict(zip(solves, outcomes, strict=False))
    for error in {outcome["error"] for outcome in optima.values() if "error" in outcome}:
        logging.getLogger("amtm_gym").warning("Regret is left empty where the optimum failed: %s", error)
    rows = []
    series = []
    for (env, entrant, seed), outcome in zip(plays, outcomes[len(solves) :], strict=True):
        best = optima.get((worlds[env].fingerprint, seed), {}).get("optimum")
        rows.append(_row(env, entrant, seed, outcome, best))
        if seed == traffic[0] and "series" in outcome:
            series.append({"env": env, "agent": entrant.name, "seed": seed, **outcome["series"]})
    blank = dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row)
    rows = [row if row["error"] is None else blank | row for row in rows]
    return Results(rows, scenarios, records, series, dict(versions()), reference)

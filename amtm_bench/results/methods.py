"""Which agents are training runs of one method. An agent's record names its `method`, if it has one."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from amtm_bench.results.runs import MIN_RUNS
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError

Records = dict[str, dict[str, Any]]


def listed(methods: object) -> dict[str, list[Any]]:
    """What a user gave as `methods`, checked, with a list for each name."""
    if methods is None:
        return {}
    if not isinstance(methods, Mapping) or not all(isinstance(name, str) and name for name in methods):
        raise AMTMError(f"methods must be a dictionary, such as {{'ppo': 'runs/ppo-*'}}, not {methods!r:.60}")
    return {name: list(runs) if isinstance(runs, list | tuple) else [runs] for name, runs in methods.items()}


def one_method(agent: str, methods: set[str | None]) -> dict[str, str]:
    """`{"method": name}` for an agent's record, or nothing. None is no claim, and two are refused."""
    names = sorted(name for name in methods if name is not None)
    if len(names) > 1:
        raise AMTMError(f"{agent!r} cannot be a run of both {names[0]!r} and {names[1]!r}")
    return {"method": names[0]} if names else {}


def grouped(agents: Records, methods: object) -> Records:
    """New records, in which the agents that `methods` names or fits with patterns are their runs."""
    agents = dict(agents)
    for method, patterns in listed(methods).items():
        for pattern in map(str, patterns):
            runs = [pattern] if pattern in agents else [name for name in agents if fnmatchcase(name, pattern)]
            if not runs:
                raise AMTMError(f"method {method!r}: {pattern!r} fits none of {', '.join(agents)}")
            for run in runs:
                agents[run] = agents[run] | one_method(run, {method, agents[run].get("method")})
    return agents


def check_methods(agents: Records, rows: list[Row]) -> None:
    """Refuse methods whose intervals would mislead.

    Records need only `identity`, `method` and `training`, and rows only `env` and `agent`.
    """
    played: dict[tuple[str, str], dict[str, None]] = {}
    for row in rows:
        if method := agents[row["agent"]].get("method"):
            played.setdefault((method, row["env"]), {})[row["agent"]] = None
    for (method, env), runs in played.items():
        if method in agents:
            raise AMTMError(f"a method and an agent are both named {method!r}")
        if len(runs) < MIN_RUNS:
            raise AMTMError(
                f"method {method!r} has only the run {next(iter(runs))!r} on {env}; give at least "
                f"{MIN_RUNS}, or rank it as an agent"
            )
        first: dict[str, str] = {}
        seeded: dict[int, str] = {}
        for run in runs:
            if (identity := agents[run]["identity"]) and first.setdefault(identity, run) != run:
                raise AMTMError(f"method {method!r} holds one run twice: {first[identity]!r} and {run!r}")
            seed = agents[run].get("training", {}).get("seed")
            if seed is not None and seeded.setdefault(seed, run) != run:
                raise AMTMError(
                    f"method {method!r}: {seeded[seed]!r} and {run!r} were both trained with seed {seed}, so "
                    f"on {env} they are not independent; give each its own --seed, or rank them as agents"
                )

"""Which agents are training runs of one method. An agent's record names its `method`, if it has one."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from amtm_bench.results.runs import MIN_RUNS
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError

Records = dict[str, dict[str, Any]]


def listed(methods: Any) -> dict[str, list[Any]]:
    """What a user gave as `methods`, with a list for each name.

    Raises:
        AMTMError: It is no dictionary by name.
    """
    if methods is None:
        return {}
    if not isinstance(methods, Mapping) or not all(isinstance(name, str) and name for name in methods):
        raise AMTMError(f"methods must be a dictionary, such as {{'ppo': 'runs/ppo-*'}}, not {methods!r:.60}")
    return {name: list(runs) if isinstance(runs, list | tuple) else [runs] for name, runs in methods.items()}


def one_method(agent: str, methods: set[str | None]) -> dict[str, str]:
    """What an agent's record says of its method.

    Args:
        agent: Its name.
        methods: All that are claimed for it. None is no claim.

    Returns:
        `{"method": name}`, or nothing.

    Raises:
        AMTMError: There are two.
    """
    names = sorted(name for name in methods if name is not None)
    if len(names) > 1:
        raise AMTMError(f"{agent!r} cannot be a run of both {names[0]!r} and {names[1]!r}")
    return {"method": names[0]} if names else {}


def grouped(agents: Records, methods: Any) -> Records:
    """Declare agents that have played already to be runs of methods.

    Args:
        agents: Their records by name.
        methods: For each method, the names of its runs, or patterns such as "runs/ppo-*".

    Returns:
        New records.

    Raises:
        AMTMError: A pattern fits no agent, or an agent would have two methods.
    """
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

    Args:
        agents: Each one's `identity` and `method`, by name.
        rows: The `env` and `agent` of the episodes.

    Raises:
        AMTMError: A method has an agent's name, holds one run twice, or has too few runs on a scenario.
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
        for run in runs:
            if (identity := agents[run]["identity"]) and first.setdefault(identity, run) != run:
                raise AMTMError(f"method {method!r} holds one run twice: {first[identity]!r} and {run!r}")

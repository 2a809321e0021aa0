"""A leaderboard's results, and their JSON form."""

import json
import math
import os
from dataclasses import asdict
from pathlib import Path
from types import UnionType
from typing import Any

from amtm_bench.results import report
from amtm_bench.results.methods import check_methods
from amtm_bench.results.metrics import SHOWN_METRICS, TERMS
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.outputs import format_of, write_text
from amtm_bench.results.report.behaviour import DRAWN
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError, FileFormatError
from amtm_gym.base.errors import check_format, check_integer, check_number

FORMAT = 1


class Results(Outcomes):
    """What a leaderboard found, with what it takes to repeat it. Print it for the tables.

    Attributes:
        rows: One dictionary per scenario, agent and seed, with `env`, `agent`, `seed`, `score`, `regret`,
            `optimum`, `sees_demand`, `traffic` (a fingerprint), `processor` and `error`. It also has each
            metric's mean over the scored steps, in the units of `info`, and `decision_time` in seconds.
        scenarios: Each one's `fingerprint`, `configuration` and `changes`, by name.
        agents: Each one's `identity`, `action`, `observation`, `sees_demand` and `notes`, by name. A
            run or a model has the `seed` and `steps` of its `training`, and any `method` that it is part of.
        series: Each agent's metrics over time, on each scenario's first seed.
        versions: Those of amtm-gym, Python and the libraries, by name.
        reference: The agent that paired differences are taken from, if any.
        notes: What a reader should know beyond the agents' own, such as that workers differed.
        reused: How many of the episodes were saved ones, and not played again.
    """

    def to_json(self) -> str:
        """The text that `load` reads. It also holds the standings, for other programs."""

        def summary(env: str | None) -> list[dict[str, Any]]:
            return [asdict(standing) for standing in self.standings(env)]

        document = {
            "format": FORMAT,
            "versions": self.versions,
            "reference": self.reference,
            "protocol": protocol._asdict() if (protocol := self.protocol) else None,
            "notes": self.notes,
            "reused": self.reused,
            "scenarios": self.scenarios,
            "agents": self.agents,
            "standings": {"suite": summary(None), "scenarios": {env: summary(env) for env in self.scenarios}},
            "rows": self.rows,
            "series": self.series,
        }
        return json.dumps(document) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, whole or not at all.

        Args:
            path: Ends in .json, .csv, .md, .tex or .html. Only JSON can be loaded again.

        Raises:
            AMTMError: It has another suffix.
            OSError: It cannot be written.
        """
        suffix = format_of(path)
        write_text(path, self.to_json() if suffix == ".json" else report.WRITERS[suffix](self))

    def __repr__(self) -> str:
        return report.as_text(self)


def check_same_episodes(rows: list[Row]) -> None:
    """Paired statistics need every agent on a scenario to have met the same seeds and traffic."""
    seeds: dict[str, dict[str, set[int]]] = {}
    traffic: dict[tuple[str, int], str] = {}
    for row in rows:
        env = row["env"]
        seed = row["seed"]
        seeds.setdefault(env, {}).setdefault(row["agent"], set()).add(seed)
        if row["traffic"] is not None and traffic.setdefault((env, seed), row["traffic"]) != row["traffic"]:
            raise AMTMError(f"the traffic of seed {seed} on {env} differs between results")
    for env, by_agent in seeds.items():
        every = set().union(*by_agent.values())
        for agent, own in by_agent.items():
            if missing := every - own:
                raise AMTMError(f"agents met different traffic on {env}: {agent!r} lacks seed {min(missing)}")


def _check_kinds(*parts: tuple[object, type | UnionType]) -> None:
    for value, kind in parts:
        if not isinstance(value, kind):
            raise AMTMError(f"a field has the unexpected value {value!r:.40}")


def _validate(results: Results) -> None:
    if not results.rows or {row["env"] for row in results.rows} != results.scenarios.keys():
        raise AMTMError("its rows and its scenarios do not match")
    if len({(row["env"], row["agent"], row["seed"]) for row in results.rows}) < len(results.rows):
        raise AMTMError("it holds an episode twice")
    for row in results.rows:
        _check_kinds((row["error"], str | None), (results.agents[row["agent"]]["sees_demand"], bool))
        identity = results.agents[row["agent"]]["identity"]
        _check_kinds((identity, str | None), (row["regret"], int | float | None))
        _check_kinds((row.get("processor"), str | None))
        check_integer("seed", row["seed"])
        metrics = {*SHOWN_METRICS, *TERMS.values()} & row.keys()  # results from before one was added lack it
        for name in ("score", *metrics) if row["error"] is None else ():
            check_number(name, row[name], -math.inf)
    for scenario in results.scenarios.values():
        _check_kinds(
            (scenario["fingerprint"], str), (scenario["configuration"], dict), (scenario["changes"], dict)
        )
        _check_kinds(*((alias, str) for alias in scenario.get("aliases", ())))
    for training in (agent["training"] for agent in results.agents.values() if "training" in agent):
        _check_kinds((training["seed"], int | None), (training["steps"], int))
    for series in results.series:
        _check_kinds((series["env"], str), (series["agent"], str), (series["seed"], int))
        names = {"step", *DRAWN, *series} - {"env", "agent", "seed"}
        for point in zip(*(series[name] for name in names), strict=True):
            for value in point:
                check_number("a point of a series", value, -math.inf)
    _check_kinds(*((version, str) for version in results.versions.values()))
    for notes in (results.notes, *(agent.get("notes", []) for agent in results.agents.values())):
        _check_kinds((notes, list | tuple), *((note, str) for note in notes))
    check_integer("reused", results.reused)
    check_same_episodes(results.rows)
    _check_kinds(*((agent.get("method", "none") or None, str) for agent in results.agents.values()))
    check_methods(results.agents, results.rows)


def load(path: str | os.PathLike[str]) -> Results:
    """Read saved results.

    Args:
        path: A JSON file that `Results.save` or `--json` wrote.

    Returns:
        The results, checked for consistency.

    Raises:
        FileFormatError: The file holds something else, is damaged, or has an unknown format number.
        AMTMError: `path` is not one file name.
        OSError: The file cannot be read.
    """
    if not isinstance(path, str | os.PathLike):
        raise AMTMError(f"results are loaded from one file name at a time, not from {path!r:.80}")
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
        check_format("results", document["format"], FORMAT)
        document = {"reused": 0} | document | {"notes": tuple(document.get("notes", ()))}  # both are optional
        results = Results(**{name: document[name] for name in Results.__dataclass_fields__})
        _validate(results)
    except AMTMError as error:
        raise FileFormatError(f"{os.fspath(path)}: {error}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise FileFormatError(f"{os.fspath(path)} does not hold leaderboard results: {cause}") from error
    return results

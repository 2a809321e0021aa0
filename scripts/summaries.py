"""Leaderboard results cut down to what the manual's tables need, so that they are small enough for git.

A summary keeps a few figures of every episode. Any paired statistic can therefore be computed from it, by the
leaderboard's own code. With a scenario's `reward` settings, the score is `utility_ratio - delay_weight *
(scored_delay + admission_wait) - loss_weight * loss`, so it can be worked out for other weights too. A
summary leaves out the time series, the other metrics, and the paths of a method's runs.
"""

import json
import re
from pathlib import Path
from typing import Any

from amtm_bench.results.metrics import TERMS
from amtm_bench.results.outcomes import YARDSTICKS, delay_metric, scored_rows
from amtm_bench.results.results import Results
from amtm_bench.results.statistics import Standing, standings
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_format
from amtm_gym.settings.catalog import REGISTERED

FORMAT = 1

# Significant digits, which are far more than a table shows.
_KEPT = {"score": 9, "regret": 7, "flow_delay": 7, "admission_wait": 7, "loss": 7, "decision_time": 5}
_KEPT |= dict.fromkeys(("utility_ratio", "scored_delay", *TERMS.values()), 7)
_ABSOLUTE_PATH = re.compile(r'["=:,](?:~?/|[A-Za-z]:\\\\)[^"]*')


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _scenario(results: Results, env: str, names: dict[str, str]) -> dict[str, Any]:
    rows = sorted((row for row in scored_rows(results) if row["env"] == env), key=lambda row: row["seed"])
    episodes = {}
    for agent in results.agents:
        own = [row for row in rows if row["agent"] == agent]
        figures = {key: [_rounded(row.get(key), digits) for row in own] for key, digits in _KEPT.items()}
        if own:
            episodes[names[agent]] = {key: values for key, values in figures.items() if set(values) != {None}}
    settings = results.scenarios[env]["configuration"]
    weights = {key: settings.get(key) for key in ("delay_weight", "loss_weight")}
    return {
        "fingerprint": results.scenarios[env]["fingerprint"],
        "changes": results.scenarios[env]["changes"],
        "reward": {"delay_metric": delay_metric(results, env), **weights},
        "seeds": sorted({row["seed"] for row in rows}),
        "episodes": episodes,
    }


def summarise(results: Results) -> str:
    """The text of a summary, with each list of figures on a line.

    Raises:
        AMTMError: An episode failed, `nipu` or `oracle` is not the shipped agent, or a path would be stored.
    """
    if results.failures:
        row = results.failures[0]
        raise AMTMError(f"{row['agent']} failed on {row['env']}, seed {row['seed']}; play it again")
    for name in YARDSTICKS:
        if name in results.agents and not results.is_shipped(name):
            raise AMTMError(f"{name!r} is not the shipped agent of that name, which skill is measured by")
    names = {
        run: entry if run == entry else f"{entry} run {number}"
        for entry, runs in results.entries.items()
        for number, run in enumerate(runs, 1)
    }
    document = {
        "format": FORMAT,
        "versions": results.versions,
        "protocol": results.protocol._asdict() if results.protocol else None,
        "agents": {
            names[name]: {key: agent[key] for key in ("identity", "sees_demand", "method") if key in agent}
            for name, agent in results.agents.items()
        },
        "scenarios": {env: _scenario(results, env, names) for env in results.scenarios},
    }
    return _text(document)


def extended(stored: Path, results: Results) -> str:
    """The text of a stored summary with more agents, which replace any of their names.

    Raises:
        AMTMError: They played another scenario, or other seeds.
    """
    document = json.loads(stored.read_text("utf-8"))
    check_format("summary", document.get("format"), FORMAT, stored)
    new = json.loads(summarise(results))
    document["agents"] |= new["agents"]
    for library, version in new["versions"].items():
        known = document["versions"].get(library, version).split(" and ")
        document["versions"][library] = " and ".join(sorted({*known, *version.split(" and ")}))
    for env, scenario in new["scenarios"].items():
        old = document["scenarios"].get(env, {})
        if any(old.get(key) != scenario[key] for key in ("fingerprint", "seeds")):
            raise AMTMError(f"{stored.name} has no {env} with the same settings and seeds")
        old["reward"] = scenario["reward"]
        old["episodes"] |= scenario["episodes"]
    return _text(document)


def _text(document: dict[str, Any]) -> str:
    text = json.dumps(document, indent=1)
    if path := _ABSOLUTE_PATH.search(text):
        raise AMTMError(f"the results hold the path {path[0][1:]}; name it relatively, or in a --method")
    return re.sub(r"\[[-+\d\s.,e]+\]", lambda figures: "".join(figures[0].split()), text) + "\n"


def _with_delay(env: str, scenario: dict[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    """Earlier summaries kept only `flow_delay`, which is the scored delay on some registered scenarios."""
    metric = scenario["changes"].get("delay_metric", env in REGISTERED and REGISTERED[env].delay_metric)
    return {"scored_delay": figures[metric]} | figures if metric in figures else figures


class Summary:
    """A stored summary, and the standings that follow from it.

    Attributes:
        scenarios: Their names, in the order of the results.
        marked: Whether it sees more than telemetry, for each agent or method.
        methods: The method of each run.

    Raises:
        AMTMError: The file has another format.
    """

    def __init__(self, path: Path) -> None:
        document = json.loads(path.read_text("utf-8"))
        if "format" not in document or "rows" in document:
            raise AMTMError(f"{path} is no summary; write it with --store")
        check_format("summary", document["format"], FORMAT, path)
        agents = document["agents"]
        self.scenarios = list(document["scenarios"])
        self.methods = {name: agent["method"] for name, agent in agents.items() if "method" in agent}
        self.marked: dict[str, bool] = {}
        for name, agent in agents.items():
            entry = self.methods.get(name, name)
            self.marked[entry] = self.marked.get(entry, False) or agent["sees_demand"]
        self._rows = [
            {"env": env, "agent": agent, "seed": seed, "error": None}
            | {key: values[place] for key, values in _with_delay(env, scenario, figures).items()}
            for env, scenario in document["scenarios"].items()
            for agent, figures in scenario["episodes"].items()
            for place, seed in enumerate(scenario["seeds"])
        ]
        self._known: dict[tuple[tuple[str, ...], str], dict[str, Standing]] = {}

    def standings(self, envs: tuple[str, ...], origin: str) -> dict[str, Standing]:
        """The statistics over some scenarios.

        Args:
            envs: They weigh the same.
            origin: The agent that differences are taken from, and whose skill is 0.

        Returns:
            Those who played all of `envs` by name, best first.
        """
        if (envs, origin) not in self._known:
            rows = [row for row in self._rows if row["env"] in envs]
            found = standings(rows, origin, (origin, YARDSTICKS[1]), self.methods)
            self._known[envs, origin] = {standing.agent: standing for standing in found}
        return self._known[envs, origin]

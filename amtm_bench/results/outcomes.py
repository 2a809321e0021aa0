"""What a leaderboard found, apart from how it is saved and shown."""

from dataclasses import dataclass, field
from typing import Any

from amtm_bench.entrants.descriptions import names_of
from amtm_bench.entrants.specs import shipped
from amtm_bench.results.protocol import Protocol, followed
from amtm_bench.results.statistics import Row, Standing, standings
from amtm_gym.base.errors import check_choice

YARDSTICKS = "nipu", "oracle"  # skill 0 and 100


@dataclass(repr=False)
class Outcomes:
    """The data of `Results`, which describes the fields. Reports need no more than this."""

    rows: list[Row]
    scenarios: dict[str, dict[str, Any]]
    agents: dict[str, dict[str, Any]]
    series: list[dict[str, Any]]
    versions: dict[str, str]
    reference: str | None = None
    notes: tuple[str, ...] = ()
    reused: int = field(default=0, compare=False)

    @property
    def failures(self) -> list[Row]:
        """The rows that have an `error` in place of a score."""
        return [row for row in self.rows if row["error"] is not None]

    @property
    def entries(self) -> dict[str, list[str]]:
        """What is ranked, by name: each method with its runs, and each other agent with itself."""
        found: dict[str, list[str]] = {}
        for name, agent in self.agents.items():
            found.setdefault(agent.get("method", name), []).append(name)
        return found

    @property
    def protocols(self) -> list[Protocol]:
        """Each one's `name`, the `scenarios` that followed it and whether they are `complete`."""
        return followed(self.scenarios, self.rows)

    @property
    def protocol(self) -> Protocol | None:
        """The first of `protocols`, or None."""
        return next(iter(self.protocols), None)

    @property
    def protocol_names(self) -> dict[str, str]:
        """The name of the protocol that each scenario followed, if it followed one."""
        return {env: protocol.name for protocol in self.protocols for env in protocol.scenarios}

    def standings(self, env: str | None = None) -> list[Standing]:
        """The agents' statistics.

        Args:
            env: A key of `scenarios`. None takes the mean over all, for the agents that played them all.

        Returns:
            One standing per agent or method, best first and failed last.

        Raises:
            AMTMError: `env` or `reference` is not in these results.
        """
        if self.reference is not None:
            check_choice("reference", self.reference, self.entries)
        names = self.scenarios if env is None else [check_choice("scenario", env, self.scenarios)]
        rows = [row for row in scored_rows(self) if row["env"] in names]
        methods = {name: agent["method"] for name, agent in self.agents.items() if "method" in agent}
        floor, ceiling = (self.name_of(kind, env) for kind in YARDSTICKS)
        return standings(rows, self.reference, (floor, ceiling) if floor and ceiling else None, methods)

    def name_of(self, kind: str, env: str | None = None) -> str | None:
        """The name that a shipped agent is ranked under.

        Args:
            kind: Its own name, such as "nipu".
            env: A key of `scenarios`. None stands for all of them.

        Returns:
            That name, or None unless it played there without parameters and without failing.
        """
        scored = {(row["agent"], row["env"]) for row in self.rows}
        scored -= {(row["agent"], row["env"]) for row in self.failures}
        envs = self.scenarios if env is None else [env]
        names = names_of(kind, self.agents)
        return next((name for name in names if all((name, each) in scored for each in envs)), None)

    def is_shipped(self, name: str) -> bool:
        """Whether an agent of this name played, and is the shipped one without parameters."""
        return name in shipped() and name in names_of(name, self.agents)


def delay_metric(results: Outcomes, env: str) -> str:
    """The key of the delay that a scenario scores. Results from before that setting scored `flow_delay`."""
    return str(results.scenarios[env]["configuration"].get("delay_metric", "flow_delay"))


def scored_rows(results: Outcomes) -> list[Row]:
    """The rows, each with its `scored_delay`."""
    return [row | {"scored_delay": row.get(delay_metric(results, row["env"]))} for row in results.rows]

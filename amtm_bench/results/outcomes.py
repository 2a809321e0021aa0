"""What a leaderboard found, apart from how it is saved and shown."""

from dataclasses import dataclass
from typing import Any

from amtm_bench.results.statistics import Row, Standing, standings
from amtm_gym.base.errors import check_choice


@dataclass(repr=False)
class Outcomes:
    """One row per scenario, agent and seed, with what it takes to repeat them."""

    rows: list[Row]
    scenarios: dict[str, dict[str, Any]]  # by name: fingerprint, configuration, changes
    agents: dict[str, dict[str, Any]]  # by name: identity, action, observation, sees_demand
    series: list[dict[str, Any]]  # each agent's metrics over time, on each scenario's first seed
    versions: dict[str, str]
    reference: str | None = None  # the agent that paired differences are taken from

    @property
    def failures(self) -> list[Row]:
        """The rows that have an `error` in place of a score."""
        return [row for row in self.rows if row["error"] is not None]

    def standings(self, env: str | None = None) -> list[Standing]:
        """The agents' statistics, best first, on one scenario or over all of them."""
        if self.reference is not None:
            check_choice("reference", self.reference, self.agents)
        names = self.scenarios if env is None else [check_choice("scenario", env, self.scenarios)]
        return standings([row for row in self.rows if row["env"] in names], self.reference)

"""What each experiment plays. Every one returns plain JSON values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from amtm_bench.paper import watching
from amtm_bench.ranking.evaluation import leaderboard
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError, Scenario, World, load_scenario

Data = dict[str, Any]

SHORT_QUEUES = "nipu:n=1e-5,epsilon=0"
PAPER_MU = "nipu:mu=1e-4"
SMALL_STEPS = "nipu:mu=1e-7,n=1e-7,epsilon=0"  # the best score on tuning seeds, under metering on arrival
_RATE = 200


@dataclass(frozen=True)
class Laboratory:
    """How large the experiments are, and how their episodes are run."""

    quick: bool
    jobs: int | None = None
    cache: bool = True
    progress: bool = True

    @property
    def seeds(self) -> list[int]:
        """The traffic seeds of every case: three, or one in a quick run."""
        return [0] if self.quick else [0, 1, 2]

    @property
    def episode_steps(self) -> int:
        """An episode's length in periods of one second."""
        return 60 if self.quick else 600

    @property
    def rates(self) -> tuple[int, ...]:
        """The arrival rates at which schemes are compared, in flows/s."""
        return (50, _RATE) if self.quick else (50, 100, 150, _RATE, 300)

    def scenario(self, **settings: Any) -> Scenario:
        """GlobalNet at this length of episode, with `settings` changed."""
        return load_scenario("AMTM-GlobalNet-v0", episode_steps=self.episode_steps, **settings)

    def play(self, cases: Sequence[Data], agents: Sequence[str], optimum: bool = False) -> list[Row]:
        """One row per case, SPEC and seed: the case's changes to GlobalNet, then the leaderboard's figures.

        A failed episode or optimum is an error.
        """
        by_name = {str(case): case for case in cases}
        results = leaderboard(
            {name: self.scenario(**case) for name, case in by_name.items()},
            list(agents),
            self.seeds,
            optimum=optimum,
            jobs=self.jobs,
            cache=self.cache,
            progress=self.progress,
        )
        for row in results.failures:
            raise AMTMError(f"{row['agent']} failed with {row['env']} on seed {row['seed']}: {row['error']}")
        if optimum and any(row["optimum"] is None for row in results.rows):
            raise AMTMError("the optimum could not be solved")
        left_out = ("env", "error", "decision_time", "sees_demand")
        return [
            by_name[row["env"]] | {key: value for key, value in row.items() if key not in left_out}
            for row in results.rows
        ]


def _buffers(lab: Laboratory) -> Data:
    rates = (100, _RATE) if lab.quick else (100, _RATE, 300)
    depths = (0, 2500, 5000, 10_000, 15_000)
    rows = lab.play([{"arrival_rate": r, "buffer": b} for r in rates for b in depths], ["lp"])
    rows += lab.play([{"arrival_rate": _RATE, "buffer": 2500}], ["nipu", SHORT_QUEUES, PAPER_MU])
    return {"rows": rows}


def _convergence(lab: Laboratory) -> Data:
    cases: list[tuple[str, Data, str]] = [
        ("10,000 fixed flows", {"fixed_flows": 10_000}, SHORT_QUEUES),
        ("10,000 fixed flows", {"fixed_flows": 10_000}, "nipu"),
        ("30 flows/s", {"arrival_rate": 30}, SHORT_QUEUES),
        (f"{_RATE} flows/s", {"arrival_rate": _RATE}, SHORT_QUEUES),
    ]
    rows = []
    series = []
    for traffic, settings, agent in cases:
        summary, curves = watching.convergence(World(lab.scenario(**settings)), agent, lab.seeds[0])
        case = {"input": traffic, "agent": agent, "seed": lab.seeds[0]}
        rows.append(case | summary)
        series.append(case | curves)
    return {"rows": rows, "series": series}


def _step_size(lab: Laboratory) -> Data:
    sizes = (1e-7, 1e-6, 1e-5, 1e-4) if lab.quick else (1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4)
    agents = {f"nipu:n={n:g},epsilon=0": n for n in sizes}
    rows = [{"n": agents[row["agent"]]} | row for row in lab.play([{}], list(agents))]
    world = World(lab.scenario())
    seed = lab.seeds[0]
    series = [
        {"n": n, "agent": agent, "seed": seed} | watching.delay_distribution(world, agent, seed)
        for agent, n in agents.items()
        if n in (1e-7, 1e-6, 1e-5, 1e-4)
    ]
    return {"rows": rows, "series": series}


def _schemes(lab: Laboratory) -> Data:
    agents = ["nipu", SHORT_QUEUES, PAPER_MU, "centralized", "hierarchical", "hierarchical:objective=utility"]
    rows = []
    for rate in lab.rates:
        extra = ["hierarchical:headroom=0"] if rate == _RATE else []
        rows += lab.play([{"arrival_rate": rate}], agents + extra, optimum=True)
    return {"rows": rows}


def _metering(lab: Laboratory) -> Data:
    cases = [{"metering": when, "arrival_rate": rate} for when in ("update", "arrival") for rate in lab.rates]
    return {"rows": lab.play(cases, ["nipu", SMALL_STEPS], optimum=True)}


def _slot(lab: Laboratory) -> Data:
    slots = (0.5, 0.1, 0.02) if lab.quick else (0.5, 0.25, 0.1, 0.05, 0.02, 0.01, 0.005)
    return {"rows": lab.play([{"slot": slot} for slot in slots], [SHORT_QUEUES, "lp"])}


EXPERIMENTS: dict[str, Callable[[Laboratory], Data]] = {
    "buffers": _buffers,
    "convergence": _convergence,
    "step-size": _step_size,
    "schemes": _schemes,
    "metering": _metering,
    "slot": _slot,
}

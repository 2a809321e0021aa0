"""How the shipped agents' parameters and parts change their figures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import amtm_bench
from amtm_agents import GraphRl
from amtm_agents.graph.controller import Controller
from amtm_agents.graph.policy import forward
from amtm_baselines import Agent, Forecast
from amtm_baselines.estimation.changes import Changes
from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.rhythms import Foretold, Rhythms
from amtm_baselines.newton import Newton
from amtm_bench.packets.report import with_margin
from amtm_bench.results.report.comparisons import short_names
from amtm_bench.results.report.tables import manual_table
from amtm_gym import CHALLENGES, AMTMEnv, AMTMError, World, load_scenario
from amtm_gym.envs.playing import score, steps
from amtm_gym.protocol import FIRST_TUNING_SEED

GLOBALNET = "AMTM-GlobalNet-v0"


class Played:
    """Agents on one scenario. The arguments are those of `amtm_bench.leaderboard`.

    Raises:
        AMTMError: An episode failed.
    """

    def __init__(self, env: str, agents: object, seeds: int, optimum: bool = False, **options: Any) -> None:
        results = amtm_bench.leaderboard(env, agents, seeds, optimum=optimum, **options)
        for row in results.failures:
            raise AMTMError(f"{row['agent']} failed on {env}, seed {row['seed']}: {row['error']}")
        self._rows = sorted(results.rows, key=lambda row: row["seed"])

    def by_seed(self, agent: str, *metrics: str) -> np.ndarray:
        """(seeds,) the sum of some of an agent's metrics."""
        return np.array([sum(row[name] for name in metrics) for row in self._rows if row["agent"] == agent])

    def mean(self, agent: str, *metrics: str) -> float:
        """`by_seed`, averaged."""
        return float(self.by_seed(agent, *metrics).mean())

    def column(self, form: str, *metrics: str, factor: float = 1.0) -> Callable[[str], str]:
        """What writes `mean` for an agent, multiplied and formatted."""
        return lambda agent: f"{factor * self.mean(agent, *metrics):z{form}}"


def _by_agent(agents: list[str], columns: dict[str, Callable[[str], str]]) -> str:
    rows = [[f"`{agent}`", *(cell(agent) for cell in columns.values())] for agent in agents]
    return manual_table(["Agent", *columns], rows)


def pricing(_: Path) -> dict[str, str]:
    """What the parameters of the paper's rules do."""
    variants = "", ":n=1e-5,epsilon=0", ":period=5", ":on_congestion=0.1"
    agents = [*(f"nipu{each}" for each in variants), "class-nipu", "lp", "constant:price=0"]
    played = Played(GLOBALNET, agents, 5)
    columns = {
        "Score": played.column(".3f", "score"),
        "`flow_delay`, ms": played.column(",.1f", "flow_delay", factor=1e3),
        "`loss`": played.column(".4f", "loss"),
        "Messages": played.column(",.0f", "control_messages"),
    }
    return {"parameters": _by_agent(agents, columns)}


def periodic(_: Path) -> dict[str, str]:
    """The centralized and hierarchical schemes beside the optimum, and NIPU's lead over the second."""
    options = "", ":headroom=0", ":objective=utility", ":objective=utility,headroom=0"
    agents = ["centralized", *(f"hierarchical{each}" for each in options)]
    played = Played(GLOBALNET, agents, 5, optimum=True)
    optimum = played.mean("centralized", "optimum")
    columns = {
        "Score": played.column(".3f", "score"),
        "`utility_ratio`": played.column(".3f", "utility_ratio"),
        "Of the optimum": played.column(".1%", "utility_ratio", factor=1 / optimum),
        "Admission wait, s": played.column(".3f", "admission_wait"),
        "Link load": played.column(".3f", "link_load"),
        "Messages a period": played.column(",.0f", "control_messages"),
    }
    variants = ":objective=utility", ":headroom=0", "", ":headroom=6", ":headroom=10"
    rivals = [f"hierarchical{each}" for each in variants]
    paper = Played(GLOBALNET, ["nipu", *rivals], 3)
    ours = paper.mean("nipu", "utility_ratio")
    leads = {
        "AMTM's lead in utility": lambda agent: f"{ours / paper.mean(agent, 'utility_ratio') - 1:.1%}",
        "Delay, ms": paper.column(".0f", "flow_delay", "admission_wait", factor=1e3),
        "Of delay-sensitive flows, ms": paper.column(".0f", "high_priority_delay", factor=1e3),
    }
    return {"schemes": _by_agent(agents, columns), "lead": _by_agent(rivals, leads)}


def link_ppo(_: Path) -> dict[str, str]:
    """link-ppo on networks that it has not trained on, and at other loads."""
    zoo = [f"topozoo/{name}" for name in ("Chinanet", "Iij", "Renater2010", "Surfnet", "Uunet")]
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        f"`{name}`": ("AMTM-Custom-v0", {"topology": name}) for name in [*zoo, "sndlib/germany50"]
    }
    cases |= {f"GlobalNet, `load={load}`": (GLOBALNET, {"load": load}) for load in (0.5, 2)}
    agents = ["link-ppo", "nipu", "nipu-tuned"]
    rows = []
    for case, (env, settings) in cases.items():
        played = Played(env, agents, 20, settings=settings)
        own, *rules = (played.by_seed(agent, "score") for agent in agents)
        leads = [with_margin(own - rule, ".4f") for rule in rules]
        rows.append([case, f"{rules[0].mean():.4f}", f"{own.mean():.4f}", *leads])
    headings = ["Case", "`nipu`", "`link-ppo`", "Lead over `nipu`", "Lead over `nipu-tuned`"]
    return {"networks": manual_table(headings, rows)}


class FixedParts(GraphRl):
    """graph-rl with every link's shift at 0."""

    def _prices(self, loop: Controller, seen: dict[str, np.ndarray]) -> np.ndarray:
        return loop.prices(np.zeros(len(loop.observe(seen))))


class Untempered(GraphRl):
    """graph-rl playing its policy's shifts as they are."""

    def _prices(self, loop: Controller, seen: dict[str, np.ndarray]) -> np.ndarray:
        return loop.prices(forward(self._layers, loop.observe(seen)))


def _no_rhythm(_: Rhythms, estimate: NetworkEstimate) -> Foretold:
    return Foretold(*np.zeros((len(Foretold._fields), len(estimate.paths.capacity))))


def _no_change(changes: Changes) -> np.ndarray:
    return np.full_like(changes.usual, np.inf)


def _score(agent: type[Agent], world: World, seed: int) -> float:
    """The leaderboard refuses tuning seeds."""
    env = AMTMEnv(world, observation=agent.observation)
    return score([step["reward"] for step in steps(env, agent(env), seed)])


def graph_rl(_: Path) -> dict[str, str]:
    """What each part of graph-rl adds, on two tuning seeds."""
    worlds = [World(load_scenario(env)) for env in CHALLENGES]
    seeds = FIRST_TUNING_SEED, FIRST_TUNING_SEED + 1

    def row(label: str, agent: type[Agent]) -> list[str]:
        scores = [np.mean([_score(agent, world, seed) for seed in seeds]) for world in worlds]
        return [label, *(f"{each:.4f}" for each in [*scores, np.mean(scores)])]

    rows = [
        row("`graph-rl`", GraphRl),
        row("Without tempering", Untempered),
        row("Without the policy", FixedParts),
    ]
    with (
        mock.patch.object(Rhythms, "update", _no_rhythm),
        mock.patch.object(Changes, "time_to_next", _no_change),
    ):
        rows.append(row("Without the forecasters", GraphRl))
    rows += [row("`forecast`", Forecast), row("`newton`", Newton)]
    return {"stages": manual_table(["Agent", *short_names(list(CHALLENGES)).values(), "Mean"], rows)}

"""The fluid under TCP beside ns-3, on cases that it was not fitted to, and whether training on it pays."""

from collections.abc import Iterable
from pathlib import Path

import networkx as nx

import amtm_agents
from amtm_bench.packets.comparison import PLAIN
from amtm_bench.packets.fidelity import LINE, Measurements, Study
from amtm_bench.packets.report import with_margin
from amtm_bench.results.report.tables import manual_table
from amtm_bench.speed.stepping import challenge_key, challenges
from amtm_gym import TCP, load_scenario

AGENTS = PLAIN, "nipu", "newton"
_TRAFFIC = {"steady": "AMTM-GlobalNet-Tcp-v0", "handovers": "AMTM-GlobalNet-Handovers-Tcp-v0"}
_HOUSE_KM = {"ab": 800, "bc": 1200, "cd": 900, "da": 1500, "de": 2000, "ec": 600}
_HOUSES = 72  # at a time in training, which makes as many links as GlobalNet's usual eight


def _house() -> nx.Graph:
    graph = nx.Graph(name="house")
    graph.add_edges_from((*ends, {"capacity": 1000, "km": km}) for ends, km in _HOUSE_KM.items())
    return graph


_NETWORKS = {
    "line": LINE.settings,
    "house": {"topology": _house(), "arrival_rate": 6, "episode_steps": 120},
    "abilene": {"topology": "abilene", "capacity": 1000, "arrival_rate": 7, "episode_steps": 120},
}
CASES = {
    (network, traffic): Study(f"{network}-{traffic}-fluid", env, settings, "tcp")
    for network, settings in _NETWORKS.items()
    for traffic, env in _TRAFFIC.items()
}
FINER = CASES["line", "handovers"]._replace(settings=LINE.settings | {"episode_steps": 60}, scale=10)
PACED = {
    network: Study(f"{network}-handovers-waits", _TRAFFIC["handovers"], settings | {"sources": "paced"})
    for network, settings in _NETWORKS.items()
    if network != "abilene"
}


def _agreement(measured: Measurements, cases: Iterable[tuple[str, Study, str]]) -> str:
    rows = []
    for label, study, agent in cases:
        fluid, packets = measured.values(study, agent)
        waits = measured.values(study, agent, "measured_delay").mean(axis=1)
        losses = measured.values(study, agent, "loss").mean(axis=1)
        rows.append(
            [
                f"{label}: " + ("no prices" if agent == PLAIN else f"`{agent}`"),
                f"{packets.mean():.3f}",
                with_margin(fluid - packets, ".3f"),
                f"{1e3 * waits[1]:,.0f}",
                f"{waits[0] / waits[1] - 1:+z.0%}",
                *(f"{100 * loss:.2f}" for loss in losses[::-1]),
            ]
        )
    headings = [
        "Case",
        "Score, ns-3",
        "Fluid's error",
        "Wait ms, ns-3",
        "Fluid's error",
        "Loss %, ns-3",
        "Fluid",
    ]
    return manual_table(headings, rows)


def policy(folder: Path, sources: str) -> str:
    """The SPEC of per-link PPO, trained on the house with handovers, at the replay's packet size."""
    study = CASES["house", "handovers"]
    out = folder / f"trained-{sources}"
    if not (out / "model.zip").exists():
        own = {"packet_size": 1500 * study.scale} if sources == "tcp" else {"sources": sources}
        scenario = load_scenario(study.env, **study.settings | own | {"episode_steps": 600})
        hyper = {"n_envs": _HOUSES}
        amtm_agents.train(
            scenario, out=out, seed=0, per_link=True, overwrite=True, progress=False, hyperparameters=hyper
        )
    return str(out / "model.zip")


def _training(measured: Measurements, folder: Path) -> str:
    study = CASES["house", "handovers"]
    agents = {f'PPO trained with `sources="{each}"`': policy(folder, each) for each in ("paced", "tcp")}
    scores = {name: measured.values(study, spec) for name, spec in (agents | {"`newton`": "newton"}).items()}
    first = next(iter(scores.values()))
    rows = []
    for name, own in scores.items():
        leads = ["" if own is first else with_margin(lead, ".4f") for lead in own - first]
        rows.append([name, f"{own[0].mean():.4f}", leads[0], f"{own[1].mean():.4f}", leads[1]])
    return manual_table(["Agent", "Fluid under TCP", "lead", "ns-3 under TCP", "lead"], rows)


def _speed() -> str:
    """The part of `amtm bench` that concerns TCP."""
    figures = challenges(600, 5)
    rows = [[f"`{name}`", f"{figures[challenge_key(name)]:,.0f}"] for name in TCP]
    ratio = ["Over paced sources, at worst", f"{figures['tcp_over_paced']:.2f}"]
    return manual_table(["One environment, one core", "Steps/s"], [*rows, ratio])


def replays(folder: Path) -> dict[str, str]:
    """The fluid under TCP against ns-3, and its speed."""
    measured = Measurements(folder, None)
    cases = [(", ".join(key).capitalize(), study, agent) for key, study in CASES.items() for agent in AGENTS]
    cases.insert(2 * len(AGENTS), ("Line, handovers", CASES["line", "handovers"], "pid"))
    finer = [("Line, handovers, 1/10", FINER, agent) for agent in (PLAIN, "newton")]
    paced = [
        (name.capitalize(), study, agent) for name, study in PACED.items() for agent in (PLAIN, "nipu", "pid")
    ]
    return {
        "agreement": _agreement(measured, cases + finer),
        "paced": _agreement(measured, paced),
        "training": _training(measured, folder),
        "speed": _speed(),
    }

"""Paced fluid against ns-3. `python -m amtm_bench.packets.fidelity FOLDER` prints the tables."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import quote

import networkx as nx
import numpy as np
import typer

from amtm_bench.packets.comparison import FORMAT, KIND, PLAIN, compare
from amtm_bench.packets.report import COMPARED, by_seed, with_margin
from amtm_bench.results.outputs import write_text
from amtm_bench.results.report.tables import manual_table
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_format

SEEDS = 5


def _line() -> nx.DiGraph:
    graph = nx.DiGraph(name="line")
    nx.add_path(graph, "abcd", capacity=1000, km=1000)
    return graph


class Study(NamedTuple):
    """A registered scenario with `settings` changed, and one kind of source. `name` begins its files'."""

    name: str
    env: str
    settings: dict[str, Any]
    sources: str = "paced"
    scale: float = 100


LINE = Study("line", "AMTM-Custom-v0", {"topology": _line(), "arrival_rate": 1.5, "episode_steps": 150})
LINE_HANDOVERS = LINE._replace(name="line-handovers", env="AMTM-GlobalNet-Handovers-v0", sources="tcp")
ABILENE = Study("abilene", "AMTM-Abilene-v0", {"episode_steps": 60}, scale=1000)
ABILENE_HANDOVERS = Study(
    "abilene-handovers",
    "AMTM-GlobalNet-Handovers-v0",
    {"topology": "abilene", "arrival_rate": 72, "episode_steps": 90},
    scale=2000,
)


class Measurements:
    """Comparisons, each played when first needed and kept in `folder` as the `--json` of one agent.

    `jobs` episodes are played at a time. None is one per core.
    """

    def __init__(self, folder: Path, jobs: int | None) -> None:
        self._folder = folder
        self._jobs = jobs

    def values(self, study: Study, agent: str, metric: str = "score") -> np.ndarray:
        """(2, seeds) values of a metric for the SPEC `agent`: the fluid's, and then the packets'."""
        file = self._folder / f"{study.name}-{study.sources}-{study.scale:g}-{quote(agent, safe='')}.json"
        if not file.exists():
            tell = partial(typer.echo, err=True)
            tell(f"Playing {file.name}")
            comparison = compare(
                study.env,
                [agent],
                study.sources,
                scale=study.scale,
                seeds=SEEDS,
                settings=study.settings,
                jobs=self._jobs,
                tell=tell,
            )
            for row in comparison["rows"]:
                if row["error"]:
                    raise AMTMError(f"{file.name}, seed {row['seed']}: {row['error']}")
            write_text(file, json.dumps(comparison, indent=1) + "\n")
        comparison = json.loads(file.read_bytes())
        check_format(KIND, comparison["format"], FORMAT, file)
        return by_seed(comparison["rows"], agent, metric)


def error_table(measured: Measurements, cases: dict[str, tuple[Study, str]]) -> str:
    """Markdown of each metric on the fluid, and of how packets differ, for a study and agent per heading."""
    rows = []
    for metric, (heading, factor, form) in COMPARED.items():
        if metric == "measured_delay":  # older folders lack it
            continue
        sides = [factor * measured.values(study, agent, metric) for study, agent in cases.values()]
        cells = [f"{fluid.mean():{form}} ({with_margin(packets - fluid, form)})" for fluid, packets in sides]
        rows.append([heading, *cells])
    return manual_table(["", *cases], rows)


def gain_table(measured: Measurements, study: Study, agents: Sequence[str]) -> str:
    """Markdown of what agents gain over prices of zero, in a study with TCP. The metrics are the packets'."""
    shown = {metric: COMPARED[metric] for metric in ("utility_ratio", "packet_delay", "loss")}
    rows = []
    for agent in (PLAIN, *agents):
        scores = measured.values(study, agent)
        gains = [
            "" if agent == PLAIN else with_margin(gain, ".4f")
            for gain in scores - measured.values(study, PLAIN)
        ]
        metrics = [
            f"{factor * measured.values(study, agent, metric)[1].mean():{form}}"
            for metric, (_, factor, form) in shown.items()
        ]
        rows.append(
            [f"`{agent}`", f"{scores[0].mean():.4f}", gains[0], f"{scores[1].mean():.4f}", gains[1], *metrics]
        )
    return manual_table(
        ["Agent", "Fluid", "gain", "TCP", "gain", *(column.heading for column in shown.values())], rows
    )


def order_table(measured: Measurements, study: Study, agents: Sequence[str]) -> str:
    """Markdown of the agents in the fluid's order, each with its score and its lead over the next.

    A negative lead on packets reverses the fluid's order.
    """
    scores = {agent: measured.values(study, agent) for agent in agents}
    order = sorted(scores, key=lambda agent: -scores[agent][0].mean())
    rows = []
    for agent, following in zip(order, [*order[1:], None], strict=True):
        row = [f"`{agent}`"]
        for side, own in enumerate(scores[agent]):
            lead = with_margin(own - scores[following][side], ".4f") if following else ""
            row += [f"{own.mean():.4f}", lead]
        rows.append(row)
    return manual_table(["Agent", "Fluid", "lead", f"Packets, {study.sources}", "lead"], rows)


def tables(measured: Measurements, more: Sequence[str]) -> Iterator[tuple[str, str]]:
    """The name and Markdown of each table, in order. `more` SPECs join those that compare agents."""
    bursty = LINE._replace(sources="bursty")
    tcp = LINE._replace(sources="tcp")
    on_line = {
        "Paced": (LINE, "nipu"),
        "Bursty": (bursty, "nipu"),
        "TCP": (tcp, "nipu"),
        "Paced, prices of zero": (LINE, PLAIN),
    }
    yield "line-errors", error_table(measured, on_line)
    on_abilene = {
        "Abilene": (ABILENE, "nipu"),
        "Abilene at 1/2,000": (ABILENE._replace(scale=ABILENE_HANDOVERS.scale), "nipu"),
        "With handovers": (ABILENE_HANDOVERS, "nipu"),
        "With handovers, `newton`": (ABILENE_HANDOVERS, "newton"),
    }
    yield "abilene-errors", error_table(measured, on_abilene)
    yield "line-gain", gain_table(measured, tcp, ["lp", "nipu", "nipu-tuned", "link-ppo", *more])
    leaders = ["graph-rl", "newton", "pid", "link-ppo", "nipu", *more]
    yield "line-handovers-gain", gain_table(measured, LINE_HANDOVERS, leaders)
    steady = ["link-ppo", "nipu-tuned", "nipu", *more]
    orders = {
        "line-tcp": (tcp, steady),
        "line-bursty": (bursty, steady),
        "handovers-paced": (ABILENE_HANDOVERS, [*leaders, "lp", "nipu-tuned"]),
        "handovers-bursty": (ABILENE_HANDOVERS._replace(sources="bursty"), leaders),
        "line-handovers": (LINE_HANDOVERS, leaders),
    }
    for name, (study, agents) in orders.items():
        yield f"{name}-order", order_table(measured, study, agents)


def main(
    folder: Annotated[Path, typer.Argument(help="Keeps the raw results. Those in it are not played again.")],
    agent: Annotated[list[str] | None, typer.Option(metavar="SPEC", help="Add rows for this agent.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Episodes at a time.")] = None,
) -> None:
    """Play the studies of the paced fluid in docs/ns-3.md, and print their tables."""
    try:
        for _, table in tables(Measurements(folder, jobs), agent or []):
            typer.echo(table + "\n")
    except AMTMError as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    typer.run(main)

"""A comparison's figures over its seeds, and the tables that a terminal shows of them."""

from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from amtm_bench.results.escaping import printable
from amtm_bench.results.metrics import DELAYS, SHOWN_METRICS, Column
from amtm_bench.results.statistics import MIN_SEEDS, Estimate, estimates

SIDES = ("fluid", "packets")
COMPARED = {
    "score": Column("score", 1, ".4f"),
    **{name: SHOWN_METRICS[name] for name in ("utility_ratio", *DELAYS, "loss")},
    "delivered": Column("delivered Mbit/s", 1, ",.0f"),
    "link_load": Column("link load", 1, ".3f"),
    "price": Column("link price", 1, ".4f"),
}


def by_seed(rows: list[dict[str, Any]], agent: str, metric: str) -> np.ndarray:
    """(2, seeds) values of a metric, the fluid's and then the packets', for an agent that never failed."""
    return np.array([[row[side][metric] for row in rows if row["agent"] == agent] for side in SIDES])


def with_margin(values: np.ndarray, form: str) -> str:
    """The mean of (seeds,) values as in "+0.0012 ±0.0003", in a `form` that has no sign.

    The margin is the longer arm of the 95% interval, if there are enough seeds for one.
    """
    estimate: Estimate = estimates([values[None]])[0]
    text = f"{estimate.value:+z{form}}"
    return text if estimate.arm is None else f"{text} ±{estimate.arm:{form}}"


def _table(name: str, *headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(Text(printable(name)), overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def show(comparison: dict[str, Any]) -> None:
    """Print each agent's figures on both sides, and how its score differs from the first agent's."""
    console = Console()
    plus_minus = "+-" if console.options.ascii_only else "±"

    def difference(values: np.ndarray, form: str) -> str:
        return with_margin(values, form).replace("±", plus_minus)

    rows = comparison["rows"]
    seeds = len({row["seed"] for row in rows})
    failed = [row for row in rows if row["error"]]
    spoiled = {row["agent"] for row in failed}
    agents = list(dict.fromkeys(row["agent"] for row in rows if row["agent"] not in spoiled))
    title = f"{comparison['env']}: {comparison['sources']} sources at 1/{comparison['scale']:,g} of the rate"
    title += f", {seeds} seed{'s' * (seeds > 1)}, ns-3 {comparison['versions']['ns-3']}"
    console.print(Text(printable(title), "bold"), end="\n\n")
    for agent in agents:
        table = _table(agent, *SIDES, "packets - fluid")
        for metric, (heading, factor, form) in COMPARED.items():
            values = factor * by_seed(rows, agent, metric)
            means = [f"{mean:z{form}}" for mean in values.mean(axis=1)]
            table.add_row(heading, *means, difference(values[1] - values[0], form))
        console.print(table, "")
    if len(agents) > 1:
        table = _table(f"score over {agents[0]}", *SIDES)
        for agent in agents[1:]:
            leads = by_seed(rows, agent, "score") - by_seed(rows, agents[0], "score")
            table.add_row(Text(printable(agent)), *(difference(lead, ".4f") for lead in leads))
        console.print(table, "")
    margins = f"{plus_minus} is the longer arm of a paired 95% interval over seeds."
    intervals = margins if seeds >= MIN_SEEDS else f"Intervals need --seeds {MIN_SEEDS}."
    for note in (*comparison["notes"], intervals):
        console.print(Text(printable(note), "dim"))
    for row in failed:
        console.print(
            Text(printable(f"{row['agent']}, seed {row['seed']}: {row['error']}"), "red"), soft_wrap=True
        )

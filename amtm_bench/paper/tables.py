"""An experiment's rows, averaged over seeds, and as text."""

from collections.abc import Callable, Sequence
from statistics import fmean

from amtm_bench.results.escaping import printable
from amtm_bench.results.statistics import Row

Column = tuple[str, Callable[[Row], float | None], str]  # heading, value, number format


def mean_over_seeds(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """One row per case, in order, with the `keys` that tell cases apart and each number's mean but `seed`."""
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    means = []
    for values, group in groups.items():
        figures = [name for name, value in group[0].items() if isinstance(value, int | float)]
        mean = {name: fmean(row[name] for row in group) for name in figures if name != "seed"}
        means.append(mean | dict(zip(keys, values, strict=True)))
    return means


def total_delay(row: Row) -> float:
    """The paper's end-to-end delay: queueing, plus the wait at the edge."""
    return row["flow_delay"] + row["admission_wait"]


def gap(row: Row) -> float:
    """How far the utility is below the optimum, in per cent."""
    return 100 * (1 - row["utility_ratio"] / row["optimum"])


def _column(heading: str, metric: str, form: str, scale: float = 1.0) -> Column:
    return heading, lambda row: scale * row[metric] if metric in row else None, form


_UTILITY = _column("utility", "utility_ratio", ".4f")
_NODE, _FLOW, _PATH = (_column(f"{x} ms", f"{x}_delay", ",.1f", 1e3) for x in ("node", "flow", "path"))
_LOSS = _column("loss %", "loss", ".3f", 100)

LAYOUTS: dict[str, tuple[tuple[str, ...], list[Column]]] = {
    "buffers": (
        ("agent", "arrival_rate", "buffer"),
        [_NODE, _column("overflow %", "overflow_rate", ".3f", 100), _FLOW, _PATH, _LOSS],
    ),
    "convergence": (
        ("input", "agent"),
        [
            _column("priced links", "priced_links", ".1f"),
            _column("price error", "price_error", ".2g"),
            _column("lag s", "lag", ".0f"),
            _column("queue Mbit", "backlog", ".2g"),
        ],
    ),
    "step-size": (("n",), [_UTILITY, _NODE, _FLOW, _PATH, _LOSS]),
    "schemes": (
        ("arrival_rate", "agent"),
        [
            _column("load", "link_load", ".3f"),
            ("% of optimum", lambda row: 100 - gap(row), ".1f"),
            ("delay ms", lambda row: 1e3 * total_delay(row), ".1f"),
            _column("sensitive ms", "high_priority_delay", ".1f", 1e3),
            _column("messages", "control_messages", ",.0f"),
        ],
    ),
    "metering": (("metering", "agent", "arrival_rate"), [("gap %", gap, ".1f"), _LOSS, _FLOW]),
    "slot": (("agent", "slot"), [_UTILITY, _NODE, _FLOW, _PATH, _LOSS]),
}
"""For each experiment, the keys that tell its cases apart, and the columns that are printed."""


def as_text(experiment: str, rows: Sequence[Row]) -> str:
    """The table of means over seeds for one of `LAYOUTS`, in aligned columns."""
    keys, columns = LAYOUTS[experiment]
    lines = [[*keys, *(heading for heading, _, _ in columns)]]
    for row in mean_over_seeds(rows, keys):
        figures = ["-" if (x := value(row)) is None else format(x, form) for _, value, form in columns]
        lines.append([*(printable(str(row[key])) for key in keys), *figures])
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < len(keys) else cell.rjust(widths[i]) for i, cell in enumerate(line)
        )
        for line in lines
    )

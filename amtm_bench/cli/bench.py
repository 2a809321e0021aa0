"""`amtm bench`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def bench(
    quick: Annotated[
        bool, typer.Option("--quick", help="Short runs, without the slow measurements.")
    ] = False,
    soak: Annotated[
        int | None, typer.Option(help="Also run one episode of this many steps, watching memory and drift.")
    ] = None,
    json_file: Annotated[Path | None, typer.Option("--json", help="Write the figures to this file.")] = None,
) -> None:
    """Measure the simulator's speed and memory on this machine."""
    from rich.console import Console
    from rich.table import Table

    from amtm_bench.results.outputs import check_writable, write_text
    from amtm_bench.speed.report import LABELS, measure
    from amtm_gym.base.errors import check_integer
    from amtm_gym.base.limits import MAX_EPISODE_STEPS

    soak_steps = 0 if soak is None else check_integer("--soak", soak, 10, MAX_EPISODE_STEPS)
    if json_file:
        check_writable(json_file)
    # Plain lines, not a spinner: its thread would compete with the measurements.
    report = measure(quick, soak_steps, lambda text: typer.echo(text, err=True))
    table = Table("AMTM-GlobalNet-v0 unless named", report["machine"], box=None)
    for name, value in report["figures"].items():
        label, form = LABELS[name]
        table.add_row(label, form.format(value))
    Console().print(table)
    if json_file:
        write_text(json_file, json.dumps(report, indent=2) + "\n")

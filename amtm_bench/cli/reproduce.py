"""`amtm reproduce`: the paper's experiments."""

from pathlib import Path
from typing import Annotated

import typer

from amtm_bench.cli import options
from amtm_bench.results.escaping import printable


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help="buffers, convergence, step-size, schemes, metering or slot; by default all.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("figures"),
    quick: Annotated[bool, typer.Option("--quick", help="One short seed, and fewer cases.")] = False,
    redraw: Annotated[bool, typer.Option("--redraw", help="Play nothing; draw the saved data.")] = False,
    jobs: options.JobsOption = None,
    cache: options.CacheOption = True,
) -> None:
    """Rerun the paper's experiments. Each writes a figure and its data."""
    from amtm_bench.paper.experiments import Laboratory
    from amtm_bench.paper.findings import files_of
    from amtm_bench.paper.reproduction import one_by_one

    for found in one_by_one(experiments or None, out, Laboratory(quick, jobs, cache), redraw):
        data, figure = (printable(str(path)) for path in files_of(out, found.experiment, quick))
        typer.echo(f"{found.experiment}: {figure}, drawn from {data}\n{found}\n")
    if quick:
        typer.echo("Quick runs end before the cold start has passed. Quote only a full run.")

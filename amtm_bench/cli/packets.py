"""`amtm packets`."""

import json
from typing import Annotated

import typer

from amtm_bench.cli import options
from amtm_bench.results.outputs import write_text


def packets(
    env: options.EnvOption = options.DEFAULT_ENV,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help=f"{options.SPEC_HELP} Repeatable; by default nipu, and under TCP prices of zero too.",
        ),
    ] = None,
    sources: Annotated[
        str | None,
        typer.Option(
            metavar="paced|bursty|tcp",
            help="Even UDP, UDP in bursts, or TCP Cubic; by default the scenario's.",
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(metavar="N", help="Divide every rate by N; by default links run at about 10 Mbit/s."),
    ] = None,
    seeds: options.SeedsOption = 1,
    first_seed: options.FirstSeedOption = 0,
    settings: options.SetOption = None,
    jobs: options.JobsOption = None,
    cache: options.CacheOption = True,
    resume: options.ResumeOption = False,
    json_file: options.JsonOption = None,
) -> None:
    """Replay pricing agents on ns-3's packets, beside the fluid."""
    from amtm_bench.packets.comparison import Interrupted, compare
    from amtm_bench.packets.report import show

    options.check_outputs([json_file], [env], settings)
    interrupted = False
    try:
        comparison = compare(
            env,
            agent or [],
            sources,
            scale=scale,
            seeds=seeds,
            first_seed=first_seed,
            settings=options.parse_settings(settings),
            jobs=jobs,
            cache=cache,
            resume=resume,
            tell=lambda line: typer.echo(line, err=True),
        )
    except Interrupted as stop:
        comparison, interrupted = stop.comparison, True
    try:
        if json_file:
            write_text(json_file, json.dumps(comparison, indent=1) + "\n")
    finally:
        show(comparison)
    if interrupted:
        raise typer.Abort
    if failures := sum(row["error"] is not None for row in comparison["rows"]):
        typer.echo(f"error: {failures} of {len(comparison['rows'])} episodes failed", err=True)
        raise typer.Exit(1)

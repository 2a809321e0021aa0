"""`amtm tune`: NIPU's best parameters for a scenario."""

import json
from typing import Annotated

import typer

from amtm_bench.cli import options
from amtm_bench.results.outputs import check_writable, scenario_inputs, write_text


def tune(
    env: options.EnvsOption = None,
    settings: options.SetOption = None,
    candidates: Annotated[
        int, typer.Option(metavar="N", help="The most settings to try per scenario.")
    ] = 204,
    seeds: Annotated[int, typer.Option(metavar="N", help="Tuning episodes per setting.")] = 2,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    cache: options.CacheOption = True,
    json_file: options.JsonOption = None,
) -> None:
    """Search NIPU's mu, n and threshold on tuning seeds."""
    from amtm_bench.ranking.selection import choose_worlds
    from amtm_bench.ranking.tuning import tune_nipu
    from amtm_bench.results.report.tables import printable

    if json_file:
        check_writable(
            json_file, scenario_inputs(env or [options.DEFAULT_ENV], options.parse_settings(settings))
        )
    worlds = choose_worlds(env or options.DEFAULT_ENV, options.parse_settings(settings))
    document = tune_nipu(worlds, candidates, seeds, jobs, scheduler, cache)
    if json_file:
        write_text(json_file, json.dumps(document, indent=1) + "\n")
    for name, found in document["scenarios"].items():
        typer.echo(
            f"{printable(name)}: the best of {found['candidates']} candidates is\n  --agent {found['spec']}"
        )
        typer.echo(f"  Tuning score {found['score']:.4f}; the defaults score {found['default_score']:.4f}.")
        typer.echo(f"  The last third of the search gained {found['late_gain']:.5f}.")
        if found["at_edge"]:
            typer.echo(f"  At the edge of the range searched: {', '.join(found['at_edge'])}.")

"""`amtm tune`: a rule's best parameters for a scenario."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from amtm_bench.cli import options
from amtm_bench.results.escaping import printable
from amtm_bench.results.outputs import write_text


def tune(
    env: options.EnvsOption = None,
    agent: Annotated[
        str, typer.Option(metavar="NAME", help="The rule: nipu, pid, newton or forecast.")
    ] = "nipu",
    settings: options.SetOption = None,
    candidates: Annotated[
        int, typer.Option(metavar="N", help="The most settings to try per scenario.")
    ] = 204,
    seeds: Annotated[int, typer.Option(metavar="N", help="Tuning episodes per setting.")] = 2,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    cache: options.CacheOption = True,
    json_file: options.JsonOption = None,
    store: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Add the results to this file, which an agent takes as tuned=FILE."
        ),
    ] = None,
) -> None:
    """Search a rule's parameters on tuning seeds."""
    from amtm_baselines.tuned import load_tuning, store_key
    from amtm_bench.ranking import tuning
    from amtm_bench.ranking.selection import choose_worlds

    options.check_outputs([json_file, store], env, settings)

    def stored() -> dict[str, Any]:
        return load_tuning(store, agent)["scenarios"] if store and store.expanduser().exists() else {}

    stored()  # a file that is not this rule's is refused before the search, and kept
    worlds = choose_worlds(env or options.DEFAULT_ENV, options.parse_settings(settings))
    document = tuning.tune(agent, worlds, candidates, seeds, jobs, scheduler, cache)
    if json_file:
        write_text(json_file, json.dumps(document, indent=1) + "\n")
    places = {}
    if store:
        entries = stored()
        for name, found in document["scenarios"].items():
            key = store_key(name, worlds[name], found, entries)
            places[name] = (
                f"{key!r}, in place of this scenario's earlier entry" if key in entries else repr(key)
            )
            entries[key] = found
        write_text(store, json.dumps(document | {"scenarios": entries}, indent=1) + "\n")
    for name, found in document["scenarios"].items():
        typer.echo(
            f"{printable(name)}: the best of {found['candidates']} candidates is\n  --agent {found['spec']}"
        )
        typer.echo(f"  Tuning score {found['score']:.4f}; the defaults score {found['default_score']:.4f}.")
        typer.echo(f"  The last third of the search gained {found['late_gain']:.5f}.")
        if found["at_edge"]:
            typer.echo(f"  At the edge of the range searched: {', '.join(found['at_edge'])}.")
        if store:
            typer.echo(printable(f"  Stored in {store} as {places[name]}."))

"""`amtm evaluate`: the leaderboard's figures for one agent."""

import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amtm_bench.cli import options
from amtm_bench.cli.leaderboard import player, publish
from amtm_gym import load_scenario

if TYPE_CHECKING:
    from amtm_bench.results.results import Results


def _own_scenario(spec: str) -> Any:
    """The scenario that a run was trained on, or else the default."""
    from amtm_bench.entrants.specs import resolve

    file = getattr(resolve(spec).factory, "scenario_file", None) if os.path.isdir(spec) else None
    return options.DEFAULT_ENV if file is None else load_scenario(file)


def evaluate(
    context: typer.Context,
    spec: Annotated[str, typer.Argument(metavar="SPEC", help=options.SPEC_HELP)],
    env: options.EnvsOption = None,
    seeds: options.SeedsOption = 5,
    first_seed: options.FirstSeedOption = 0,
    settings: options.SetOption = None,
    optimum: options.OptimumOption = True,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    cache: options.CacheOption = True,
    json_file: options.JsonOption = None,
    out: options.OutOption = None,
    resume: options.ResumeOption = False,
    timeout: options.TimeoutOption = None,
    protocol: options.ProtocolOption = False,
) -> None:
    """Score one agent. A training run plays its own scenario by default."""

    def played() -> "Results":
        return player(context, env, lambda: _own_scenario(spec))(
            agents=spec,
            optimum=optimum,
            jobs=jobs,
            scheduler=scheduler,
            cache=cache,
            resume=resume,
            timeout=timeout,
        )

    publish(played, json_file, out, env or [options.DEFAULT_ENV], settings)

"""`amtm evaluate`: the leaderboard's figures for one agent."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from amtm_bench.cli import options
from amtm_bench.cli.leaderboard import player, publish
from amtm_bench.results.escaping import printable
from amtm_gym import AMTMError, Scenario, load_scenario
from amtm_gym.settings.catalog import REGISTERED

if TYPE_CHECKING:
    from amtm_bench.entrants.entrant import Entrant
    from amtm_bench.results.results import Results


def _misfit(entrant: "Entrant", envs: list[str], settings: list[str] | None) -> str | None:
    """If a model cannot play some of `envs` and can play other registered scenarios, a sentence on that."""
    from amtm_bench.entrants.fit import fitting
    from amtm_bench.results.protocol import PROTOCOLS

    changes = options.parse_settings(settings)
    if fitting(entrant, envs, changes) == envs:
        return None
    found = fitting(entrant, [env for envs in PROTOCOLS.values() for env in envs], changes)
    return f"of the registered scenarios, {entrant.name} fits only {', '.join(found)}" if found else None


def _own_scenario(entrant: "Entrant", settings: list[str] | None) -> Scenario | str:
    """The scenario that a run was trained on, or else the default. A model's file does not name its own."""
    from amtm_agents.training.runs import Run

    if isinstance(entrant.factory, Run):
        return load_scenario(entrant.factory.scenario_file)
    if misfit := _misfit(entrant, [options.DEFAULT_ENV], settings):
        raise AMTMError(f"{misfit}, and not the default {options.DEFAULT_ENV}; name its scenario with --env")
    return options.DEFAULT_ENV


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
    from amtm_bench.entrants.specs import resolve

    def played() -> "Results":
        results = player(context, env, lambda: _own_scenario(resolve(spec), settings))(agents=spec)
        failed = list(dict.fromkeys(row["env"] for row in results.failures if row["env"] in REGISTERED))
        with suppress(AMTMError):  # a hint must not cost the results
            if failed and (misfit := _misfit(resolve(spec), failed, settings)):
                typer.echo(f"note: {printable(misfit)}", err=True)
        return results

    publish(played, json_file, out, env, settings)

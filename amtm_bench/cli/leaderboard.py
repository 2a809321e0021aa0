"""`amtm leaderboard`: rank agents on identical traffic, or merge saved results."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import amtm_bench
from amtm_bench.cli import options
from amtm_bench.results.escaping import printable
from amtm_bench.results.outputs import format_of, write_text
from amtm_gym import Scenario
from amtm_gym.base.errors import check_choice

if TYPE_CHECKING:
    from amtm_bench.results.results import Results

_FOR_RUNNING = "optimum", "jobs", "scheduler", "cache", "resume", "timeout"
_FOR_PLAYING = "env", "agent", "per_scenario", "seeds", "first_seed", "settings", "protocol", *_FOR_RUNNING
_INTERRUPTED = 130  # the status of a program that Ctrl-C ended


def _write_and_show(results: "Results", json_file: Path | None, out: list[Path]) -> None:
    """JSON comes first, since the rest can be made from it. One file's fault costs none of the others."""
    from amtm_bench.results.report import show

    with ExitStack() as last_first:
        last_first.callback(show, results)
        for path in sorted(out, key=lambda path: format_of(path) == ".json"):
            last_first.callback(results.save, path)
        if json_file:
            write_text(json_file, results.to_json())


def publish(
    get_results: Callable[[], "Results"],
    json_file: Path | None,
    out: list[Path] | None,
    envs: list[str] | None,
    settings: list[str] | None,
) -> None:
    """Check the output files, and only then get the results, write them and print them.

    `json_file` gets JSON whatever its suffix. It exits with status 1 if an episode failed, or 130 on Ctrl-C.
    """
    from amtm_bench.ranking.evaluation import Interrupted

    for path in out or ():
        format_of(path)
    options.check_outputs([json_file, *(out or ())], envs, settings)
    try:
        results = get_results()
    except Interrupted as stop:
        try:
            if stop.results:
                _write_and_show(stop.results, json_file, out or [])
        finally:
            typer.echo(f"error: {printable(str(stop))}", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    _write_and_show(results, json_file, out or [])
    if results.failures:
        typer.echo(f"error: {len(results.failures)} of {len(results.rows)} episodes failed", err=True)
        raise typer.Exit(1)


def player(
    context: typer.Context, envs: list[str] | None, default: Callable[[], Scenario | str]
) -> Callable[..., "Results"]:
    """Settle a command's scenarios and traffic, and give a function of `leaderboard`'s other keywords.

    `context` has `--protocol`, `--seeds`, `--first-seed`, `--set` and those `_FOR_RUNNING`. `default` gives
    the scenario to play without `--env` or `--protocol`.
    """
    given = context.params
    running = {name: given[name] for name in _FOR_RUNNING}
    if given["protocol"]:
        fixed = "seeds", "first_seed", "settings"
        options.refuse_given(context, fixed, "--protocol fixes the seeds and the settings")
        return partial(amtm_bench.play_protocol, envs or None, **running)
    return partial(
        amtm_bench.leaderboard,
        envs or default(),
        seeds=given["seeds"],
        first_seed=given["first_seed"],
        settings=options.parse_settings(given["settings"]),
        **running,
    )


def leaderboard(
    context: typer.Context,
    env: options.EnvsOption = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC", help=f"{options.SPEC_HELP} Repeatable; by default 'all', the shipped agents."
        ),
    ] = None,
    seeds: options.SeedsOption = 5,
    first_seed: options.FirstSeedOption = 0,
    settings: options.SetOption = None,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="The agent to take differences from; by default nipu.")
    ] = None,
    optimum: options.OptimumOption = True,
    jobs: options.JobsOption = None,
    scheduler: options.SchedulerOption = None,
    cache: options.CacheOption = True,
    load: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Play nothing: merge these saved JSON results. Repeatable."),
    ] = None,
    json_file: options.JsonOption = None,
    out: options.OutOption = None,
    resume: options.ResumeOption = False,
    timeout: options.TimeoutOption = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=SPEC", help="Rank training runs as one method, as in 'ppo=runs/ppo-*'. Repeatable."
        ),
    ] = None,
    protocol: options.ProtocolOption = False,
    per_scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=SPEC",
            help="Like --method, but each run plays only its own scenario: the one that it was trained on, "
            "or that {env} stands for in 'ppo=models/{env}-*.zip'. Repeatable.",
        ),
    ] = None,
) -> None:
    """Rank agents on identical traffic."""

    def played() -> "Results":
        return player(context, env, lambda: options.DEFAULT_ENV)(
            agents=agent or None,
            methods=options.parse_methods(method),
            per_scenario=options.parse_methods(per_scenario, "--per-scenario"),
            reference=reference,
        )

    def loaded() -> "Results":
        options.refuse_given(context, _FOR_PLAYING, "--load plays nothing")
        results = amtm_bench.merge(*load or (), methods=options.parse_methods(method))
        if reference is not None:
            results.reference = check_choice("reference", reference, results.entries)
        return results

    publish(loaded if load else played, json_file, out, env, settings)

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from amtm_bench.entrants.values import parse_assignments
from amtm_bench.results.outputs import check_writable, scenario_inputs
from amtm_gym import AMTMError

DEFAULT_ENV = "AMTM-GlobalNet-v0"
SPEC_HELP = (
    "A name from 'amtm list', as in nipu:mu=2e-5; a run folder; a model .zip; or module:factory. "
    "NAME=SPEC names it."
)

EnvOption = Annotated[str, typer.Option("--env", metavar="ID", help="An environment ID or a scenario file.")]
EnvsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--env",
        metavar="ID",
        help="An ID from 'amtm list', a scenario file, or classic, challenge, transfer or tcp. Repeatable.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario setting, as in load=2. Repeatable."),
]
SeedsOption = Annotated[int, typer.Option(metavar="N", help="Episodes per scenario and agent.")]
FirstSeedOption = Annotated[int, typer.Option(metavar="K", help="The first traffic seed.")]
JobsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes; by default one per core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, or scheduler file.")
]
CacheOption = Annotated[
    bool, typer.Option(help="Save finished episodes, and reuse those of shipped agents and training runs.")
]
ResumeOption = Annotated[
    bool, typer.Option("--resume", help="Reuse the saved episodes of your own code and model files too.")
]
TimeoutOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Give an episode that takes longer a failed row.")
]
OptimumOption = Annotated[bool, typer.Option(help="Solve the optimum, which regret needs.")]
ProtocolOption = Annotated[
    bool,
    typer.Option(
        "--protocol", help="Play the official scenarios, or those of --env, on the 20 official seeds."
    ),
]
JsonOption = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the results as JSON.")]
OutOption = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Write a .json, .csv, .md, .tex or .html file. Repeatable."),
]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set key=value` options, for `load_scenario`."""
    return parse_assignments(settings or [], "--set")


def check_outputs(files: list[Path | None], envs: list[str] | None, settings: list[str] | None) -> None:
    """Refuse, before any work, a file that cannot be written or that `--env` or `--set` reads."""
    for file in filter(None, files):
        check_writable(file, scenario_inputs(envs or [DEFAULT_ENV], parse_settings(settings)))


def parse_methods(methods: list[str] | None, option: str = "--method") -> dict[str, list[str]]:
    """The values of an option that takes `NAME=SPEC`, as each method's SPECs."""
    runs: dict[str, list[str]] = {}
    for text in methods or ():
        name, _, spec = (part.strip() for part in text.partition("="))
        if not name or not spec or ":" in name:
            raise AMTMError(f"{option} takes NAME=SPEC, as in 'ppo=runs/ppo-*', not {text!r}")
        runs.setdefault(name, []).append(spec)
    return runs


def refuse_given(context: typer.Context, names: tuple[str, ...], reason: str) -> None:
    """Refuse the parameters in `names` if typed, even as their defaults. `reason` begins the error."""
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source and source.name == "COMMANDLINE":
            raise AMTMError(f"{reason}, so it cannot be combined with {option.opts[0]}")

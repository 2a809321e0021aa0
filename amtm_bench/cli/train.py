"""`amtm train`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from amtm_agents.algorithm import ALGORITHMS
from amtm_bench.cli.options import SetOption, parse_settings
from amtm_bench.entrants.values import parse_assignments
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")],
    env: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="An environment ID or a scenario file; by default AMTM-GlobalNet-v0."
        ),
    ] = None,
    algo: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(ALGORITHMS)}; by default ppo.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="The run's whole length; each algorithm has a default.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="K", help="Decides the weights and the traffic; by default 0.")
    ] = None,
    action: Annotated[str | None, typer.Option(metavar="MODE", help=f"One of {', '.join(ACTIONS)}.")] = None,
    observation: Annotated[
        str | None, typer.Option(metavar="MODE", help=f"One of {', '.join(OBSERVATIONS)}.")
    ] = None,
    settings: SetOption = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change a hyperparameter, as in gamma=0.9. Repeatable."),
    ] = None,
    checkpoint_every: Annotated[
        int | None,
        typer.Option(metavar="N", help="Steps between checkpoints, each with a validation episode."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR, or extend it to more --steps.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in DIR.")] = False,
    progress: Annotated[bool, typer.Option(help="Show a progress bar.")] = True,
) -> None:
    """Train an agent with Stable-Baselines3."""
    import amtm_agents

    run = amtm_agents.train(
        env,
        out=out,
        algo=algo,
        steps=steps,
        seed=seed,
        action=action,
        observation=observation,
        options=parse_settings(settings),
        hyperparameters=parse_assignments(hyper or [], "--hyper"),
        checkpoint_every=checkpoint_every,
        resume=resume,
        overwrite=overwrite,
        progress=progress,
    )
    folder = shlex.quote(str(out))
    typer.echo(f"{out} holds an agent trained for {run.steps_done:,} steps.")
    typer.echo(f"Score it:  amtm evaluate {folder}\nCurves:    tensorboard --logdir {folder}")

"""`amtm train`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from amtm_agents.algorithm import ALGORITHMS, PER_LINK
from amtm_bench.cli.options import SetOption, parse_settings
from amtm_bench.entrants.values import parse_assignments
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS

_NAMES = [name for name in ALGORITHMS if not name.startswith(PER_LINK)]


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")],
    env: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="An environment ID or a scenario file; by default AMTM-GlobalNet-v0."
        ),
    ] = None,
    algo: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(_NAMES)}; by default ppo.")
    ] = None,
    per_link: Annotated[
        bool,
        typer.Option("--per-link", help="One policy for all links, for ppo, sac or td3. Start with this."),
    ] = False,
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
    from amtm_agents.training.folder import read_record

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
        per_link=per_link or None,
    )
    if PER_LINK + read_record(out.expanduser()).settings.algo in ALGORITHMS:
        typer.echo("This is one network over all links at once. --per-link learns far more, and sooner.")
    folder = shlex.quote(str(out))
    typer.echo(f"{out} holds an agent trained for {run.steps_done:,} steps.")
    typer.echo(f"Score it:  amtm evaluate {folder}\nCurves:    tensorboard --logdir {folder}")

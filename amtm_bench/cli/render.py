"""`amtm render`: a picture or an animation of what one or two agents do."""

import os
from pathlib import Path
from typing import Annotated

import typer

from amtm_bench.cli.options import DEFAULT_ENV, EnvOption, SetOption, parse_settings


def render(
    env: EnvOption = DEFAULT_ENV,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC", help="An agent; give two to see them side by side.", show_default="nipu"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="A .png for one step, or a .gif.")] = Path("amtm.png"),
    step: Annotated[
        int | None, typer.Option(help="The step shown, or a GIF's last.", show_default="the episode's last")
    ] = None,
    first_step: Annotated[int | None, typer.Option(help="Where a GIF begins.", show_default="1")] = None,
    every: Annotated[
        int | None, typer.Option(help="Steps between a GIF's frames.", show_default="for up to 60 frames")
    ] = None,
    fps: Annotated[float, typer.Option(help="A GIF's frames per second.")] = 5,
    history: Annotated[int, typer.Option(help="Steps that the charts look back.")] = 120,
    width: Annotated[int, typer.Option(help="In pixels.")] = 800,
    seed: Annotated[int, typer.Option(help="Seed of the traffic, which both agents get.")] = 0,
    settings: SetOption = None,
) -> None:
    """Draw what an agent does, as a PNG or a GIF. Two play side by side on the same traffic."""
    os.environ.pop("MPLBACKEND", None)  # files need none, and Jupyter's may not be installed here
    from amtm_bench.cli import pictures
    from amtm_gym import AMTMError, World, load_scenario
    from amtm_gym.base.errors import check_integer, check_number

    out = out.expanduser()
    kind = out.suffix.lower()
    if kind not in (".png", ".gif") or out.is_dir():
        raise AMTMError(f"--out must name a .png or .gif file, not {str(out)!r}")
    if kind == ".png" and (first_step, every) != (None, None):
        raise AMTMError("--first-step and --every need a .gif as --out; --step picks a PNG's step")
    check_number("--fps", fps, 0.1, 50)
    check_integer("--history", history, 2, 10_000)
    check_integer("--width", width, 400, 4000)
    check_integer("--seed", seed)
    scenario = load_scenario(env, **parse_settings(settings))
    length = scenario.episode_steps
    last = length if step is None else check_integer("--step", step, 1, length)
    steps = range(last, last + 1)
    if kind == ".gif":
        steps = pictures.gif_steps(1 if first_step is None else first_step, last, every, width)

    frames = pictures.frames(World(scenario), agent or ["nipu"], steps, seed, width, history)
    if kind == ".gif":
        pictures.save_gif(out, frames, fps)
    else:
        pictures.save_png(out, *frames)
    typer.echo(f"Wrote {out} ({out.stat().st_size / 1000:,.0f} kB)")

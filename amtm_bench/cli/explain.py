"""`amtm explain`: a page that shows why one agent scores below another."""

import os
from pathlib import Path
from typing import Annotated

import typer

import amtm_bench
from amtm_bench.cli import options
from amtm_bench.results.outputs import check_writable
from amtm_gym import AMTMError


def explain(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help=options.SPEC_HELP)],
    against: Annotated[str, typer.Option(metavar="SPEC", help="The agent to compare it with.")] = "newton",
    env: options.EnvOption = options.DEFAULT_ENV,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the traffic, which both agents get.")] = 0,
    settings: options.SetOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html page.")] = Path("explain.html"),
) -> None:
    """Show why an agent loses to another: by term, over time and link by link."""
    os.environ.pop("MPLBACKEND", None)  # the map's layout needs none, and Jupyter's may not be installed here
    if out.suffix.lower() != ".html":
        raise AMTMError(f"--out must name an .html file, not {str(out)!r}")
    check_writable(out)
    found = amtm_bench.explain(spec, against, env, seed, settings=options.parse_settings(settings))
    found.save(out)
    typer.echo(f"{found.verdict}\nWrote {out} ({out.expanduser().stat().st_size / 1e6:.1f} MB)")

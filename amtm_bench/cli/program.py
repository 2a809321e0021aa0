"""The `amtm` command."""

import io
import sys
from typing import NoReturn

import typer

from amtm_bench.cli.bench import bench
from amtm_bench.cli.evaluate import evaluate
from amtm_bench.cli.explain import explain
from amtm_bench.cli.inspect import inspect
from amtm_bench.cli.leaderboard import leaderboard
from amtm_bench.cli.listing import list_names
from amtm_bench.cli.packets import packets
from amtm_bench.cli.render import render
from amtm_bench.cli.reproduce import reproduce
from amtm_bench.cli.train import train
from amtm_bench.cli.tune import tune
from amtm_bench.results.escaping import printable
from amtm_gym import AMTMError, __version__

COMMANDS = (leaderboard, evaluate, explain, tune, train, render, reproduce, packets, bench, inspect)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("list")(list_names)
for _command in COMMANDS:
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")
) -> None:
    """Train, evaluate and rank agents that price a wide-area network."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"amtm-gym {__version__}" if version else context.get_help())
        raise typer.Exit


def _fail(message: str, status: int) -> NoReturn:
    line = " ".join(message.split())
    print("error:", printable(line), file=sys.stderr)
    sys.exit(status)


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run a command, and exit.

    Args:
        arguments: The words after `amtm`; by default those of `sys.argv`.

    Raises:
        SystemExit: With status 0 on success, 1 if an episode failed, 2 on bad input and 130 if interrupted.
            Bad input is reported in one line on standard error.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console's code page lacks is escaped
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = app(arguments, prog_name="amtm", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort) as error:
        cause = error.__context__
        if isinstance(cause, EOFError):  # which Typer takes for the end of a prompt, and there is none
            _fail(f"a file ends too early: {cause}", 2)
        _fail("interrupted", 130)
    except MemoryError as error:
        _fail(f"out of memory: {error}".rstrip(": "), 2)
    except AMTMError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer has no public class for its usage errors
            raise
        _fail(error.format_message(), 2)
    sys.exit(status if isinstance(status, int) else 0)

"""The progress bar of training, of the leaderboard and of the replay."""

from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn


def progress_bar(shown: bool, *, lasting: bool = False) -> Progress:
    """A bar on standard error, whose tasks need a field `note`.

    One that is not `lasting` goes when it ends, and is left out where it could not be redrawn.
    """
    # In a notebook, rich can draw a bar only with ipywidgets.
    console = Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False)
    shown = shown and (lasting or console.is_terminal or console.is_jupyter)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    return Progress(
        "{task.description}",
        *columns,
        "{task.fields[note]}",
        console=console,
        transient=not lasting,
        disable=not shown,
    )

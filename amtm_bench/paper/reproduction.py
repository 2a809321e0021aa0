"""Run experiments, and keep their data and figures in a folder."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from amtm_bench.paper import findings
from amtm_bench.paper.experiments import EXPERIMENTS, Laboratory
from amtm_bench.paper.findings import Findings, files_of
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice, check_integer
from amtm_gym.base.software import versions

Names = str | Iterable[str] | None


def _choose(experiments: Names, folder: Path, quick: bool, redraw: bool) -> list[str]:
    if experiments is not None:
        names = [experiments] if isinstance(experiments, str) else experiments
        return list(dict.fromkeys(check_choice("experiment", name, EXPERIMENTS) for name in names))
    chosen = [name for name in EXPERIMENTS if not redraw or files_of(folder, name, quick)[0].exists()]
    if not chosen:
        raise AMTMError(f"{folder} holds no data of a {'quick' if quick else 'full'} run to redraw")
    return chosen


def one_by_one(experiments: Names, folder: Path, lab: Laboratory, redraw: bool) -> Iterator[Findings]:
    """Run experiments as `reproduce` does, and yield each once its files are written.

    Names and files are checked before the first starts.
    """
    if lab.jobs is not None:
        check_integer("jobs", lab.jobs, 1, 4096)
    files = {
        name: files_of(folder, name, lab.quick) for name in _choose(experiments, folder, lab.quick, redraw)
    }
    saved = {name: findings.load(data, name) for name, (data, _) in files.items() if redraw}
    for data, figure in files.values():
        for path in [figure] if redraw else [data, figure]:
            findings.check_replaceable(path)
    for name, (data, figure) in files.items():
        if redraw:
            found = saved[name]
        else:
            measured = EXPERIMENTS[name](lab)
            found = Findings(name, lab.quick, lab.episode_steps, dict(versions()), **measured)
            findings.save_data(found, data)
        findings.save_figure(found, figure)
        yield found


def reproduce(
    experiments: Names = None,
    out: str | os.PathLike[str] = "figures",
    *,
    quick: bool = False,
    redraw: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    progress: bool = True,
) -> dict[str, Findings]:
    """Run the paper's experiments, and write their data and figures.

    Args:
        experiments: One or more of "buffers", "convergence", "step-size", "schemes", "metering" and "slot".
            None is all, or with `redraw` all that have data.
        out: The folder that gets `<name>.json` and `<name>.png`.
        quick: Play one short seed and fewer cases. The files' names then end in `-quick`.
        redraw: Play nothing, and draw the data in `out`.
        jobs: Worker processes. None is one per core.
        cache: Whether to reuse finished episodes and save new ones.
        progress: Whether to show a bar, in a terminal or a notebook.

    Returns:
        The findings, by experiment.

    Raises:
        AMTMError: A name or `jobs` cannot be used, an output is unwritable or is someone else's file, there
            is nothing to redraw, or an episode failed.
        FileFormatError: Saved data is of another format or, with `redraw`, missing or damaged.
    """
    lab = Laboratory(bool(quick), jobs, cache, progress)
    return {found.experiment: found for found in one_by_one(experiments, Path(out).expanduser(), lab, redraw)}

"""The manual's tables that are no leaderboard's. Each study measures some, and gives their Markdown by name.

A study gets a folder for its raw results. One that takes long does not repeat what it finds there.
"""

import json
from collections.abc import Callable
from pathlib import Path

from amtm_bench.packets import fidelity
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice, check_format
from amtm_gym.base.software import versions
from studies import agents, examples, intervals, learning, solver, speed, tcp

FORMAT = 1

STUDIES: dict[str, Callable[[Path], dict[str, str]]] = {
    "examples": examples.trained,
    "fidelity": lambda folder: dict(fidelity.tables(fidelity.Measurements(folder, None), [])),
    "graph-rl": agents.graph_rl,
    "intervals": intervals.coverage,
    "learning": learning.learners,
    "link-ppo": agents.link_ppo,
    "periodic": agents.periodic,
    "pricing": agents.pricing,
    "solver": solver.timings,
    "speed": speed.benches,
    "speed-training": speed.training,
    "tcp": tcp.replays,
}


def measure(study: str, folder: Path) -> str:
    """Run a study.

    Args:
        study: A key of `STUDIES`.
        folder: Gets a folder of that name for the raw results.

    Returns:
        The JSON that `stored_table` reads.
    """
    own = folder / check_choice("study", study, STUDIES)
    own.mkdir(parents=True, exist_ok=True)
    tables = {name: table.splitlines() for name, table in STUDIES[study](own).items()}
    document = {"format": FORMAT, "versions": versions(), "tables": tables}
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def stored_table(file: Path, name: str) -> str:
    """The Markdown of one of a study's tables.

    Args:
        file: Holds what `measure` gave.
        name: The table's.

    Raises:
        AMTMError: The file is missing or of another format, or has no such table.
    """
    if not file.is_file():
        raise AMTMError(f"there is no {file.name}; write it with --measure {file.stem}")
    document = json.loads(file.read_text("utf-8"))
    check_format("study", document.get("format"), FORMAT, file)
    return "\n".join(document["tables"][check_choice("table", name, document["tables"])])

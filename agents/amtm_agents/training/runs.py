"""The agent that a run's folder holds."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import RECORD, SCENARIO, find_algorithm
from amtm_agents.training.folder import read_record
from amtm_gym import AMTMError
from amtm_gym.envs.unwrapping import AnyEnv


@dataclass(frozen=True)
class Run:
    """A saved run, as an agent factory: `run(env)` is its agent.

    Attributes:
        action: The action mode that `env` must have.
        observation: The observation mode that `env` must have.
        steps_done: The steps trained by the last checkpoint.
        scenario_file: The scenario that it was trained on, as `AMTMEnv` takes it.
        files: All that `load_run` reads, and the scenario.
        seed: Its training seed.
        steps: The whole length asked for. It was stopped early if `steps_done` is less.
    """

    action: str
    observation: str
    steps_done: int
    scenario_file: Path
    files: tuple[Path, ...]
    _factory: Callable[[AnyEnv], Any] = dataclasses.field(repr=False)
    seed: int = 0
    steps: int = 0

    def __call__(self, env: AnyEnv) -> Any:
        return self._factory(env)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run as of its last checkpoint.

    Stable-Baselines3's model files are pickles: load only runs from a source that you trust.

    Args:
        folder: One that `amtm train` wrote. Its checkpoint and curves are not needed.

    Returns:
        An agent factory: `run(env)` is its agent.

    Raises:
        AMTMError: The folder holds no run or only part of one, or its model needs the `train` extra.
        FileFormatError: The record or the weights are damaged, or of an unknown format.
    """
    folder = Path(folder).expanduser().absolute()
    record = read_record(folder)
    settings = record.settings
    algorithm = find_algorithm(settings.algo)
    files = tuple(folder / name for name in (RECORD, SCENARIO, *algorithm.files))
    for file in files:
        if not file.is_file():
            raise AMTMError(f"the run in {folder} has no {file.name}; it was stopped early or copied in part")
    factory = algorithm.load(folder, settings)
    modes = settings.action, settings.observation
    return Run(*modes, record.steps_done, folder / SCENARIO, files, factory, settings.seed, record.steps)

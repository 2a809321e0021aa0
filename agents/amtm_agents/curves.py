"""TensorBoard curves, with the baselines as reference lines."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from amtm_baselines import BASELINES
from amtm_gym import AMTMEnv, World
from amtm_gym.envs.playing import score, steps
from amtm_gym.protocol import training_seed

REFERENCES = ("nipu", "lp", "constant")
MAIN_METRICS = ("utility_ratio", "path_delay", "flow_delay", "loss", "link_load")


def validation_seed(run_seed: int) -> int:
    """The last of a run's own traffic seeds, which its training never plays."""
    return training_seed(run_seed) + 2**20 - 1


def validate(factory: Callable[[Any], Any], world: World, seed: int, **modes: Any) -> dict[str, float]:
    """The score and main metrics of one episode, without exploration."""
    env = AMTMEnv(world, **modes)
    rows = list(steps(env, factory(env), seed))
    means = {name: score([row[name] for row in rows]) for name in ("reward", *MAIN_METRICS)}
    return {"score": means.pop("reward")} | means


class Curves:
    """Writes the agent's curves, and each baseline's as a TensorBoard run of its own on the same charts."""

    def __init__(self, folder: Path, world: World, seed: int, first_step: int) -> None:
        self._references = {name: validate(BASELINES[name], world, seed) for name in REFERENCES}
        # What a killed run wrote after its last checkpoint is hidden by `purge_step`.
        options: dict[str, Any] = {"purge_step": first_step + 1, "filename_suffix": ".amtm"}
        self._agent = SummaryWriter(str(folder), **options)
        self._lines = {name: SummaryWriter(str(folder / name), **options) for name in REFERENCES}

    def add(self, values: Mapping[str, Any], step: int, prefix: str = "") -> None:
        for name, value in values.items():
            self._agent.add_scalar(prefix + name, value, step)
        self._agent.flush()

    def add_validation(self, values: Mapping[str, float], step: int) -> None:
        self.add(values, step, "validation/")
        for baseline, writer in self._lines.items():
            for name, value in self._references[baseline].items():
                writer.add_scalar(f"validation/{name}", value, step)
            writer.flush()

    def close(self) -> None:
        for writer in (self._agent, *self._lines.values()):
            writer.close()

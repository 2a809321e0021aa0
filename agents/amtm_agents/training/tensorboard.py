"""TensorBoard curves, with the baselines as reference lines."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from amtm_agents.training.validation import validate
from amtm_baselines import BASELINES
from amtm_gym import World


class Curves:
    """Writes the agent's curves, and each baseline's as a TensorBoard run of its own on the same charts.

    Each of the `references` plays `world` once, at the start, on the traffic of `seed`. Points already
    written beyond `first_step`, where training starts or resumes, are hidden.
    """

    def __init__(
        self, folder: Path, world: World, seed: int, first_step: int, references: tuple[str, ...]
    ) -> None:
        rules = {name: BASELINES[name] for name in references}
        self._references = {
            name: validate(rule, world, seed, observation=rule.observation) for name, rule in rules.items()
        }
        # What a killed run wrote after its last checkpoint is hidden by `purge_step`.
        options: dict[str, Any] = {"purge_step": first_step + 1, "filename_suffix": ".amtm"}
        self._agent = SummaryWriter(str(folder), **options)
        self._lines = {name: SummaryWriter(str(folder / name), **options) for name in references}

    def add(self, values: Mapping[str, float], step: int, prefix: str = "") -> None:
        """Add a point to the agent's curves. `values` are by tag, and `prefix` goes before each tag."""
        for name, value in values.items():
            self._agent.add_scalar(prefix + name, value, step)
        self._agent.flush()

    def add_validation(self, values: Mapping[str, float], step: int) -> None:
        """Plot what `validate` gave, and extend the baselines' level lines to it."""
        self.add(values, step, "validation/")
        for baseline, writer in self._lines.items():
            for name, value in self._references[baseline].items():
                writer.add_scalar(f"validation/{name}", value, step)
            writer.flush()

    def close(self) -> None:
        """Flush and close every event file."""
        for writer in (self._agent, *self._lines.values()):
            writer.close()

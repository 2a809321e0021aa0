"""The training loop that every algorithm shares: curves, checkpoints and the progress bar."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import torch
from rich.progress import Progress
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from amtm_agents.algorithm import Settings, find_algorithm, model_options
from amtm_agents.training.checkpoints import save_checkpoint
from amtm_agents.training.folder import CHECKPOINT, CURVES, Record
from amtm_agents.training.tensorboard import Curves
from amtm_agents.training.validation import validate, validation_seed
from amtm_gym import AMTMError, World
from amtm_gym.base.bars import progress_bar
from amtm_gym.base.generators import global_state_kept
from amtm_gym.base.storage import named_in_errors
from amtm_gym.protocol import training_seed

_POINTS_PER_CHECKPOINT = 20


@contextmanager
def repeatable() -> Iterator[None]:
    """Keep torch's sums in one order on any number of cores, and leave the caller's process as it was."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with global_state_kept():
            yield
    finally:
        torch.set_num_threads(threads)


def new_model(world: World, settings: Settings) -> BaseAlgorithm:
    """An untrained model, whose environment will play the run's own traffic seeds."""
    algorithm = find_algorithm(settings.algo)
    try:
        env = algorithm.make_env(world, settings)
        model = algorithm.make_model(model_options(env, settings))
    except MemoryError as error:
        raise AMTMError(f"these hyperparameters need more memory than there is: {error}") from error
    env.seed(training_seed(settings.seed))  # the model has just set its own seed, an evaluation seed
    return model


class _Supervisor(BaseCallback):
    """Acts between an update and the next rollout, the one moment from which a run can continue exactly."""

    def __init__(self, folder: Path, record: Record, world: World, curves: Curves, bar: Progress) -> None:
        super().__init__()
        self._folder = folder
        self._record = record
        self._world = world
        self._curves = curves
        self._bar = bar
        self._algorithm = find_algorithm(record.settings.algo)
        self._task = bar.add_task(
            record.settings.algo, total=record.steps, completed=record.steps_done, note=""
        )
        self._plotted = self._saved = record.steps_done
        self._plotted_at = time.monotonic()
        self._cpu_at_start = time.process_time()

    def _on_training_start(self) -> None:
        if self.model.num_timesteps == 0:
            self._save()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        steps = self.model.num_timesteps
        every = self._record.checkpoint_every
        self._bar.update(self._task, completed=steps)
        if steps // every > self._saved // every:
            self._save()
        elif steps - self._plotted >= every / _POINTS_PER_CHECKPOINT:
            self._plot()

    def _on_training_end(self) -> None:
        self._bar.update(self._task, completed=self.model.num_timesteps, total=self.model.num_timesteps)
        self._save()

    def _plot(self) -> None:
        steps = self.model.num_timesteps
        now = time.monotonic()
        env: Any = self.training_env
        self._curves.add(env.take_metrics(), steps, "rollout/")
        self._curves.add(self.logger.name_to_value, steps)
        self.logger.dump()
        self._curves.add({"time/cpu_seconds": time.process_time() - self._cpu_at_start}, steps)
        if steps > self._plotted:
            speed = (steps - self._plotted) / max(now - self._plotted_at, 1e-9)
            self._curves.add({"time/steps_per_second": speed}, steps)
        self._plotted = steps
        self._plotted_at = now

    def _save(self) -> None:
        settings = self._record.settings
        steps = self.model.num_timesteps
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise AMTMError(f"training diverged by step {steps:,}; lower the learning_rate")
        self._plot()
        with global_state_kept():
            self._algorithm.export(self.model, settings, self._folder)
            factory = self._algorithm.load(self._folder, settings)
            seed = validation_seed(settings.seed)
            result = validate(
                factory, self._world, seed, action=settings.action, observation=settings.observation
            )
        self._curves.add_validation(result, steps)
        # The checkpoint follows what is derived from it, so a kill in between only repeats work.
        save_checkpoint(self.model, self._folder / CHECKPOINT)
        self._saved = self._record.steps_done = steps
        self._record.write(self._folder)
        note = f"validation score {result['score']:.4f}"
        self._bar.update(self._task, note=note)
        if not self._bar.disable and not self._bar.console.is_terminal:
            self._bar.console.print(f"step {steps:,}: {note}", highlight=False)


def learn(model: BaseAlgorithm, folder: Path, record: Record, world: World, progress: bool) -> None:
    """Train until `record.steps`, rounded up to a whole rollout. Each checkpoint updates `record.steps_done`.

    If the weights diverge it stops with an error, and the last checkpoint is kept. `progress` shows a bar, or
    outside a terminal a line per checkpoint.
    """
    bar = progress_bar(progress, lasting=True)
    seed = validation_seed(record.settings.seed)
    references = find_algorithm(record.settings.algo).references
    with named_in_errors(folder / CURVES):
        curves = Curves(folder / CURVES, world, seed, model.num_timesteps, references)
    model.set_logger(Logger(None, []))
    with named_in_errors(folder / CURVES), closing(curves), bar:  # the other files name themselves
        model.learn(
            record.steps - model.num_timesteps,
            _Supervisor(folder, record, world, curves, bar),
            log_interval=None,  # type: ignore[arg-type]
            reset_num_timesteps=False,
        )

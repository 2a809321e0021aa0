"""Start, resume or extend a training run."""

import logging
import os
import platform
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amtm_agents.algorithm import RECORD, SCENARIO, find_algorithm
from amtm_agents.extras import require_train_extra
from amtm_agents.training.folder import CHECKPOINT, Record, locked, remove_run, remove_scratch
from amtm_agents.training.planning import Request, plan_new, plan_resumed, run_to_replace
from amtm_agents.training.runs import Run, load_run
from amtm_gym import AMTMError, World, load_scenario, save_scenario
from amtm_gym.base.software import processor, versions
from amtm_gym.base.storage import atomic_path
from amtm_gym.envs.unwrapping import inner_attribute
from amtm_gym.world.scenario_files import ScenarioSource

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


def train(
    env: ScenarioSource | None = None,
    *,
    out: str | os.PathLike[str],
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    action: str | None = None,
    observation: str | None = None,
    options: Mapping[str, Any] | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    checkpoint_every: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    per_link: bool | None = None,
) -> Run:
    """Train an agent into a folder, as `amtm train` does.

    Args:
        env: An ID, a scenario file or a `Scenario`; by default "AMTM-GlobalNet-v0".
        out: The run's folder.
        algo: "ppo" (the default), "sac", "td3", "link-ppo" or "graph-rl".
        steps: The run's whole length, summed over its environments and rounded up to a whole rollout. With
            `per_link`, and for the last two, a step is one period of one link. Each algorithm has a default.
        seed: Decides the first weights, the exploration and the traffic; by default 0.
        action: The action mode; by default "price", or "price_change" with `per_link` and for "link-ppo".
        observation: The observation mode; by default "links", or "virtual_queues" for "graph-rl".
        options: Changes to the scenario, such as `{"load": 2}`.
        hyperparameters: Changes to the algorithm's defaults, such as `{"gamma": 0.9}`.
        checkpoint_every: Steps between checkpoints, each with a validation episode. Each algorithm has a
            default.
        resume: Continue the run in `out` from its checkpoint; what is left as None keeps its saved value. If
            `out` holds no run yet and `steps` is given, it starts, so one command serves a requeued job. A
            finished run gets back an agent's file that is lost or damaged.
        overwrite: Replace the run in `out`.
        progress: Whether to show progress on standard error.
        per_link: Train "ppo", "sac" or "td3" as one policy for all links, on `PerLinkVecEnv`. This is the way
            that beats the tuned rules.

    Returns:
        The finished run, as `load_run` gives it.

    Raises:
        AMTMError: The `train` extra is not installed; an argument cannot be used, or differs from the resumed
            run's; `out` is in use, holds a run that was not to be touched, or has none to resume; or training
            diverged.
        FileFormatError: A file of the scenario or of the saved run is damaged, or of an unknown format.
        OSError: `out` cannot be written.
    """
    require_train_extra("training", "tensorboard")
    if resume and overwrite:
        raise AMTMError("choose one of --resume and --overwrite")
    folder = Path(out).expanduser()
    options = dict(options or {})
    hyperparameters = dict(hyperparameters or {})
    request = Request(
        env, algo, seed, action, observation, steps, checkpoint_every, options, hyperparameters, per_link
    )
    if resume and (folder / RECORD).exists():
        _resume(request, folder, progress)
    elif resume and steps is None:
        raise AMTMError(f"{folder} holds no run to resume")
    else:
        _start(request, folder, overwrite, progress)
    return load_run(folder)


def _start(request: Request, folder: Path, overwrite: bool, progress: bool) -> None:
    record, world = plan_new(request)
    with _saved(world) as file:  # ahead of the run's folder, because some scenarios cannot be saved
        scenario = file.read_bytes()
    run_to_replace(folder, record.settings.algo, overwrite)
    from amtm_agents.training import loop

    with loop.repeatable():
        model = loop.new_model(world, record.settings)
        with locked(folder):
            # Look again: another run may have come and gone while the model was built.
            if previous := run_to_replace(folder, record.settings.algo, overwrite):
                remove_run(folder, previous)
            _note_launch(record, folder)
            with atomic_path(folder / SCENARIO) as scratch:
                scratch.write_bytes(scenario)
            loop.learn(model, folder, record, world, progress)


def _resume(request: Request, folder: Path, progress: bool) -> None:
    with locked(folder):
        record, world = plan_resumed(request, folder)
        is_finished = record.steps_done >= record.steps
        if is_finished and _has_its_agent(folder, record):
            return
        from amtm_agents.training import loop

        with loop.repeatable():
            if record.steps_done == 0 and not (folder / CHECKPOINT).exists():
                model = loop.new_model(world, record.settings)
            else:
                model = _checkpoint(folder, world)
            if is_finished:
                find_algorithm(record.settings.algo).export(model, record.settings, folder)
                return
            record.steps_done = model.num_timesteps
            _note_launch(record, folder)
            loop.learn(model, folder, record, world, progress)


def _has_its_agent(folder: Path, record: Record) -> bool:
    try:
        find_algorithm(record.settings.algo).load(folder, record.settings)
    except (AMTMError, OSError):
        return False
    return True


def _checkpoint(folder: Path, world: World) -> "BaseAlgorithm":
    from amtm_agents.training.checkpoints import load_checkpoint

    if not (folder / CHECKPOINT).exists():
        raise AMTMError(f"the run in {folder} cannot continue without its {CHECKPOINT}")
    model = load_checkpoint(folder / CHECKPOINT)
    trained_on = inner_attribute(model.get_env(), "world", "a checkpoint")
    if trained_on.fingerprint == world.fingerprint:
        return model
    with _saved(trained_on) as file:
        read_today = World(load_scenario(file), quiet=True)
    if read_today.fingerprint != world.fingerprint:
        raise AMTMError(
            f"cannot resume: {folder / SCENARIO} is another scenario than {CHECKPOINT} was trained "
            "on; restore it, or start again with --overwrite"
        )
    logging.getLogger("amtm_gym").warning(
        "The release that began this run misread its scenario. Training goes on with that reading; "
        "--overwrite starts again with the right one."
    )
    return model


@contextmanager
def _saved(world: World) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        save_scenario(world, Path(scratch, SCENARIO))
        yield Path(scratch, SCENARIO)


def _note_launch(record: Record, folder: Path) -> None:
    record.launches.append(
        {
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
            "first_step": record.steps_done,
            "platform": platform.platform(),
            "processor": processor(),
            "versions": dict(versions()),
        }
    )
    remove_scratch(folder)
    record.write(folder)

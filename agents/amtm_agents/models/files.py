"""Stable-Baselines3 model files.

A run's model.zip is an ordinary model file with one more member, `normalizer.npz`. Keeping both in one file
means that neither a kill nor a careless copy can part the weights from the scaling they were trained with.
"""

import dataclasses
import inspect
import io
import json
import logging
import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_agents.algorithm import RECORD, SCENARIO
from amtm_agents.extras import require_train_extra
from amtm_agents.models.model import Model
from amtm_agents.models.options import Options
from amtm_agents.models.statistics import find_statistics, was_normalised, zoo_folder
from amtm_agents.models.wiring import Wiring
from amtm_gym import AMTMError, FileFormatError, World
from amtm_gym.base.errors import check_format
from amtm_gym.base.storage import atomic_path
from amtm_gym.envs.unwrapping import inner_attribute
from amtm_gym.world.scenario_files import ScenarioSource

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

FORMAT = 1
_NORMALIZER = "normalizer.npz"
# Nothing else is unpickled, so a schedule or a callback from a module that is not here does no harm.
_NEEDED = (
    *("policy_class", "policy_kwargs", "observation_space", "action_space", "use_sde"),
    *("num_timesteps", "_last_obs", "_last_original_obs"),
)


def save_model(model: Any, action: str, observation: str, path: Path) -> None:
    """Write a model file, with the modes, the observation's scaling and the links' names as plain arrays.

    The model must train under `VecNormalize`. The file is replaced whole or not at all.
    """
    env = model.get_vec_normalize_env()
    arrays = io.BytesIO()
    scaling = {"mean": env.obs_rms.mean, "std": np.sqrt(env.obs_rms.var + env.epsilon), "clip": env.clip_obs}
    world = inner_attribute(env, "world", "a model file")
    wiring = Wiring.of(world.network, world.classes, observation)._asdict()
    np.savez(arrays, format=FORMAT, action=action, observation=observation, **scaling, **wiring)
    with atomic_path(path) as scratch:
        model.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(_NORMALIZER, arrays.getvalue())


def _read_normalizer(file: io.BytesIO) -> dict[str, np.ndarray] | None:
    with zipfile.ZipFile(file) as archive:
        if _NORMALIZER not in archive.namelist():
            return None
        arrays = dict(np.load(io.BytesIO(archive.read(_NORMALIZER)), allow_pickle=False))
    check_format("normalizer", arrays["format"].item(), FORMAT)
    return arrays


def _read_policy(file: io.BytesIO) -> tuple["BasePolicy", dict[str, Any]]:
    """The policy and the model's attributes. Loading the algorithm would allocate buffers and reseed."""
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    with zipfile.ZipFile(file) as archive:
        skipped = dict.fromkeys(json.loads(archive.read("data")).keys() - set(_NEEDED))
    data, parameters, _ = load_from_zip_file(file, custom_objects=skipped, device="cpu")
    if not data or "policy" not in parameters:
        raise AMTMError("it holds no policy")
    kind = data["policy_class"]
    options = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
    if (
        options.get("net_arch")
        and isinstance(options["net_arch"], list)
        and isinstance(options["net_arch"][0], dict)
    ):
        options["net_arch"] = options["net_arch"][0]
    accepted = {name for base in kind.__mro__[:-1] for name in inspect.signature(base.__init__).parameters}
    if data.get("use_sde"):
        options["use_sde"] = True
    schedule = [lambda _: 0.0] if "lr_schedule" in accepted else []  # ARS has no optimiser
    with torch.random.fork_rng(devices=[]):
        policy = kind(data["observation_space"], data["action_space"], *schedule, **options)
    policy.load_state_dict(parameters["policy"])
    return policy, data


def _of_run(path: Path, policy: "BasePolicy", normalizer: dict[str, np.ndarray], options: Options) -> Model:
    if options.vecnormalize or options.wrappers or options.per_link or options.frame_stack not in (None, 1):
        raise AMTMError(f"{path} is from amtm train: it holds its own scaling, and had no other wrappers")
    trained_on = options.trained_on or Wiring.among(normalizer)
    if trained_on is None and all(path.with_name(name).is_file() for name in (RECORD, SCENARIO)):
        trained_on = path.with_name(SCENARIO)  # the first release kept the names only there
    action = options.action or str(normalizer["action"])
    observation = options.observation or str(normalizer["observation"])
    model = Options(action, observation, False, 1, False, trained_on, per_link=False).model(policy, {})
    return dataclasses.replace(model, normalizer=normalizer)


def _read_zoo_settings(folder: Path, options: Options) -> None:
    """Fill in what RL Zoo noted. Its YAML names Python objects, so it is searched and never loaded."""
    config, arguments = ((folder / name).read_text("utf-8", "replace") for name in ("config.yml", "args.yml"))
    if re.search(r"^\W*(vec_)?env_wrapper\b(?!\W*null)", config, re.MULTILINE):
        if options.wrappers is None:
            raise AMTMError(f"{folder / 'config.yml'} names wrappers; give them as wrappers=module:function")
    elif options.wrappers is None:
        options.wrappers = False
    if options.frame_stack is None and (
        frames := re.search(r"^\W*frame_stack\W+(\d+)", config, re.MULTILINE)
    ):
        options.frame_stack = int(frames[1])
    for mode in ("action", "observation"):
        if named := re.search(rf"^\W*{mode}: (\w+)$", f"{arguments}\n{config}", re.MULTILINE):
            setattr(options, mode, getattr(options, mode) or named[1])


def read_model(path: Path, options: Options) -> tuple[Model, Options]:
    """The model of a file, and the user's options as completed from the files beside it."""
    require_train_extra("a Stable-Baselines3 model")
    file = io.BytesIO(path.read_bytes())
    try:
        normalizer = _read_normalizer(file)
        policy, saved = _read_policy(file)
    except Exception as error:  # unpickling can raise anything
        raise FileFormatError(f"{path} cannot be read as a Stable-Baselines3 model: {error}") from error
    if normalizer:
        return _of_run(path, policy, normalizer, options), options
    options = dataclasses.replace(options)
    if folder := zoo_folder(path):
        _read_zoo_settings(folder, options)
    if options.vecnormalize is not None or was_normalised(saved) is False:
        return options.model(policy, saved), options
    try:
        options.vecnormalize = find_statistics(path, saved.get("_last_obs"))
    except AMTMError as error:
        return dataclasses.replace(options.model(policy, saved), missing=str(error)), options
    model = options.model(policy, saved)
    if model.statistics is None:
        return model, options
    exact = model.statistics.gave(saved.get("_last_obs"))
    found = f"Normalised with {options.vecnormalize.relative_to(path.parent).as_posix()}"
    note = f"{found}." if exact else f"{found}, which may be from another step of its training."
    return dataclasses.replace(model, statistics_given=False, assumed=(*model.assumed, note)), options


def load_model(
    path: str | os.PathLike[str],
    action: str | None = None,
    observation: str | None = None,
    *,
    vecnormalize: "VecNormalize | str | os.PathLike[str] | bool | None" = None,
    frame_stack: int | None = None,
    wrappers: Callable[[Any], Any] | bool | None = None,
    trained_on: ScenarioSource | World | None = None,
    per_link: bool | None = None,
) -> Model:
    """Read a Stable-Baselines3 model file. It is a pickle: load only what you trust.

    A file from `amtm train`, or of a model of `PerLinkVecEnv`, needs no option.
    For any other, whatever has to be assumed is logged.

    Args:
        path: The .zip file.
        action: The action mode; by default told from the spaces, which cannot show "price_change".
        observation: The observation mode; by default told from the spaces.
        vecnormalize: The `VecNormalize` of its training, its file, or False for none. By default it is looked
            for beside the model, if the model needs one.
        frame_stack: The frames of its `VecFrameStack`.
        wrappers: A function that puts its other wrappers around an environment, or False for none.
        trained_on: The ID, scenario file, `Scenario` or `World` of its training, so that links can be matched
            by name.
        per_link: Whether it prices one link, as through `AMTMParallelEnv`; by default told from the spaces.
            Its `wrappers` then take that parallel environment.

    Returns:
        An agent factory: `model(env)` is its agent, or with wrappers `model(model.wrappers(env))`. That of
        a per-link model is `model(LinkBatch(env, model.wrappers))`.

    Raises:
        AMTMError: The `train` extra is not installed, an option cannot be used, or RL Zoo's files name
            wrappers that were not given.
        FileFormatError: A file holds no model or statistics that this version reads.
        OSError: A file cannot be read.
    """
    options = Options(action, observation, vecnormalize, frame_stack, wrappers, trained_on, per_link)
    model, _ = read_model(Path(path).expanduser(), options)
    if model.assumed:
        logging.getLogger("amtm_gym").warning("%s: %s", os.fspath(path), " ".join(model.assumed))
    return model

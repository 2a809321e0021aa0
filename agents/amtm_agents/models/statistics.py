"""A user's own `VecNormalize`: whether a model was trained under one, and where its file is."""

import copy
import os
import pickle
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_agents.models.rows import were_normalised
from amtm_gym import AMTMError, FileFormatError
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.kernel.state import LINK_FEATURES

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize

_FILE_NAME = re.compile(r".*vec[-_]?norm.*\.pkl", re.IGNORECASE)
_CHECKPOINT = re.compile(r"(.*)_(\d+_steps)")  # as `CheckpointCallback` names its files
_NOT_STATISTICS = ("venv", "class_attributes", "returns")

Observation = np.ndarray | dict[str, np.ndarray]


class Statistics:
    """The observation scaling of a `VecNormalize`, in use or unpickled, without its environment.

    It is a copy of the statistics as they stand. `space` is that of the observations that it scales.
    """

    def __init__(self, wrapper: "VecNormalize") -> None:
        self._kind = type(wrapper)
        self._state = copy.deepcopy({k: v for k, v in vars(wrapper).items() if k not in _NOT_STATISTICS})
        self.space = self._state["observation_space"]

    def __call__(self, observation: Observation) -> Any:
        wrapper = object.__new__(self._kind)
        vars(wrapper).update(self._state, venv=None, class_attributes={})
        return wrapper.normalize_obs(observation)

    def gave(self, last: Observation | None) -> bool:
        """Whether a model's last observation is the one that these statistics scaled last."""
        raw = self._state.get("old_obs")
        if raw is None or last is None or not np.size(raw):
            return False
        ours = _flat(self(raw))
        return bool(np.isin(ours, _flat(last)).all() and ours.any())


def read_statistics(path: Path) -> Statistics:
    """Read what `VecNormalize.save` wrote. It is a pickle."""
    content = path.read_bytes()
    try:
        wrapper = pickle.loads(content)
        if not hasattr(type(wrapper), "normalize_obs"):
            raise TypeError(f"it holds a {type(wrapper).__name__}")
        return Statistics(wrapper)
    except Exception as error:  # unpickling can raise anything
        raise FileFormatError(f"{path} cannot be read as a saved VecNormalize: {error}") from error


def _flat(observation: Observation) -> np.ndarray:
    parts = observation.values() if isinstance(observation, Mapping) else [observation]
    return np.concatenate([np.ravel(part) for part in parts])


def is_scaled(observation: Observation) -> bool:
    """Whether more values are negative than telemetry can have. Only `overload` ever is."""
    return bool((_flat(observation) < 0).mean() > 1 / len(LINK_FEATURES))


def _is_telemetry(observation: Observation) -> bool:
    """A healthy link's `capacity` is exactly 1."""
    return bool((_flat(observation) == 1).any()) and not is_scaled(observation)


def was_normalised(saved: Mapping[str, Any]) -> bool | None:
    """Whether a model saw its observations through `VecNormalize`. None where its attributes cannot tell.

    `_last_original_obs` alone does not settle it: off-policy learners always set it, and so does a
    `VecNormalize` that scales only the reward.
    """
    last = saved.get("_last_obs")
    original = saved.get("_last_original_obs")
    if original is None:
        return False if saved.get("num_timesteps") or last is not None else None
    if last is not None and isinstance(space := saved.get("observation_space"), RowSpace):
        return were_normalised(saved, space)
    if last is not None and _is_telemetry(last):
        return False
    if "buffer_size" not in saved:
        return True
    if last is None:
        return None
    if _is_telemetry(original) or (is_scaled(last) and not is_scaled(original)):
        return True
    return None


def zoo_folder(model: Path) -> Path | None:
    """Where RL Zoo keeps the settings and statistics of a model that it trained, if it did."""
    folders = [
        file.parent for file in model.parent.glob("*/config.yml") if file.with_name("args.yml").exists()
    ]
    named = [each for each in folders if each.name == model.stem]
    unnamed = model.stem == "best_model" or model.stem.startswith("rl_model_")
    return next(iter(named), folders[0] if unnamed and len(folders) == 1 else None)


def _named_for(model: Path) -> list[Path]:
    """The files whose name or place ties them to this model."""
    names = [f"{model.stem}_vecnormalize.pkl", f"{model.stem}_vec_normalize.pkl"]
    if checkpoint := _CHECKPOINT.fullmatch(model.stem):
        names.append(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    folder = zoo_folder(model) or model.parent / model.stem
    return [file for file in (*map(model.with_name, names), folder / "vecnormalize.pkl") if file.is_file()]


def find_statistics(model: Path, last: Observation | None) -> Path | None:
    """Look where Stable-Baselines3's examples and callbacks, and RL Zoo, put a model's statistics.

    None if there are none; an error if nothing ties any of them to this model. `last` is its last observation
    in training, which can confirm that a file is its own.
    """
    if named := _named_for(model):
        return named[0]
    names = sorted(os.listdir(model.parent))
    nearby = [model.with_name(name) for name in names if _FILE_NAME.fullmatch(name)]
    others = [name for name in names if name.lower().endswith(".zip") and name != model.name]
    if len(nearby) == 1 and not others:
        return nearby[0]
    confirmed = next((file for file in nearby if read_statistics(file).gave(last)), None)
    if nearby and confirmed is None:
        raise AMTMError(
            f"{nearby[0].name} lies beside it, but was saved at another step or for another model; "
            "name the right file as vecnormalize=FILE"
        )
    return confirmed

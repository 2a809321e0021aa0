"""The whole state of training in one file: model, optimisers, buffers, environments and random streams."""

import hashlib
import pickle
from io import BufferedRandom, BufferedReader
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import BaseBuffer, RolloutBuffer
from stable_baselines3.common.logger import Logger

from amtm_gym import FileFormatError
from amtm_gym.base.generators import global_state, set_global_state
from amtm_gym.base.storage import atomic_path

_HEADER = b"amtm-gym checkpoint, format 2\n"  # then a line with the checksum of the pickle that follows it
_HEADER_WITHOUT_CHECKSUM = b"amtm-gym checkpoint, format 1\n"
_CHECKSUM_LINE = b"sha256 %64s\n"
_PICKLE_START = len(_HEADER + _CHECKSUM_LINE % b"")


def _restored_buffer(
    kind: type[BaseBuffer], state: dict[str, Any], shapes: dict[str, tuple[int, ...]]
) -> BaseBuffer:
    buffer = kind.__new__(kind)
    vars(buffer).update(state)
    for name, shape in shapes.items():
        array = np.zeros(shape, state[name].dtype)
        array[: len(state[name])] = state[name]
        setattr(buffer, name, array)
    return buffer


class _Pickler(cloudpickle.Pickler):
    """Leaves out the logger's open files, a rollout that was already used, and a buffer's empty rows."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, Logger):
            return Logger, (None, [])
        if isinstance(value, BaseBuffer):
            rows = 0 if isinstance(value, RolloutBuffer) else value.size()
            arrays = {name: item for name, item in vars(value).items() if isinstance(item, np.ndarray)}
            state = vars(value) | {name: array[:rows] for name, array in arrays.items()}
            shapes = {name: array.shape for name, array in arrays.items()}
            return _restored_buffer, (type(value), state, shapes)
        return super().reducer_override(value)


def _checksum_line(file: BufferedReader | BufferedRandom) -> bytes:
    file.seek(_PICKLE_START)
    return _CHECKSUM_LINE % hashlib.file_digest(file, "sha256").hexdigest().encode()


def save_checkpoint(model: BaseAlgorithm, path: Path) -> None:
    """Store a model with its environment and the global random generators, whole or not at all.

    Call it between an update and the next rollout, since a rollout in progress is not kept.
    """
    with atomic_path(path) as scratch, scratch.open("w+b") as file:
        file.write(_HEADER + _CHECKSUM_LINE % b"")
        _Pickler(file).dump((model, global_state()))
        line = _checksum_line(file)
        file.seek(len(_HEADER))
        file.write(line)


def load_checkpoint(path: Path) -> BaseAlgorithm:
    """The model with its environment. The global random generators continue from where they were."""
    with path.open("rb") as file:
        header = file.readline(100)
        if header == _HEADER:
            if file.readline(100) != _checksum_line(file):
                raise FileFormatError(
                    f"{path} is damaged: its checksum differs; restore a copy, or pass --overwrite"
                )
            file.seek(_PICKLE_START)
        elif header != _HEADER_WITHOUT_CHECKSUM:
            raise FileFormatError(f"{path} starts with {header[:40]!r}; this version reads {_HEADER!r}")
        try:
            model, state = pickle.load(file)
        except Exception as error:  # unpickling can raise anything
            raise FileFormatError(
                f"{path} is damaged, or needs the package versions listed in run.json: {error}"
            ) from error
    set_global_state(state)
    return model

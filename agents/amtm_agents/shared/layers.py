"""The weights of a small network that all links share, as a file of plain arrays."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from amtm_gym import FileFormatError
from amtm_gym.base.errors import check_format
from amtm_gym.base.storage import atomic_path

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

Layers = list[tuple[np.ndarray, np.ndarray]]  # (inputs, outputs) weights and (outputs,) biases


def actor_layers(model: "BaseAlgorithm") -> Layers:
    """The actor of a model with an `MlpPolicy`, without the critic and the noise."""
    policy: Any = model.policy
    linear = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    return [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in linear]


class WeightsFormat(NamedTuple):
    """One agent's .npz files, for a network with `inputs` features and one output.

    `version` covers the file's layout, and the features and the action that the weights were trained with.
    """

    agent: str
    version: int
    inputs: int

    def save(self, layers: Layers, path: Path) -> None:
        """Replace `path` whole or not at all. The layers run from the input to the output."""
        arrays: dict[str, Any] = {"format": self.version}
        for i, (weights, biases) in enumerate(layers):
            arrays |= {f"weights_{i}": weights, f"biases_{i}": biases}
        with atomic_path(path) as scratch:
            np.savez(scratch, **arrays)

    def load(self, path: Path) -> Layers:
        """A file's layers, checked and in single precision. Nothing is unpickled."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                version = stored["format"].item()
                count = len(stored.files) // 2 if version == self.version else 0
                names = [f"{name}_{i}" for i in range(count) for name in ("weights", "biases")]
                arrays = [stored[name].astype(np.float32) for name in names]
        except Exception as error:  # damage shows as many kinds of error
            raise FileFormatError(f"{path} is damaged, or holds no {self.agent} weights: {error}") from error
        check_format("weights", version, self.version, path)
        widths = [self.inputs, *(biases.size for biases in arrays[1::2])]
        shapes = [shape for sizes in pairwise(widths) for shape in (sizes, sizes[1:])]
        finite = all(np.isfinite(array).all() for array in arrays)
        if widths[-1] != 1 or [array.shape for array in arrays] != shapes or not finite:
            raise FileFormatError(
                f"{path}: the layers are not a finite network from {self.inputs} inputs to 1"
            )
        return list(zip(arrays[::2], arrays[1::2], strict=True))

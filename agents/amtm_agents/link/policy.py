"""The trained policy as an agent, and its weights file. NumPy alone runs it."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from amtm_agents.link.features import NUM_FEATURES, LinkFeatures, coupling, telemetry
from amtm_baselines import Agent
from amtm_gym import FileFormatError
from amtm_gym.base.storage import atomic_path

FORMAT = 1
"""It covers the file's layout, and the features and the action that the weights were trained with."""

Layers = list[tuple[np.ndarray, np.ndarray]]  # (inputs, outputs) weights and (outputs,) biases; tanh between


def save_layers(layers: Layers, path: Path) -> None:
    """Write the weights that `load_layers` reads.

    Args:
        layers: From the input to the output.
        path: An .npz file, replaced whole or not at all.
    """
    arrays: dict[str, Any] = {"format": FORMAT}
    for i, (weights, biases) in enumerate(layers):
        arrays |= {f"weights_{i}": weights, f"biases_{i}": biases}
    with atomic_path(path) as scratch:
        np.savez(scratch, **arrays)


def load_layers(path: Path) -> Layers:
    """The layers of an .npz file, in single precision. Nothing is unpickled.

    Raises:
        FileFormatError: The file is missing, damaged or of an unknown format, or its layers are not a finite
            network from `NUM_FEATURES` inputs to one output.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            version = stored["format"].item()
            count = len(stored.files) // 2 if version == FORMAT else 0
            arrays = [
                stored[f"{name}_{i}"].astype(np.float32)
                for i in range(count)
                for name in ("weights", "biases")
            ]
    except Exception as error:  # damage shows as many kinds of error
        raise FileFormatError(f"{path} is damaged, or holds no link-ppo weights: {error}") from error
    if version != FORMAT:
        raise FileFormatError(f"{path}: weights format {version!r} is unknown; this version reads {FORMAT}")
    widths = [NUM_FEATURES, *(biases.size for biases in arrays[1::2])]
    shapes = [shape for sizes in pairwise(widths) for shape in (sizes, sizes[1:])]
    if (
        widths[-1] != 1
        or [a.shape for a in arrays] != shapes
        or not all(np.isfinite(a).all() for a in arrays)
    ):
        raise FileFormatError(f"{path}: the layers are not a finite network from {NUM_FEATURES} inputs to 1")
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def forward(layers: Layers, values: np.ndarray) -> np.ndarray:
    """Run the network.

    Args:
        layers: From the input to the output.
        values: (links, NUM_FEATURES) inputs.

    Returns:
        (links, 1) actions, clipped to [-1, 1].
    """
    for weights, biases in layers[:-1]:
        values = np.tanh(values @ weights + biases)
    weights, biases = layers[-1]
    return (values @ weights + biases).clip(-1.0, 1.0)


class LinkPolicy(Agent):
    """Runs one small network on every link.

    Args:
        env: An environment or a vector of them, with action "price_change".
        layers: The network, as `load_layers` gives it.
    """

    action = "price_change"

    def __init__(self, env: Any, layers: Layers) -> None:
        super().__init__(env)
        self._layers = layers
        self._coupling = coupling(self.network)

    def restart(self, starting: np.ndarray) -> None:
        """Clear the links' history in the environments marked in `starting`, a (batch,) bool array."""
        if starting.all():
            self._features = LinkFeatures([self._coupling] * len(starting))
        self._features.forget(np.repeat(starting, self.network.num_links))

    def act(self, observation: np.ndarray) -> np.ndarray:
        """(batch, links) actions in [-1, 1] for a batch of observations. Each call counts as one period."""
        self.layout.split(observation)  # refuses a wrong shape by name
        features = self._features.update(telemetry(self.world, observation))
        return forward(self._layers, features).reshape(len(observation), -1)


class LinkPpo(LinkPolicy):
    """The link-shared policy with the weights that ship in this package. It fits any network.

    Args:
        env: An environment or a vector of them, with action "price_change".

    Raises:
        AMTMError: `env` is no AMTM environment, or has another action mode.
    """

    weights_file = Path(__file__).with_name("weights.npz")

    def __init__(self, env: Any) -> None:
        super().__init__(env, load_layers(self.weights_file))

"""The trained policy as an agent. NumPy and the compiled solve run it, without torch."""

from pathlib import Path

import numpy as np

from amtm_agents.graph.controller import MOST_ACTION, Controller
from amtm_agents.graph.inputs import NUM_FEATURES
from amtm_agents.shared.layers import Layers, WeightsFormat
from amtm_baselines.newton import PerEpisode
from amtm_gym.envs.unwrapping import AnyEnv

WEIGHTS = WeightsFormat("graph-rl", 1, NUM_FEATURES)


def forward(layers: Layers, values: np.ndarray) -> np.ndarray:
    """(links,) actions for `Controller.prices`, from (links, NUM_FEATURES) inputs."""
    for weights, biases in layers[:-1]:
        values = np.maximum(values @ weights + biases, 0.0)
    weights, biases = layers[-1]
    return (values @ weights + biases)[:, 0].clip(-MOST_ACTION, MOST_ACTION).astype(float)


class GraphPolicy(PerEpisode):
    """Runs one small network on every link, and solves for the loads that they ask for.

    Args:
        env: An environment or a vector of them, with `action="price"` and `observation="virtual_queues"`.
        layers: The network, as `WEIGHTS.load` gives it.

    Raises:
        AMTMError: If `env` does not suit.
    """

    def __init__(self, env: AnyEnv, layers: Layers) -> None:
        super().__init__(env)
        self._layers = layers

    def _new_loop(self) -> Controller:
        return Controller(self.world)

    def _prices(self, loop: Controller, seen: dict[str, np.ndarray]) -> np.ndarray:
        action = forward(self._layers, loop.observe(seen))
        return loop.prices(loop.tempered(action))


class GraphRl(GraphPolicy):
    """The policy with the weights that ship in this package. It fits any network and scenario.

    Args:
        env: An environment or a vector of them, with `action="price"` and `observation="virtual_queues"`.

    Raises:
        AMTMError: If `env` does not suit.
    """

    weights_file = Path(__file__).with_name("weights.npz")

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env, WEIGHTS.load(self.weights_file))

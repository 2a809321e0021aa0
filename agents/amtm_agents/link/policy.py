"""The trained policy as an agent, and its weights file. NumPy alone runs it."""

from pathlib import Path

import numpy as np

from amtm_agents.link.features import NUM_FEATURES, LinkFeatures, telemetry
from amtm_agents.shared.layers import Layers, WeightsFormat
from amtm_baselines import Agent
from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.views.coupling import coupling

WEIGHTS = WeightsFormat("link-ppo", 1, NUM_FEATURES)


def forward(layers: Layers, values: np.ndarray) -> np.ndarray:
    """(links, 1) actions in [-1, 1], from (links, NUM_FEATURES) inputs."""
    for weights, biases in layers[:-1]:
        values = np.tanh(values @ weights + biases)
    weights, biases = layers[-1]
    return (values @ weights + biases).clip(-1.0, 1.0)


class LinkPolicy(Agent):
    """Runs one small network on every link.

    Args:
        env: An environment or a vector of them, with action "price_change".
        layers: The network, as `WEIGHTS.load` gives it.
    """

    action = "price_change"

    def __init__(self, env: AnyEnv, layers: Layers) -> None:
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

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env, WEIGHTS.load(self.weights_file))

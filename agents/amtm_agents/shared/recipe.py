"""What the recipes of the policies that all links share have in common. A step is one period of one link."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.shared.layers import WeightsFormat, actor_layers
from amtm_baselines import Agent
from amtm_gym.envs.unwrapping import AnyEnv

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

_FILE = "weights.npz"


class SharedLinksRecipe(Algorithm):
    """Trains one policy on the links of many networks at once, and exports it for NumPy."""

    files = (_FILE,)
    checkpoint_every = 2_000_000
    weights: WeightsFormat
    policy: Callable[..., Agent]
    """Makes the agent from an environment and `layers`."""

    @abstractmethod
    def _build(self, options: dict[str, Any]) -> "BaseAlgorithm":
        """The learner, from its constructor's arguments and the recipe's own."""

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        with warnings.catch_warnings():  # no batch size divides every count of links
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return self._build(options)

    def export(self, model: "BaseAlgorithm", settings: Settings, folder: Path) -> None:
        self.weights.save(actor_layers(model), folder / _FILE)

    def load(self, folder: Path, settings: Settings) -> Callable[[AnyEnv], Agent]:
        return partial(self.policy, layers=self.weights.load(folder / _FILE))

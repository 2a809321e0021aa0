"""What the training loop needs to know of an algorithm. The loop, checkpoints and run folder are shared."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amtm_gym import World
from amtm_gym.base.errors import check_choice
from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

ALGORITHMS = {
    "ppo": "amtm_agents.stock.flat:FlatPpo",
    "sac": "amtm_agents.stock.flat:FlatSac",
    "td3": "amtm_agents.stock.flat:FlatTd3",
    "per-link-ppo": "amtm_agents.stock.per_link:PerLinkPpo",
    "per-link-sac": "amtm_agents.stock.per_link:PerLinkSac",
    "per-link-td3": "amtm_agents.stock.per_link:PerLinkTd3",
    "link-ppo": "amtm_agents.link.recipe:LinkRecipe",
    "graph-rl": "amtm_agents.graph.recipe:GraphRecipe",
}
"""Where each recipe lives. Its module is imported on first use, and must itself import without torch."""

PER_LINK = "per-link-"
"""With this before its name, an algorithm is what `--per-link` makes of it."""

RECORD = "run.json"
SCENARIO = "scenario.json"
"""The files that describe a run, beside those of its algorithm."""

MAIN_METRICS = ("utility_ratio", "path_delay", "flow_delay", "loss", "link_load")
"""What every run plots beside its reward."""

_OF_ENV = ("n_envs", "also", "without")  # the hyperparameters that `make_env` uses up


@dataclass(frozen=True)
class Settings:
    """With the scenario and the number of steps, all that decides a run's weights."""

    algo: str
    seed: int
    action: str
    observation: str
    hyperparameters: dict[str, Any]


class Algorithm(ABC):
    """A recipe: how to build, export and load one kind of agent. It holds no state."""

    actions: tuple[str, ...] = ACTIONS
    """The action modes it can train on; the first is the default."""
    observations: tuple[str, ...] = OBSERVATIONS
    files: tuple[str, ...]
    """The names of the files that `export` writes and `load` reads."""
    steps: int
    """The default length of a run, counted as the model counts `num_timesteps`."""
    checkpoint_every: int
    references: tuple[str, ...] = ("nipu", "lp", "constant")
    """The baselines whose scores its curves show."""

    @abstractmethod
    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        """Every hyperparameter that a user may override. `hyperparameters.CHECKS` has an entry for each."""

    @abstractmethod
    def make_env(self, world: World, settings: Settings) -> "VecEnv":
        """The training environment. It is pickled into checkpoints, mid-episode.

        Its `take_metrics()` gives the numbers to plot since its last call. The loop calls `seed(first)`
        before the first reset; traffic may come from any of the `2 ** 20 - 1` seeds from `first` on.
        """

    @abstractmethod
    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        """An untrained model, from what `model_options` gives."""

    @abstractmethod
    def export(self, model: "BaseAlgorithm", settings: Settings, folder: Path) -> None:
        """Write `files` into the run's folder, each through `atomic_path`."""

    @abstractmethod
    def load(self, folder: Path, settings: Settings) -> Callable[[AnyEnv], Any]:
        """Read what `export` wrote, as a factory that takes an environment and gives an agent."""


def model_options(env: "VecEnv", settings: Settings) -> dict[str, Any]:
    """The arguments of a seeded Stable-Baselines3 model on the CPU, with the recipe's own among them."""
    options = {name: value for name, value in settings.hyperparameters.items() if name not in _OF_ENV}
    options |= {"policy": "MlpPolicy", "env": env, "seed": settings.seed, "device": "cpu"}
    options["policy_kwargs"] = {"net_arch": options.pop("net_arch")}
    return options


def find_algorithm(name: str) -> Algorithm:
    """The recipe of a key of `ALGORITHMS`."""
    return pkgutil.resolve_name(ALGORITHMS[check_choice("algorithm", name, ALGORITHMS)])()

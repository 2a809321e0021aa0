"""`amtm train --algo link-ppo`. A step is one period of one link."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.layers import actor_layers
from amtm_agents.link.policy import LinkPolicy, load_layers, save_layers
from amtm_agents.link.scenarios import training_worlds
from amtm_gym import World

_WEIGHTS = "weights.npz"


class LinkRecipe(Algorithm):
    """Trains one policy on the links of many networks at once, and exports it for NumPy."""

    actions = ("price_change",)
    observations = ("links",)
    files = (_WEIGHTS,)
    steps = 40_000_000
    checkpoint_every = 2_000_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        """The hyperparameters of `AnnealedPpo`.

        Args:
            world: Ignored, since a link's inputs do not grow with the network.
            action: Ignored; there is one mode.
            observation: Ignored likewise.

        Returns:
            Values by name. The annealing lasts for a run of the default length.
        """
        return {
            "net_arch": [64, 64],
            "log_std_init": -1.5,
            "log_std_final": -3.3,
            "anneal_steps": self.steps,
            "learning_rate": 1e-3,
            "gamma": 0.85,
            "gae_lambda": 0.7,
            "n_steps": 32,
            "batch_size": 2048,
            "n_epochs": 2,
        }

    def make_env(self, world: World, settings: Settings) -> Any:
        """Build the training environment.

        Args:
            world: Joins the fixed networks of `training_worlds`.
            settings: Ignored.

        Returns:
            A `LinkVecEnv` over all their links.
        """
        from amtm_agents.link.envs import LinkVecEnv

        return LinkVecEnv(training_worlds(world))

    def make_model(self, env: Any, settings: Settings) -> Any:
        """Build the learner.

        Args:
            env: What `make_env` gave.
            settings: The run's seed and hyperparameters.

        Returns:
            An untrained `AnnealedPpo` on the CPU.
        """
        from amtm_agents.link.annealing import AnnealedPpo

        options: dict[str, Any] = dict(
            settings.hyperparameters, policy="MlpPolicy", env=env, seed=settings.seed, device="cpu"
        )
        options["policy_kwargs"] = {"net_arch": options.pop("net_arch")}
        with warnings.catch_warnings():  # no batch size divides every count of links
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return AnnealedPpo(**options)

    def export(self, model: Any, settings: Settings, folder: Path) -> None:
        """Write the actor's layers as plain arrays.

        Args:
            model: What `make_model` gave. Its critic and noise are left out.
            settings: Ignored.
            folder: Gets weights.npz.
        """
        save_layers(actor_layers(model), folder / _WEIGHTS)

    def load(self, folder: Path, settings: Settings) -> Callable[[Any], Any]:
        """Read what `export` wrote, without torch.

        Args:
            folder: Holds weights.npz.
            settings: Ignored.

        Returns:
            A factory of `LinkPolicy` agents with those weights.
        """
        return partial(LinkPolicy, layers=load_layers(folder / _WEIGHTS))

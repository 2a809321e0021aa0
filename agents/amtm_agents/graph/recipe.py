"""`amtm train --algo graph-rl`. A step is one period of one link."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.graph.policy import WEIGHTS, GraphPolicy
from amtm_agents.graph.scenarios import training_worlds
from amtm_agents.layers import actor_layers
from amtm_gym import World
from amtm_gym.world.pool import TRAINING_POOL

_FILE = "weights.npz"


class GraphRecipe(Algorithm):
    """Trains one policy on the links of the training pool, and exports it for NumPy."""

    actions = ("price",)
    observations = ("virtual_queues",)
    files = (_FILE,)
    steps = 6_000_000
    checkpoint_every = 2_000_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        """The hyperparameters of `HindsightLearner`.

        Args:
            world: Ignored, since a link's inputs do not grow with the network.
            action: Ignored; there is one mode.
            observation: Ignored likewise.

        Returns:
            Values by name. `n_envs` counts networks, and the annealing lasts for a run of the default length.
        """
        return {
            "n_envs": 1 + len(TRAINING_POOL),
            "net_arch": [64, 64],
            "log_std_init": -4.0,
            "anneal_steps": self.steps,
            "learning_rate": 1.5e-3,
            "n_steps": 150,
            "batch_size": 1024,
            "n_epochs": 3,
            "max_grad_norm": 1.0,
        }

    def make_env(self, world: World, settings: Settings) -> Any:
        """Build the training environment.

        Args:
            world: Is played as it is, beside the pool's networks.
            settings: Gives `n_envs`.

        Returns:
            A `GraphVecEnv` over all their links.
        """
        from amtm_agents.graph.envs import GraphVecEnv

        return GraphVecEnv(training_worlds(world, settings.hyperparameters["n_envs"]))

    def make_model(self, env: Any, settings: Settings) -> Any:
        """Build the learner.

        Args:
            env: What `make_env` gave.
            settings: The run's seed and hyperparameters.

        Returns:
            An untrained `HindsightLearner` on the CPU.
        """
        from torch import nn

        from amtm_agents.graph.learner import HindsightLearner

        options = dict(settings.hyperparameters)
        del options["n_envs"]
        shape = {"net_arch": options.pop("net_arch"), "log_std_init": options.pop("log_std_init")}
        options["policy_kwargs"] = shape | {"activation_fn": nn.ReLU}
        with warnings.catch_warnings():  # no batch size divides every count of links
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return HindsightLearner(policy="MlpPolicy", env=env, seed=settings.seed, device="cpu", **options)

    def export(self, model: Any, settings: Settings, folder: Path) -> None:
        """Write the actor's layers as plain arrays.

        Args:
            model: What `make_model` gave.
            settings: Ignored.
            folder: Gets weights.npz.
        """
        WEIGHTS.save(actor_layers(model), folder / _FILE)

    def load(self, folder: Path, settings: Settings) -> Callable[[Any], Any]:
        """Read what `export` wrote, without torch.

        Args:
            folder: Holds weights.npz.
            settings: Ignored.

        Returns:
            A factory of `GraphPolicy` agents with those weights.
        """
        return partial(GraphPolicy, layers=WEIGHTS.load(folder / _FILE))

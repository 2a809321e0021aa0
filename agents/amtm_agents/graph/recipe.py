"""`amtm train --algo graph-rl`."""

from typing import TYPE_CHECKING, Any

from amtm_agents.algorithm import Settings
from amtm_agents.graph.policy import WEIGHTS, GraphPolicy
from amtm_agents.graph.scenarios import training_worlds
from amtm_agents.shared.recipe import SharedLinksRecipe
from amtm_gym import World
from amtm_gym.world.pool import TRAINING_POOL

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv


class GraphRecipe(SharedLinksRecipe):
    """Trains from hindsight, on the training pool."""

    actions = ("price",)
    observations = ("virtual_queues",)
    steps = 10_000_000
    weights = WEIGHTS
    policy = GraphPolicy

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        """Those of `HindsightLearner`. `n_envs` counts networks."""
        return {
            "n_envs": 1 + len(TRAINING_POOL),
            "net_arch": [96, 64],
            "log_std_init": -4.0,
            "anneal_steps": self.steps,
            "learning_rate": 1.5e-3,
            "n_steps": 220,
            "batch_size": 1024,
            "n_epochs": 3,
            "max_grad_norm": 1.0,
        }

    def make_env(self, world: World, settings: Settings) -> "VecEnv":
        from amtm_agents.graph.envs import GraphVecEnv

        return GraphVecEnv(training_worlds(world, settings.hyperparameters["n_envs"]))

    def _build(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from torch import nn

        from amtm_agents.graph.learner import HindsightLearner

        options["policy_kwargs"] |= {"log_std_init": options.pop("log_std_init"), "activation_fn": nn.ReLU}
        return HindsightLearner(**options)

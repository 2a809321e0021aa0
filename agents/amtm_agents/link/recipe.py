"""`amtm train --algo link-ppo`."""

from typing import TYPE_CHECKING, Any

from amtm_agents.algorithm import Settings
from amtm_agents.link.policy import WEIGHTS, LinkPolicy
from amtm_agents.link.scenarios import training_worlds
from amtm_agents.shared.recipe import SharedLinksRecipe
from amtm_gym import World

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv


class LinkRecipe(SharedLinksRecipe):
    """Trains with PPO, on the networks of the classic suite and nine more."""

    actions = ("price_change",)
    observations = ("links",)
    steps = 40_000_000
    weights = WEIGHTS
    policy = LinkPolicy

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        """Those of `AnnealedPpo`."""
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

    def make_env(self, world: World, settings: Settings) -> "VecEnv":
        from amtm_agents.link.envs import LinkVecEnv

        return LinkVecEnv(training_worlds(world))

    def _build(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from amtm_agents.link.annealing import AnnealedPpo

        return AnnealedPpo(**options)

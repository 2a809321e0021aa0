"""`amtm train --algo link-ppo`. A step is one period of one link."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.link.policy import LinkPolicy, load_layers, save_layers
from amtm_agents.link.scenarios import training_worlds
from amtm_gym import World

_WEIGHTS = "weights.npz"


class LinkRecipe(Algorithm):
    actions, observations, files = ("price_change",), ("links",), (_WEIGHTS,)
    steps, checkpoint_every = 40_000_000, 2_000_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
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
        from amtm_agents.link.envs import LinkVecEnv

        return LinkVecEnv(training_worlds(world))

    def make_model(self, env: Any, settings: Settings) -> Any:
        from amtm_agents.link.annealing import AnnealedPpo

        options = dict(
            settings.hyperparameters, policy="MlpPolicy", env=env, seed=settings.seed, device="cpu"
        )
        options["policy_kwargs"] = {"net_arch": options.pop("net_arch")}
        with warnings.catch_warnings():  # no batch size divides every count of links
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return AnnealedPpo(**options)

    def export(self, model: Any, settings: Settings, folder: Path) -> None:
        linear = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
        layers = [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in linear]
        save_layers(layers, folder / _WEIGHTS)

    def load(self, folder: Path, settings: Settings) -> Callable[[Any], Any]:
        return partial(LinkPolicy, layers=load_layers(folder / _WEIGHTS))

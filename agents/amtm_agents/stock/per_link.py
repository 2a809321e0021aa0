"""The library's own PPO, SAC and TD3 on the rows of single links. A step is one period of one link."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.models import Model, load_model
from amtm_gym import CHALLENGES, TRAINING_POOL, AMTMError, World
from amtm_gym.base.storage import atomic_path

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

_MODEL = "model.zip"
_LINKS_AT_ONCE = 880  # eight copies of GlobalNet
_MOST_NETWORKS = 16


def _others(world: World, also: str | None) -> list[Any]:
    """The scenarios that the hyperparameter `also` adds to the run's own."""
    if also == "pool":
        return ["pool"] * len(TRAINING_POOL)
    challenges = [World(scenario) for scenario in CHALLENGES.values()] if also else []
    return [each for each in challenges if each.fingerprint != world.fingerprint]


class _PerLink(Algorithm):
    actions = ("price_change", "price")
    observations = ("links",)
    files = (_MODEL,)
    references = ("nipu", "newton", "forecast")

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        networks = min(max(round(_LINKS_AT_ONCE / world.network.num_links), 1), _MOST_NETWORKS)
        return {"n_envs": networks, "also": None, "without": [], "net_arch": [64, 64]}

    def make_env(self, world: World, settings: Settings) -> "VecEnv":
        from amtm_gym.sb3 import PerLinkVecEnv

        chosen = settings.hyperparameters
        scenarios = [world] * chosen["n_envs"] + _others(world, chosen["also"])
        # More threads would spend more CPU time for little, since most of it goes to the learner.
        return PerLinkVecEnv(
            len(scenarios), scenarios, action=settings.action, without=chosen["without"], threads=1
        )

    def export(self, model: "BaseAlgorithm", settings: Settings, folder: Path) -> None:
        with atomic_path(folder / _MODEL) as scratch:
            model.save(scratch)

    def load(self, folder: Path, settings: Settings) -> Model:
        return load_model(folder / _MODEL)


class PerLinkPpo(_PerLink):
    """The recipe of `--per-link`."""

    steps = 8_800_000
    checkpoint_every = 880_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        from amtm_gym.sb3.settings import ppo_values

        return super().defaults(world, action, observation) | ppo_values(world, action)

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from stable_baselines3 import PPO

        from amtm_gym.sb3.settings import ppo_arguments

        if options["ent_coef"] == "auto":
            raise AMTMError("ent_coef must be a number for ppo; only sac has 'auto'")
        return PPO(**ppo_arguments(options, options["env"].num_envs, options["policy_kwargs"]["net_arch"]))


def _with_falling_rate(options: dict[str, Any]) -> dict[str, Any]:
    from amtm_gym.sb3.settings import Falling

    return options | {"learning_rate": Falling(options["learning_rate"])}


class _OffPolicy(_PerLink):
    steps = 2_200_000
    checkpoint_every = 220_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        usual = super().defaults(world, action, observation)
        return usual | {
            "n_envs": max(usual["n_envs"] // 2, 1),
            "learning_rate": 3e-3,
            "gamma": 0.99 if world.scenario.keeps_rates else 0.8,
            "buffer_size": 300_000,
            "batch_size": 512,
            "learning_starts": 10_000,
            "tau": 0.02,
            "train_freq": 1,
            "gradient_steps": 1,
        }


class PerLinkSac(_OffPolicy):
    """The recipe of `--per-link --algo sac`."""

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        return super().defaults(world, action, observation) | {"ent_coef": 0.003}

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from stable_baselines3 import SAC

        return SAC(**_with_falling_rate(options))


class PerLinkTd3(_OffPolicy):
    """The recipe of `--per-link --algo td3`."""

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        noise = {"action_noise": 0.3, "target_policy_noise": 0.1, "target_noise_clip": 0.3}
        # An actor that outruns its young critic goes to a bound of the action, and stays there.
        patience = {"learning_rate": 1e-3, "learning_starts": 60_000, "policy_delay": 4}
        return super().defaults(world, action, observation) | noise | patience

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from stable_baselines3 import TD3
        from stable_baselines3.common.noise import NormalActionNoise

        noise = NormalActionNoise(np.zeros(1), np.full(1, options.pop("action_noise")))
        return TD3(**_with_falling_rate(options), action_noise=noise)

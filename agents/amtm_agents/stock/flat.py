"""PPO, SAC and TD3 with one network that sees the whole observation and sets the whole action."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_agents.algorithm import Algorithm, Settings
from amtm_agents.models import Model, load_model, save_model
from amtm_gym import AMTMError, World
from amtm_gym.kernel.actions import MODES
from amtm_gym.views.layout import Layout

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

_MODEL = "model.zip"
_BUFFER_BYTES = 2**30


class _Flat(Algorithm):
    files = (_MODEL,)

    def make_env(self, world: World, settings: Settings) -> "VecEnv":
        from amtm_agents.stock.normalize import Standardized
        from amtm_gym.sb3 import AMTMVecEnv

        chosen = settings.hyperparameters
        env = AMTMVecEnv(chosen["n_envs"], world, action=settings.action, observation=settings.observation)
        return Standardized(env, chosen["gamma"])

    def export(self, model: "BaseAlgorithm", settings: Settings, folder: Path) -> None:
        save_model(model, settings.action, settings.observation, folder / _MODEL)

    def load(self, folder: Path, settings: Settings) -> Model:
        return load_model(folder / _MODEL)


def _learning_rate(layout: Layout, usual: float) -> float:
    """Adam moves every weight alike, so the more inputs, the further one update moves the first layer."""
    return float(f"{usual * min(1.0, (1500 / layout.observation_size) ** 0.5):.1g}")


class FlatPpo(_Flat):
    """The recipe of `--algo ppo`."""

    steps = 200_000
    checkpoint_every = 20_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        return {
            "n_envs": 8,
            "net_arch": [64, 64],
            "log_std_init": MODES[action].log_std,
            "learning_rate": _learning_rate(Layout(world, action, observation), 3e-4),
            "gamma": MODES[action].gamma,
            "n_steps": 128,
            "batch_size": 256,
            "n_epochs": 4,
            "gae_lambda": 0.95 if action == "step_size" else 0.8,
            "clip_range": 0.2,
            "ent_coef": 0.0,
            "vf_coef": 0.5,
            "max_grad_norm": 0.5,
            "target_kl": None,
        }

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from amtm_agents.stock.on_policy import LeanPpo

        if options["ent_coef"] == "auto":
            raise AMTMError("ent_coef must be a number for ppo; only sac has 'auto'")
        options["policy_kwargs"]["log_std_init"] = options.pop("log_std_init")
        options["batch_size"] = min(options["batch_size"], options["n_steps"] * options["env"].num_envs)
        return LeanPpo(**options)


class _OffPolicy(_Flat):
    """Its replay buffer is as long as fits 1 GiB."""

    steps = 50_000
    checkpoint_every = 5_000

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        layout = Layout(world, action, observation)
        transition_bytes = 4 * (2 * layout.observation_size + layout.action_size + 3)
        return {
            "n_envs": 4,
            "net_arch": [64, 64],
            "learning_rate": _learning_rate(layout, 1e-3),
            "actor_learning_rate": _learning_rate(layout, 1e-5),
            "gamma": MODES[action].gamma,
            "buffer_size": min(_BUFFER_BYTES // transition_bytes, 1_000_000),
            "batch_size": 128,
            "learning_starts": 2000,
            "tau": 0.005,
            "train_freq": 1,
            "gradient_steps": 1,
        }


def _start_at(layer: Any, value: float) -> None:
    """Make an output layer give about `value`, whatever it sees."""
    layer.weight.data *= 0.01
    layer.bias.data.fill_(value)


class FlatSac(_OffPolicy):
    """The recipe of `--algo sac`. Its actor starts near action 0, and learns more slowly than its critic."""

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        layout = Layout(world, action, observation)
        first_entropy = (MODES[action].log_std + 1.4) * layout.action_size  # about where it starts
        own = {
            "actor_learning_rate": _learning_rate(layout, 3e-6),
            "log_std_init": MODES[action].log_std,
            "ent_coef": "auto",
            "target_entropy": round(first_entropy, 1),
        }
        return super().defaults(world, action, observation) | own

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from amtm_agents.stock.off_policy import PatientSac

        log_std = options.pop("log_std_init")
        if options["ent_coef"] == "auto":  # entropy is summed over dimensions, and would drown the reward
            options["ent_coef"] = f"auto_{0.01 / options['env'].action_space.shape[0]}"
        model = PatientSac(**options)
        _start_at(model.actor.mu, 0.0)
        _start_at(model.actor.log_std, log_std)
        return model


class FlatTd3(_OffPolicy):
    """The recipe of `--algo td3`. Its actor starts near action 0, and learns more slowly than its critic."""

    def defaults(self, world: World, action: str, observation: str) -> dict[str, Any]:
        noise = round(float(np.exp(MODES[action].log_std)), 2)  # a standard deviation
        own = {
            "action_noise": noise,
            "target_policy_noise": noise / 2,
            "target_noise_clip": noise,
            "policy_delay": 2,
        }
        return super().defaults(world, action, observation) | own

    def make_model(self, options: dict[str, Any]) -> "BaseAlgorithm":
        from stable_baselines3.common.noise import NormalActionNoise

        from amtm_agents.stock.off_policy import PatientTd3

        zeros = np.zeros(options["env"].action_space.shape)
        options = {**options, "action_noise": NormalActionNoise(zeros, zeros + options["action_noise"])}
        model = PatientTd3(**options)
        for actor in (model.actor, model.actor_target):
            _start_at(actor.mu[-2], 0.0)
        return model

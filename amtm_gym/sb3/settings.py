"""Settings under which the library's PPO learns on single links."""

from dataclasses import dataclass
from typing import Any

from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from amtm_gym.base.errors import AMTMError
from amtm_gym.envs.pool import PoolEnv
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.kernel.actions import MODES
from amtm_gym.world import World
from amtm_gym.world.pool import MECHANISMS


@dataclass(frozen=True)
class Falling:
    """A learning rate that falls evenly from `first` to 0. Unlike a lambda, it pickles without bytecode."""

    first: float

    def __call__(self, remaining: float) -> float:
        return self.first * max(remaining, 0.0)


def ppo_values(world: World | None, action: str) -> dict[str, Any]:
    """The plain values of `ppo_settings`. `batch_steps` is a batch's size in steps of all links."""
    values = {
        "learning_rate": 5e-3,
        "n_steps": 16,
        "batch_steps": 1,
        "n_epochs": 1,
        "gamma": 0.9,
        "gae_lambda": 0.7,
        "ent_coef": 0.01,  # without it the noise dies down early, and learning with it
        "clip_range": 0.2,
        "target_kl": None,
        "log_std_init": -0.8 if action == "price_change" else MODES[action].log_std,
    }
    if world and world.scenario.keeps_rates:  # a price acts for minutes
        values |= {"learning_rate": 3e-3, "n_steps": 64, "batch_steps": 2, "gamma": 0.99, "gae_lambda": 0.95}
    elif world and not world.scenario.mechanisms.keys() & MECHANISMS.keys():
        # On a calm network the noise would all but vanish, and then one cold start throws the policy off.
        values |= {"learning_rate": 3e-3, "ent_coef": 0.1, "target_kl": 0.1}
    return values


def ppo_arguments(values: dict[str, Any], links: int, net_arch: list[int]) -> dict[str, Any]:
    """From such values to PPO's keywords."""
    arguments: dict[str, Any] = dict(values, learning_rate=Falling(values["learning_rate"]))
    arguments["batch_size"] = min(arguments.pop("batch_steps"), values["n_steps"]) * links
    policy = {"net_arch": net_arch, "activation_fn": nn.ReLU, "log_std_init": arguments.pop("log_std_init")}
    return arguments | {"policy_kwargs": policy}


def ppo_settings(env: VecEnv) -> dict[str, Any]:
    """The keywords with which `amtm train --per-link` calls PPO, as in `PPO("MlpPolicy", env, **settings)`.

    The library's defaults are made for one environment. On hundreds of links they would collect a million
    rows before the first update.

    Args:
        env: A `PerLinkVecEnv`, wrapped or not. Its first network decides how far ahead the learner looks.

    Returns:
        A new dictionary, to change as you like.

    Raises:
        AMTMError: If `env` is anything else.
    """
    space = getattr(env, "observation_space", None)
    if not (isinstance(env, VecEnv) and isinstance(space, RowSpace)):
        raise AMTMError(f"ppo_settings needs a PerLinkVecEnv, not {env!r:.60}")
    (first,) = env.get_attr("unwrapped", 0)
    world = None if isinstance(first, PoolEnv) else first.world  # most of the pool is metered at each update
    return ppo_arguments(ppo_values(world, space.action), env.num_envs, [64, 64])

"""The episode that a run plays without exploration at each checkpoint."""

from collections.abc import Callable
from typing import Any

from amtm_agents.algorithm import MAIN_METRICS
from amtm_gym import AMTMEnv, World
from amtm_gym.envs.playing import score, steps
from amtm_gym.protocol import training_seed


def validation_seed(run_seed: int) -> int:
    """The last of a run's own traffic seeds, which its training never plays."""
    return training_seed(run_seed) + 2**20 - 1


def validate(factory: Callable[[AMTMEnv], Any], world: World, seed: int, **modes: Any) -> dict[str, float]:
    """`score` and `MAIN_METRICS`, as means over the scored steps of one episode without exploration.

    `modes` are the environment's `action` and `observation`.
    """
    env = AMTMEnv(world, **modes)
    rows = list(steps(env, factory(env), seed))
    means = {name: score([row[name] for row in rows]) for name in ("reward", *MAIN_METRICS)}
    return {"score": means.pop("reward")} | means

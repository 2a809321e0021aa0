"""One episode of a fresh agent."""

from contextlib import closing

import numpy as np

from amtm_bench.entrants.entrant import Entrant
from amtm_gym import World
from amtm_gym.base.generators import global_seeds
from amtm_gym.envs.playing import steps


def play(world: World, entrant: Entrant, seed: int) -> dict[str, np.ndarray]:
    """Play one episode with a fresh agent.

    Args:
        world: The scenario to play.
        entrant: Makes the environment and the agent.
        seed: Decides the traffic, and seeds the global generators meanwhile.

    Returns:
        Each key of `info`, with `reward` and `decision_time` in seconds, as a (steps,) array.
    """
    with closing(entrant.make_env(world)) as env, global_seeds(seed):
        agent = entrant.make_agent(env, seed)
        with entrant.running():
            records = list(steps(env, agent, seed))
    return {name: np.array([record[name] for record in records]) for name in records[0]}

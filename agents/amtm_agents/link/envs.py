"""The training environment: many networks at once, where each link is one sub-environment."""

from typing import Any

import numpy as np

from amtm_agents.link.features import NUM_FEATURES, LinkFeatures, telemetry
from amtm_agents.shared.envs import SharedLinksEnv
from amtm_agents.shared.scenarios import random_world
from amtm_gym import AMTMEnv, World
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.views.coupling import coupling


def link_cost(link: LinkState, typical_price: float) -> np.ndarray:
    """(links,) what each link takes from the true reward, in units of its capacity at the typical price.

    Idle capacity forgoes its price. The other weights are a little above GlobalNet's first-order costs.
    """
    idle = link.capacity * (1.0 - link.load)
    delay = link.queue_delay + link.high_queue_delay
    return link.price / typical_price * idle + 0.5 * delay + 12.0 * link.overflow


class LinkVecEnv(SharedLinksEnv):
    """Each of `worlds` plays one episode after another, under conditions drawn anew for each."""

    def __init__(self, worlds: list[World]) -> None:
        super().__init__(worlds, NUM_FEATURES, 1.0)
        self._couplings = [coupling(world.network) for world in worlds]
        self._features = LinkFeatures(self._couplings)

    def _begin(self, i: int) -> np.ndarray:
        env = self._envs[i] = AMTMEnv(random_world(self._worlds[i], self._rng), action="price_change")
        observation, _ = env.reset(seed=self._seed, options={"episode": self._episodes})
        self._episodes += 1
        self._features.forget(self._spans[i])
        return LinkFeatures([self._couplings[i]]).update(telemetry(env.world, observation[None]))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Each link's features, reward, end flag and info after one period. Finished networks restart."""
        seen = []
        costs = []
        ended = []
        for i, env in self._envs.items():
            observation, reward, _, truncated, info = env.step(self._actions[self._spans[i], 0])
            seen.append(telemetry(env.world, observation[None]))
            costs.append(link_cost(env.link_state(), env.world.typical_price))
            if truncated:
                ended.append(i)
            self._count_step(reward, info)
        features = self._features.update(np.concatenate(seen, axis=1))
        dones, infos = self._restart(ended, features)
        # Compressed, or a flash crowd's costs would drown the small differences of the steady state.
        rewards = -0.5 * np.arcsinh(np.concatenate(costs) / 0.1)
        return features, rewards.astype(np.float32), dones, infos

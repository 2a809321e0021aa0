"""The training environment: many networks at once, where each link is one sub-environment."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from amtm_agents.curves import MAIN_METRICS
from amtm_agents.link.features import NUM_FEATURES, LinkFeatures, coupling, telemetry
from amtm_agents.link.scenarios import random_world
from amtm_gym import AMTMEnv, World
from amtm_gym.simulation.simulator import LinkState


def link_cost(link: LinkState, typical_price: float) -> np.ndarray:
    """What each link takes from the true reward, in units of its capacity at the typical price.

    Idle capacity forgoes its price. The other weights are a little above GlobalNet's first-order costs.
    """
    idle = link.capacity * (1.0 - link.load)
    delay = link.queue_delay + link.high_queue_delay
    return link.price / typical_price * idle + 0.5 * delay + 12.0 * link.overflow


class LinkVecEnv(VecEnv):
    """Each of `worlds` plays one episode after another, under conditions drawn anew for each."""

    render_mode = None

    def __init__(self, worlds: list[World]) -> None:
        self._worlds, self._couplings = worlds, [coupling(world.network) for world in worlds]
        ends = np.cumsum([0] + [world.network.num_links for world in worlds]).tolist()
        self._spans = [slice(*bounds) for bounds in pairwise(ends)]
        self._features = LinkFeatures(self._couplings)
        self._envs: dict[int, AMTMEnv] = {}
        self._sums: Counter[str] = Counter()
        super().__init__(ends[-1], Box(-np.inf, np.inf, (NUM_FEATURES,)), Box(-1.0, 1.0, (1,)))
        self.seed(0)

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._seed, self._episodes, self._rng = seed, 0, np.random.default_rng(seed)
        return [seed] * self.num_envs

    def _begin(self, i: int) -> np.ndarray:
        env = self._envs[i] = AMTMEnv(random_world(self._worlds[i], self._rng), action="price_change")
        observation, _ = env.reset(seed=self._seed, options={"episode": self._episodes})
        self._episodes += 1
        self._features.forget(self._spans[i])
        return LinkFeatures([self._couplings[i]]).update(telemetry(env.world, observation[None]))

    def reset(self) -> np.ndarray:
        return np.concatenate([self._begin(i) for i in range(len(self._worlds))])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions[:, 0]

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        seen, costs, ended = [], [], []
        for i, env in self._envs.items():
            observation, reward, _, truncated, info = env.step(self._actions[self._spans[i]])
            seen.append(telemetry(env.world, observation[None]))
            costs.append(link_cost(env.link_state(), env.world.typical_price))
            ended += [i] * truncated
            self._sums.update({"steps": 1, "reward": reward} | {name: info[name] for name in MAIN_METRICS})
        features = self._features.update(np.concatenate(seen, axis=1))
        dones, infos = np.zeros(self.num_envs, dtype=bool), [dict[str, Any]()] * self.num_envs
        for i in ended:
            span = self._spans[i]
            last = features[span].copy()
            infos[span] = [{"terminal_observation": row, "TimeLimit.truncated": True} for row in last]
            dones[span], features[span] = True, self._begin(i)
        # Compressed, or a flash crowd's costs would drown the small differences of the steady state.
        rewards = -0.5 * np.arcsinh(np.concatenate(costs) / 0.1)
        return features, rewards.astype(np.float32), dones, infos

    def take_metrics(self) -> dict[str, float]:
        """Means over all networks since the last call."""
        sums, self._sums = self._sums, Counter()
        steps = sums.pop("steps", 1)
        return {name: total / steps for name, total in sums.items()}

    def close(self) -> None:
        self._envs.clear()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"a link is no environment of its own, and has no {method_name}")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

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
from amtm_gym.simulation.views import LinkState


def link_cost(link: LinkState, typical_price: float) -> np.ndarray:
    """What each link takes from the true reward.

    Idle capacity forgoes its price. The other weights are a little above GlobalNet's first-order costs.

    Args:
        link: The true state of one network's links after a step.
        typical_price: That of its world.

    Returns:
        (links,) costs, each in units of the link's capacity at the typical price.
    """
    idle = link.capacity * (1.0 - link.load)
    delay = link.queue_delay + link.high_queue_delay
    return link.price / typical_price * idle + 0.5 * delay + 12.0 * link.overflow


class LinkVecEnv(VecEnv):
    """Each of `worlds` plays one episode after another, under conditions drawn anew for each."""

    render_mode = None

    def __init__(self, worlds: list[World]) -> None:
        self._worlds = worlds
        self._couplings = [coupling(world.network) for world in worlds]
        ends = np.cumsum([0] + [world.network.num_links for world in worlds]).tolist()
        self._spans = [slice(*bounds) for bounds in pairwise(ends)]
        self._features = LinkFeatures(self._couplings)
        self._envs: dict[int, AMTMEnv] = {}
        self._sums: Counter[str] = Counter()
        super().__init__(ends[-1], Box(-np.inf, np.inf, (NUM_FEATURES,)), Box(-1.0, 1.0, (1,)))
        self.seed(0)

    @property
    def world(self) -> World:
        """The first of the worlds, which is the run's own."""
        return self._worlds[0]

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Restart the draws of conditions and traffic from `seed`, which is returned once per link."""
        self._seed = seed
        self._episodes = 0
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def _begin(self, i: int) -> np.ndarray:
        env = self._envs[i] = AMTMEnv(random_world(self._worlds[i], self._rng), action="price_change")
        observation, _ = env.reset(seed=self._seed, options={"episode": self._episodes})
        self._episodes += 1
        self._features.forget(self._spans[i])
        return LinkFeatures([self._couplings[i]]).update(telemetry(env.world, observation[None]))

    def reset(self) -> np.ndarray:
        """Begin a new episode on every network, and return the (links, NUM_FEATURES) features."""
        return np.concatenate([self._begin(i) for i in range(len(self._worlds))])

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the (links, 1) "price_change" actions for `step_wait`."""
        self._actions = actions[:, 0]

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Each link's features, reward, end flag and info after one period. Finished networks restart."""
        seen = []
        costs = []
        ended = []
        for i, env in self._envs.items():
            observation, reward, _, truncated, info = env.step(self._actions[self._spans[i]])
            seen.append(telemetry(env.world, observation[None]))
            costs.append(link_cost(env.link_state(), env.world.typical_price))
            if truncated:
                ended.append(i)
            self._sums.update({"steps": 1, "reward": reward} | {name: info[name] for name in MAIN_METRICS})
        features = self._features.update(np.concatenate(seen, axis=1))
        dones = np.zeros(self.num_envs, dtype=bool)
        infos = [dict[str, Any]()] * self.num_envs
        for i in ended:
            span = self._spans[i]
            last = features[span].copy()
            infos[span] = [{"terminal_observation": row, "TimeLimit.truncated": True} for row in last]
            dones[span] = True
            features[span] = self._begin(i)
        # Compressed, or a flash crowd's costs would drown the small differences of the steady state.
        rewards = -0.5 * np.arcsinh(np.concatenate(costs) / 0.1)
        return features, rewards.astype(np.float32), dones, infos

    def take_metrics(self) -> dict[str, float]:
        """Means over all networks since the last call."""
        sums = self._sums
        self._sums = Counter()
        steps = sums.pop("steps", 1)
        return {name: total / steps for name, total in sums.items()}

    def close(self) -> None:
        """Let go of the networks' environments."""
        self._envs.clear()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Read an attribute of this object, since links have none of their own.

        Args:
            attr_name: Such as "render_mode".
            indices: The links that ask; None is all.

        Returns:
            The one value, repeated for each.
        """
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of this object, since links have none of their own.

        Args:
            attr_name: As `get_attr` takes it.
            value: Shared by all links.
            indices: Ignored.
        """
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Refuse to call a method of single links.

        Args:
            method_name: Named in the error.
            *args: Ignored.
            indices: Ignored.
            **kwargs: Ignored.

        Returns:
            Never.

        Raises:
            AttributeError: Always, since a link is no environment of its own.
        """
        raise AttributeError(f"a link is no environment of its own, and has no {method_name}")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Tell Stable-Baselines3 that no link has a wrapper.

        Args:
            wrapper_class: Ignored.
            indices: The links that ask; None is all.

        Returns:
            False for each.
        """
        return [False for _ in self._get_indices(indices)]

"""Policies that price one link each, as PettingZoo and SuperSuit train them."""

import copy
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np

from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.envs.row_space import PER_LINK_ACTIONS


class LinkBatch(gym.Wrapper):
    """One environment as the batch of its links, seen through PettingZoo wrappers.

    The spaces are those of one link. Observations and actions have a leading axis of links.

    Args:
        env: A pricing environment with one action per link.
        wrappers: Takes an `AMTMParallelEnv`, and returns it wrapped. None leaves it as it is.

    Attributes:
        agents: The links' names in PettingZoo, in order.

    Raises:
        AMTMError: PettingZoo is not installed, or `wrappers` returns anything but that environment, wrapped.
    """

    def __init__(self, env: gym.Env, wrappers: Callable[[Any], Any] | None = None) -> None:
        try:
            from amtm_gym.multi_agent import AMTMParallelEnv, ParallelEnv
        except ModuleNotFoundError as error:
            raise AMTMError(f"a per-link policy needs PettingZoo: {error}") from None
        super().__init__(env)
        links = AMTMParallelEnv.around(env)
        self.agents = links.possible_agents
        self._links = wrappers(links) if wrappers else links
        if not isinstance(self._links, ParallelEnv) or self._links.unwrapped is not links:
            raise AMTMError(
                "a per-link policy's wrappers must return the PettingZoo parallel environment that they are "
                f"given, wrapped, and not {self._links!r:.60}; leave out SuperSuit's vector environments"
            )
        if list(self._links.possible_agents) != self.agents:
            raise AMTMError("the policy's wrappers were made for other links; give a function as wrappers=")
        self.observation_space = self._links.observation_space(self.agents[0])
        self.action_space = self._links.action_space(self.agents[0])

    def _stacked(self, observations: Mapping[str, Any]) -> Any:
        rows = [observations[agent] for agent in self.agents]
        if isinstance(rows[0], Mapping):
            return {name: np.stack([row[name] for row in rows]) for name in rows[0]}
        return np.stack(rows)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Start an episode.

        Args:
            seed: The traffic seed, as `AMTMParallelEnv.reset` takes it.
            options: Those of `AMTMParallelEnv.reset`.

        Returns:
            Every link's observation, and the first link's `info`.
        """
        observations, infos = self._links.reset(seed=seed, options=options)
        return self._stacked(observations), infos[self.agents[0]]

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict]:
        """Play every link's action. The reward, the ends and the `info` are the first link's.

        Raises:
            AMTMError: There is not one action for each link.
        """
        if not hasattr(action, "__len__") or len(action) != len(self.agents):
            raise AMTMError(f"{len(self.agents)} links need one action each, not {action!r:.60}")
        observations, *rest = self._links.step(dict(zip(self.agents, action, strict=True)))
        reward, terminated, truncated, info = (each[self.agents[0]] for each in rest)
        return self._stacked(observations), reward, terminated, truncated, info


class _Link:
    """One link's own copy of a policy, with its memory."""

    def __init__(self, policy: Any, space: gym.Space) -> None:
        self._policy = policy
        self._space = space
        self._state = None
        with suppress(Exception):  # what cannot be copied is shared
            self._policy = copy.deepcopy(policy)

    def _answer(self, observation: Any, episode_start: np.ndarray | None) -> Any:
        if hasattr(self._policy, "predict"):
            action, self._state = self._policy.predict(observation, self._state, episode_start, True)
            return action
        torch = sys.modules.get("torch")
        if torch and isinstance(self._policy, torch.nn.Module):
            with torch.no_grad():
                return self._policy.eval().cpu()(torch.as_tensor(observation))
        return self._policy(observation)

    def act(self, observation: Any, episode_start: np.ndarray | None) -> np.ndarray:
        answer = self._answer(observation, episode_start)
        try:
            tensor_free = answer.detach().cpu() if hasattr(answer, "detach") else answer
            return np.asarray(tensor_free, self._space.dtype).reshape(self._space.shape or ())
        except (TypeError, ValueError):
            raise AMTMError(f"a link's action must fit {self._space}, and not be {answer!r:.60}") from None


class _Links:
    """The agent of one episode."""

    def __init__(self, links: list[_Link]) -> None:
        self._links = links

    def predict(
        self, observation: Any, episode_start: np.ndarray | None = None, **_: Any
    ) -> tuple[np.ndarray, None]:
        if isinstance(observation, Mapping):
            observation = [
                dict(zip(observation, row, strict=True)) for row in zip(*observation.values(), strict=True)
            ]
        seats = zip(self._links, observation, strict=True)
        return np.stack([link.act(seen, episode_start) for link, seen in seats]), None


class LinkPolicies:
    """The factory that `per_link` gives for anything but one Stable-Baselines3 model. See there."""

    per_link = True

    def __init__(self, policy: object, action: str, wrappers: Callable[[Any], Any] | None) -> None:
        self.action = check_choice("per-link action", action, PER_LINK_ACTIONS)
        self.wrappers = wrappers
        self._policy = policy

    def __call__(self, env: LinkBatch) -> _Links:
        if not isinstance(env, LinkBatch):
            raise AMTMError("a per-link policy plays in amtm_agents.models.LinkBatch(env, policy.wrappers)")
        given = self._policy
        policies = given if isinstance(given, Mapping) else dict.fromkeys(env.agents, given)
        if policies.keys() != set(env.agents):
            odd = min(map(str, policies.keys() ^ set(env.agents)))
            raise AMTMError(f"this network needs one policy each for link_0 to {env.agents[-1]}; see {odd!r}")
        return _Links([_Link(policies[agent], env.action_space) for agent in env.agents])

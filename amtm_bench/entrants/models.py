"""Agents that exist already, such as a Stable-Baselines3 model in memory, as factories."""

import copy
import math
from contextlib import suppress
from typing import Any

from amtm_gym import AMTMError


class ReadyAgent:
    """The factory of one finished agent. A Stable-Baselines3 model brings its modes and its normaliser."""

    def __init__(self, agent: Any) -> None:
        is_model = hasattr(agent, "get_vec_normalize_env")
        self._policy = agent.policy if is_model else agent  # a whole model holds logs and buffers too
        self._normaliser = agent.get_vec_normalize_env() if is_model else None
        self.action = "price"
        self.observation = "links"
        if is_model and math.prod(agent.action_space.shape) == 2:
            self.action = "step_size"
        if is_model and agent.get_env() is not None:
            with suppress(AttributeError):
                layout = agent.get_env().get_attr("layout")[0]
                self.action = layout.action
                self.observation = layout.observation
        self.action = getattr(agent, "action", self.action)
        self.observation = getattr(agent, "observation", self.observation)
        self.sees_demand = getattr(agent, "sees_demand", False)

    def __call__(self, env: Any) -> Any:
        for name in ("observation_space", "action_space"):
            offered = getattr(env, name).shape
            space = getattr(self._policy, name, None)
            trained = getattr(space, "shape", offered)
            if trained != offered:
                raise AMTMError(f"the model's {name} has shape {trained}, but this scenario's has {offered}")
        if self._normaliser is not None:
            return self
        with suppress(Exception):  # a copy keeps one episode's memory from reaching the next
            return copy.deepcopy(self._policy)
        return self._policy

    def predict(self, observation: Any, **options: Any) -> Any:
        """Act for a model that trained under `VecNormalize`.

        Args:
            observation: As the environment gives it. It is normalised here.
            **options: Passed on to the policy's `predict`.

        Returns:
            The policy's action and state.
        """
        assert self._normaliser is not None
        return self._policy.predict(self._normaliser.normalize_obs(observation), **options)


def as_factory(given: Any) -> Any:
    """`given` itself, unless it is an agent and not a maker of agents."""
    return ReadyAgent(given) if hasattr(given, "predict") and not isinstance(given, type) else given

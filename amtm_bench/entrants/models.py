"""Agents that exist already, such as a Stable-Baselines3 model in memory, as factories."""

import copy
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from amtm_agents.models import Model, from_model
from amtm_agents.models.memory import is_model, links_within
from amtm_agents.models.spaces import check_spaces
from amtm_agents.models.wiring import Wiring
from amtm_baselines import Agent
from amtm_baselines.wrapping import spaces_of
from amtm_gym import AMTMError
from amtm_gym.envs.unwrapping import AnyEnv, inner_attribute

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy


class ReadyAgent:
    """The factory of one finished agent, of which each episode gets a copy."""

    def __init__(self, agent: object) -> None:
        self._agent = agent
        self.action = getattr(agent, "action", "price")
        self.observation = getattr(agent, "observation", "links")
        self.sees_demand = getattr(agent, "sees_demand", False)
        self.wrappers = getattr(agent, "wrappers", None)
        self.per_link = getattr(agent, "per_link", False)

    def __call__(self, env: AnyEnv) -> object:
        agent = self._agent
        network, layout = (inner_attribute(env, name, "an agent") for name in ("network", "layout"))
        if isinstance(agent, Agent):
            made_for, offered = (Wiring.of(each, (), "links").links() for each in (agent.network, network))
            if made_for != offered:
                raise AMTMError(
                    "this agent was made for other links, or another order; give its class or a factory"
                )
        check_spaces(agent, spaces_of(env), layout.max_price)
        with suppress(Exception):  # a copy keeps one episode's memory from reaching the next
            return copy.deepcopy(agent)
        return agent


def as_factory(given: Any) -> Any:
    """`given` itself, unless it is an agent and not a maker of agents."""
    if is_model(given):
        return from_model(given, getattr(given, "action", None), getattr(given, "observation", None))
    is_agent = hasattr(given, "predict") and not isinstance(given, type | Model)
    return ReadyAgent(given) if is_agent else given


def as_model(made: "BaseAlgorithm | BasePolicy", action: str, observation: str, wrapped: bool) -> Model:
    """Give a Stable-Baselines3 model or policy that a user's factory returned the same care as any other.

    The factory's modes hold unless the model's environment shows its own. `wrapped` says that the factory has
    `wrappers`, which then stand for the model's.
    """
    wrappers = False if wrapped else None
    model = from_model(made, wrappers=wrappers)
    shows_its_modes = model.wiring or model.rows or links_within(vars(made).get("env")) is not None
    return model if shows_its_modes else from_model(made, action, observation, wrappers=wrappers)

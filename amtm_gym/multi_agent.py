"""The per-link view as a PettingZoo parallel environment. It needs the `marl` extra."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from amtm_gym.base.errors import AMTMError, check_choice
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.views import beneath
from amtm_gym.kernel.actions import MODES
from amtm_gym.kernel.state import LINK_FEATURES
from amtm_gym.views.layout import as_numbers
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"{error}; install it with: pip install 'amtm-gym[marl]'") from error


def _check_per_link(action: str) -> None:
    check_choice("per-link action", action, [name for name, mode in MODES.items() if mode.per_link])


class AMTMParallelEnv(ParallelEnv):
    """One agent prices each link of an `AMTMEnv`: "link_0", "link_1", ... in the network's order.

    Action, a `Box(-1, 1, (1,))`: the link's entry of the "price" or "price_change" action.

    Observation: the link's entry of each of `features`. `state()` is the whole observation of `AMTMEnv`.

    Reward:
        - "team": every agent gets the reward of `AMTMEnv`.
        - "local": `-(price * idle + queue_delay + overflow)`, from the agent's own observation.

    Each agent's `info` holds the network's metrics.

    Args:
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        action: "price" or "price_change".
        reward: "team" or "local".
        **options: The other keywords of `AMTMEnv`.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.

    >>> env = AMTMParallelEnv("AMTM-GlobalNet-v0", action="price_change")
    >>> observations, infos = env.reset(seed=0)
    >>> len(observations), observations["link_0"].shape
    (110, (13,))
    """

    metadata: dict[str, Any] = AMTMEnv.metadata | {"name": "amtm_links_v0"}
    features = (*LINK_FEATURES, "price", "sent_price")
    _state: np.ndarray | None = None

    def __init__(
        self,
        scenario: ScenarioSource | World = "AMTM-GlobalNet-v0",
        *,
        action: str = "price",
        reward: str = "team",
        **options: Any,
    ) -> None:
        local = check_choice("reward", reward, ("team", "local")) == "local"
        _check_per_link(action)
        self._hold(AMTMEnv(scenario, action=action, **options), local)

    @classmethod
    def around(cls, env: gym.Env) -> "AMTMParallelEnv":
        """The per-link view of an environment that exists already, with the team's reward.

        Wrappers around `env` are left out.

        Raises:
            AMTMError: If it has not one action per link, or a wrapper changes its observations.
        """
        _, layout = beneath(env, "AMTMParallelEnv")
        _check_per_link(layout.action)
        links = cls.__new__(cls)
        cls._hold(links, cast(AMTMEnv, env.unwrapped), local=False)
        return links

    def _hold(self, env: AMTMEnv, local: bool) -> None:
        self._env = env
        self._local = local
        self.network = env.network
        self.layout = env.layout
        self.render_mode = env.render_mode
        self.state_space = env.observation_space
        self.possible_agents = [f"link_{i}" for i in range(env.network.num_links)]
        self.agents: list[str] = []
        low, high = (self._by_link(bound)[0] for bound in env.layout.bounds())
        self.observation_spaces = {agent: Box(low, high) for agent in self.possible_agents}
        self.action_spaces = {agent: Box(-1.0, 1.0, (1,), np.float32) for agent in self.possible_agents}

    @property
    def world(self) -> World:
        """The network, traffic and settings of the episode being played."""
        return self._env.world

    @property
    def arrival_rate(self) -> float:
        """As `AMTMEnv.arrival_rate`: a rate that is set takes effect at the next `reset`."""
        return self._env.arrival_rate

    @arrival_rate.setter
    def arrival_rate(self, rate: float) -> None:
        self._env.arrival_rate = rate

    @property
    def np_random(self) -> np.random.Generator:
        """As `AMTMEnv.np_random`."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, or -1 if that was assigned."""
        return self._env.np_random_seed

    def observation_space(self, agent: str) -> Box:
        """A float32 `Box` with one entry for each of `features`; the same object at each call."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """`Box(-1, 1, (1,))`; the same object at each call, so that it can be seeded."""
        return self.action_spaces[agent]

    def _by_link(self, observation: np.ndarray) -> np.ndarray:
        """(links, features)"""
        parts = self.layout.split(observation)
        return np.stack([parts[name] for name in self.features], axis=1)

    def _by_agent(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict]]:
        """Start an episode, with every agent present.

        Args:
            seed: Starts its episode 0. None goes on to the next episode.
            options: `{"episode": n}` picks the episode's number. Others are ignored, as PettingZoo's API
                asks.

        Returns:
            By agent, the first observation, and an `info` with the keys of `step`'s and values of 0.

        Raises:
            AMTMError: If the options are no dictionary, or the seed or number is not a whole number of at
                least 0.
        """
        if isinstance(options, Mapping):
            options = {name: value for name, value in options.items() if name == "episode"}
        observation, info = self._env.reset(seed=seed, options=options)
        self._state = observation
        self.agents = list(self.possible_agents)
        return self._by_agent(self._by_link(observation)), {agent: info.copy() for agent in self.agents}

    def _joint_action(self, actions: Mapping[str, object]) -> np.ndarray:
        if not hasattr(actions, "keys"):
            raise AMTMError(f"the actions must be a dictionary by agent, not {type(actions).__name__}")
        for agent in actions.keys() - self.action_spaces.keys():
            check_choice("agent", agent, self.possible_agents)
        joint = np.empty(len(self.agents))
        for i, agent in enumerate(self.agents):
            if agent not in actions:
                raise AMTMError(f"every agent must act, and {agent} has no action")
            value = as_numbers(f"the action of {agent}", actions[agent])
            if value.size != 1:
                raise AMTMError(f"the action of {agent} must be one number, not shape {value.shape}")
            joint[i] = value.item()
        return joint

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Send every link's price, and run one period of 1 s. After the last, `agents` is empty.

        Args:
            actions: One number for each agent, clipped to between -1 and 1.

        Returns:
            By agent: observations, rewards, terminations (never), truncations and infos.

        Raises:
            AMTMError: If an agent is missing or unknown, or its action is not one number or is NaN.
            ResetNeeded: Before `reset`, or after the episode's end.
        """
        if not self.agents:
            self._env.check_running()
        observation, reward, terminated, truncated, info = self._env.step(self._joint_action(actions))
        self._state = observation
        agents = self.agents
        if truncated:
            self.agents = []
        rewards = dict.fromkeys(agents, reward)
        if self._local:
            seen = self.layout.split(observation)
            cost = seen["price"] * seen["idle"] + seen["queue_delay"] + seen["overflow"]
            rewards = self._by_agent((-cost).tolist())
        return (
            self._by_agent(self._by_link(observation)),
            rewards,
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            {agent: info.copy() for agent in agents},
        )

    def state(self) -> np.ndarray:
        """A copy of the whole flat observation of `AMTMEnv`, a member of `state_space`.

        Raises:
            ResetNeeded: Before the first `reset`.
        """
        return (self._env.started().observation if self._state is None else self._state).copy()

    def render(self) -> Any:
        """The whole network, as `AMTMEnv.render` shows it."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        self._env.close()


parallel_env = AMTMParallelEnv
"""The name that PettingZoo's own modules give their constructor."""

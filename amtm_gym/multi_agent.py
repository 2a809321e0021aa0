"""An agent for each link, as a PettingZoo parallel environment. It needs the `marl` extra."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.envs.row_space import PER_LINK_ACTIONS, RowSpace
from amtm_gym.envs.seeding import asked_number, check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.views import beneath
from amtm_gym.kernel.state import LINK_FEATURES
from amtm_gym.simulation.link_rewards import LinkRewards
from amtm_gym.views.layout import as_numbers
from amtm_gym.views.rows import Columns, FeatureGroup, LinkRows
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"{error}; install it with: pip install 'amtm-gym[marl]'") from error


class AMTMParallelEnv(ParallelEnv):
    """One agent prices each link of an `AMTMEnv`: "link_0", "link_1", ... in the network's order.

    Action, a `Box(-1, 1, (1,))`: the link's entry of the "price" or "price_change" action.

    Observation: the link's entry of each of `features`. These are its reports or, with `rows`, the row of
    `PerLinkVectorEnv`. `state()` is the whole observation of `AMTMEnv`.

    Reward:
        - "team": every agent gets the reward of `AMTMEnv`.
        - "local": `-(price * idle + queue_delay + overflow)`, from the link's own reports.
        - "link": that of `PerLinkVectorEnv`.

    Each agent's `info` holds the network's metrics.

    Args:
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        action: "price" or "price_change".
        reward: "team", "local" or "link".
        rows: Whether agents see rows that remember.
        without: With `rows`, groups of features to leave out, by their keys in `FEATURE_GROUPS`.
        extra: With `rows`, subclasses of `FeatureGroup` to add.
        **options: The other keywords of `AMTMEnv`.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.

    >>> env = AMTMParallelEnv("AMTM-GlobalNet-v0", action="price_change")
    >>> observations, infos = env.reset(seed=0)
    >>> len(observations), observations["link_0"].shape
    (110, (13,))
    """

    metadata: dict[str, Any] = AMTMEnv.metadata | {"name": "amtm_links_v0"}
    features: tuple[str, ...] = (*LINK_FEATURES, "price", "sent_price")
    _state: np.ndarray | None = None
    _columns: Columns | None = None
    _rows: LinkRows | None = None
    _by_own_costs = False
    _torn = False

    def __init__(
        self,
        scenario: ScenarioSource | World = "AMTM-GlobalNet-v0",
        *,
        action: str = "price",
        reward: str = "team",
        rows: bool = False,
        without: str | Iterable[str] = (),
        extra: type[FeatureGroup] | Iterable[type[FeatureGroup]] = (),
        **options: Any,
    ) -> None:
        check_choice("reward", reward, ("team", "local", "link"))
        check_choice("per-link action", action, PER_LINK_ACTIONS)
        if not rows and (without or extra):
            raise AMTMError("without and extra choose the features of rows; pass rows=True too")
        self._hold(AMTMEnv(scenario, action=action, **options), reward == "local")
        self._by_own_costs = reward == "link"
        if rows:
            self._columns = Columns.of(without, extra)
            self.features = self._columns.names
            self.observation_spaces: dict[str, Box] = {
                agent: RowSpace(self._columns, action) for agent in self.possible_agents
            }

    @classmethod
    def around(cls, env: gym.Env) -> "AMTMParallelEnv":
        """The per-link view of an environment that exists already, with the team's reward.

        Wrappers around `env` are left out.

        Raises:
            AMTMError: If it has not one action per link, or a wrapper changes its observations.
        """
        _, layout = beneath(env, "AMTMParallelEnv")
        check_choice("per-link action", layout.action, PER_LINK_ACTIONS)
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
        """(links, features). Each call takes the rows a step further."""
        if self._rows:
            return self._rows.update(observation)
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
        asked_number(options)
        seed = None if seed is None else check_integer("seed", seed)
        self._torn = True
        observation, info = self._env.reset(seed=seed, options=options)
        self._state = observation
        if self._columns:
            self._rows = LinkRows(self.world, self._columns.without, self._columns.extra)
        if self._by_own_costs:
            self._rewards = LinkRewards(self._env.simulator)
        self.agents = list(self.possible_agents)
        seen = self._by_agent(self._by_link(observation))
        self._torn = False
        return seen, {agent: info.copy() for agent in self.agents}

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
            if math.isnan(value.item()):
                raise AMTMError(f"the action of {agent} is NaN")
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
        check_whole(self._torn)
        if not self.agents:
            self._env.check_running()
        joint = self._joint_action(actions)
        self._torn = True
        observation, reward, terminated, truncated, info = self._env.step(joint)
        self._state = observation
        agents = self.agents
        if truncated:
            self.agents = []
        rewards = dict.fromkeys(agents, reward)
        if self._by_own_costs:
            rewards = self._by_agent(self._rewards.update().tolist())
        elif self._local:
            seen = self.layout.split(observation)
            cost = seen["price"] * seen["idle"] + seen["queue_delay"] + seen["overflow"]
            rewards = self._by_agent((-cost).tolist())
        observations = self._by_agent(self._by_link(observation))
        self._torn = False
        return (
            observations,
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

"""An environment that plays another network of the training pool in each episode."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from amtm_gym.envs.graph import GraphObservation
from amtm_gym.envs.seeding import SeededEnv, check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.time_limit import SpecWithLength
from amtm_gym.views.graph import Graph
from amtm_gym.views.layout import Layout
from amtm_gym.world import World
from amtm_gym.world.network import Network
from amtm_gym.world.pool import MECHANISMS, TRAINING_POOL, check_names, draw_world


class PoolEnv(SeededEnv):
    """Each episode is played on a world from `draw_world`, which depends on its seed and number alone.

    Observations and actions are those of `GraphObservation(env, padded=True)`, so the spaces never change,
    and Gymnasium's vector environments can hold several. Rewards and `info` are those of `AMTMEnv`.
    It has that wrapper's `link_features` and `path_features`. `gym.make(env.spec)` makes another like it.

    Args:
        networks: The keys of `TRAINING_POOL` to draw from. None is all.
        mechanisms: Likewise, of "bursts", "handovers", "elephants" and "on_arrival".
        action: "price" or "price_change".
        observation: An observation mode of `AMTMEnv`.
        scaled: As for `GraphObservation`.
        paths: Likewise.
        render_mode: "human", "rgb_array", "ansi" or None.
        **options: Fields of `Scenario`, for every world.

    Raises:
        AMTMError: If an argument is unknown or unusable.

    >>> env = PoolEnv(["topozoo/Sprint", "topozoo/Compuserve"], paths=False)
    >>> graph, info = env.reset(seed=2**32)
    >>> graph["links"].shape, int(graph["link_mask"].sum()) == env.network.num_links
    ((128, 15), True)
    """

    metadata: dict[str, Any] = AMTMEnv.metadata
    spec: Any = SpecWithLength()
    _torn = False
    _rate: float | None = None

    def __init__(
        self,
        networks: str | Iterable[str] | None = None,
        mechanisms: str | Iterable[str] | None = None,
        *,
        action: str = "price",
        observation: str = "links",
        scaled: bool = True,
        paths: bool = True,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._networks = check_names("network", networks, TRAINING_POOL)
        self._mechanisms = check_names("mechanism", mechanisms, MECHANISMS)
        self._options = options
        self._modes: dict[str, Any] = {
            "action": action,
            "observation": observation,
            "render_mode": render_mode,
        }
        self._view: dict[str, Any] = {"scaled": scaled, "paths": paths}
        self._episode: tuple[int, int] | None = None
        for network in self._networks if options else ():  # or a misfit would show hours into training
            self.wrappers(self._drawn(0, 0, [network]))
        self._env = self.wrappers(self._drawn(0, 0, self._networks))
        self.render_mode = render_mode
        self.observation_space = self._env.observation_space
        self.action_space = self._env.action_space
        self.link_features = self._env.link_features
        self.path_features = self._env.path_features
        self._episode_steps = self._inner.world.scenario.episode_steps
        chosen = {"networks": self._networks, "mechanisms": self._mechanisms}
        arguments = chosen | self._modes | self._view | options
        self.spec = EnvSpec(
            "AMTM-Pool-v0", "amtm_gym.envs.pool:PoolEnv", disable_env_checker=True, kwargs=arguments
        )

    def _drawn(self, seed: int, number: int, networks: list[str]) -> AMTMEnv:
        rng = np.random.default_rng([number, seed])
        return AMTMEnv(draw_world(rng, networks, self._mechanisms, **self._options), **self._modes)

    @property
    def wrappers(self) -> Callable[[gym.Env], GraphObservation]:
        """Gives a plain environment the observations and actions of this one, for a model that it trained."""
        return partial(GraphObservation, padded=True, **self._view)

    @property
    def _inner(self) -> AMTMEnv:
        return self._env.unwrapped  # type: ignore[return-value]

    def _last_episode(self) -> tuple[int, int] | None:
        return self._episode

    @property
    def layout(self) -> Layout:
        """That of `current`. Its modes are known before the first `reset`."""
        return self._inner.layout

    @property
    def arrival_rate(self) -> float:
        """Flows/s. A rate that is set holds on every network from the next `reset`.

        Raises:
            AMTMError: On setting a rate that one of the networks refuses.
        """
        return self._inner.arrival_rate if self._rate is None else self._rate

    @arrival_rate.setter
    def arrival_rate(self, rate: float) -> None:
        self.check_rate(rate)
        self._options = self._options | {"arrival_rate": rate, "load": 1.0}
        self._rate = float(rate)

    def check_rate(self, rate: float, copies: int = 1) -> None:
        """Refuse a rate at which so many `copies` cannot play. It is not part of the public interface."""
        for network in self._networks:
            self._drawn(0, 0, [network]).check_rate(rate, copies)

    @property
    def current(self) -> AMTMEnv:
        """The environment of the episode being played, with its `layout` and `link_state()`.

        Raises:
            ResetNeeded: Before the first `reset`.
        """
        if self._episode is None:
            raise ResetNeeded("call reset() first")
        check_whole(self._torn)
        return self._inner

    @property
    def world(self) -> World:
        """That of `current`."""
        return self.current.world

    @property
    def network(self) -> Network:
        """That of `current`."""
        return self.current.network

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Graph, dict[str, Any]]:
        """Draw a world, and start an episode on it. Arguments and errors are those of `AMTMEnv.reset`."""
        seed, number = self._next_episode(seed, options)
        self._torn = True
        drawn = self.wrappers(self._drawn(seed, number, self._networks))
        self._env.close()
        self._env = drawn
        self._episode = seed, number
        first = drawn.reset(seed=seed, options={"episode": number})
        self._torn = False
        return first

    def step(self, action: ArrayLike) -> tuple[Graph, Any, bool, bool, dict[str, Any]]:
        """As `AMTMEnv.step`. The action has the shape of `action_space`, or one entry for each real link."""
        check_whole(self._torn)
        return self._env.step(action)

    def render(self) -> Any:
        """As `AMTMEnv.render`."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        self._env.close()

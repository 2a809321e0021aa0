"""An environment that plays another network of the training pool in each episode."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.envs.graph import GraphObservation
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.protocol import DRAWN_SEEDS
from amtm_gym.views.graph import Graph
from amtm_gym.world import World
from amtm_gym.world.network import Network
from amtm_gym.world.pool import MECHANISMS, TRAINING_POOL, check_names, draw_world


class PoolEnv(gym.Env):
    """Each episode is played on a world from `draw_world`, which depends on its seed and number alone.

    Observations and actions are those of `GraphObservation(env, padded=True)`, so the spaces never change,
    and Gymnasium's vector environments can hold several. Rewards and `info` are those of `AMTMEnv`.

    Args:
        networks: The keys of `TRAINING_POOL` to draw from. None is all.
        mechanisms: Likewise, of "bursts", "handovers", "elephants" and "on_arrival".
        action: "price" or "price_change".
        observation: An observation mode of `AMTMEnv`.
        scaled: As for `GraphObservation`.
        paths: Likewise.
        render_mode: "human", "rgb_array", "ansi" or None.
        **options: Fields of `Scenario`, for every world.

    Attributes:
        link_features: The names of the columns of "links".
        path_features: Those of "paths".

    Raises:
        AMTMError: If an argument is unknown or unusable.

    >>> env = PoolEnv(["topozoo/Sprint", "topozoo/Compuserve"], paths=False)
    >>> graph, info = env.reset(seed=2**32)
    >>> graph["links"].shape, int(graph["link_mask"].sum()) == env.network.num_links
    ((128, 15), True)
    """

    metadata: dict[str, Any] = AMTMEnv.metadata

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
        self._view = {"scaled": scaled, "paths": paths}
        self._episode: tuple[int, int] | None = None
        for network in self._networks if options else ():  # or a misfit would show hours into training
            self._drawn(0, 0, [network])
        self._env = self._drawn(0, 0, self._networks)
        self.render_mode = render_mode
        self.observation_space = self._env.observation_space
        self.action_space = self._env.action_space
        self.link_features = self._env.link_features
        self.path_features = self._env.path_features

    def _drawn(self, seed: int, number: int, networks: list[str]) -> GraphObservation:
        rng = np.random.default_rng([number, seed])
        world = draw_world(rng, networks, self._mechanisms, **self._options)
        return GraphObservation(AMTMEnv(world, **self._modes), padded=True, **self._view)

    @property
    def current(self) -> AMTMEnv:
        """The environment of the episode being played, with its `layout` and `link_state()`.

        Raises:
            ResetNeeded: Before the first `reset`.
        """
        if self._episode is None:
            raise ResetNeeded("call reset() first")
        return self._env.unwrapped  # type: ignore[return-value]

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
        """Draw a world, and start an episode on it.

        Args:
            seed: Starts its episode 0. None goes on to the last seed's next episode or, the first time, draws
                a seed from `np_random`.
            options: `{"episode": n}` picks the episode's number.

        Returns:
            The first graph, and an `info` with the keys of `step`'s, each 0.

        Raises:
            AMTMError: If an option is unknown, or the seed or number is not a whole number of at least 0.
        """
        if not isinstance(options, Mapping | None):
            raise AMTMError(f"reset's options must be a dictionary, not {options!r}")
        options = options or {}
        for name in options:
            check_choice("reset option", name, ["episode"])
        following = self._episode[1] + 1 if self._episode and seed is None else 0
        number = check_integer("episode", options.get("episode", following))
        if seed is not None:
            seed = check_integer("seed", seed)
            super().reset(seed=seed)
        else:
            seed = self._episode[0] if self._episode else int(self.np_random.integers(*DRAWN_SEEDS))
        drawn = self._drawn(seed, number, self._networks)
        self._env.close()
        self._env = drawn
        self._episode = seed, number
        return drawn.reset(seed=seed, options={"episode": number})

    def step(self, action: ArrayLike) -> tuple[Graph, Any, bool, bool, dict[str, Any]]:
        """As `AMTMEnv.step`. The action has the shape of `action_space`, or one entry for each real link."""
        return self._env.step(action)

    def render(self) -> Any:
        """As `AMTMEnv.render`."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        self._env.close()

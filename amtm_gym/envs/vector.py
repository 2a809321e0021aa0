"""Many environments on one network, stepped together on all cores."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError, check_integer
from amtm_gym.envs.copies import CopiesEnv, Played
from amtm_gym.envs.seeding import check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.time_limit import SpecWithLength, warn_if_longer
from amtm_gym.simulation.footprint import check_footprint
from amtm_gym.simulation.together import Together
from amtm_gym.views.layout import as_numbers
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource, build_world


class AMTMVectorEnv(CopiesEnv):
    """Copies of `AMTMEnv` on one world, with the trajectories that `SyncVectorEnv` would give.

    Args:
        num_envs: How many copies.
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        autoreset_mode: Gymnasium's `AutoresetMode`, or its value: "NextStep", "SameStep" or "Disabled".
        threads: How many share a step, which runs without the GIL. None is one per core, within a container's
            quota.
        max_episode_steps: Truncates episodes before the scenario's `episode_steps`. None or -1 does not,
            and a longer one is warned of.
        action: An action mode of `AMTMEnv`.
        observation: An observation mode of `AMTMEnv`.
        render_mode: "human", "rgb_array", "ansi" or None, for every copy.
        **options: Fields of `Scenario`, which override the scenario's.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.
    """

    spec: Any = SpecWithLength()
    _together: Together | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource | World = "AMTM-GlobalNet-v0",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        action: str = "price",
        observation: str = "links",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = check_integer("num_envs", num_envs, 1)
        self._set_modes(autoreset_mode, threads, render_mode)
        world = build_world(scenario, options)
        self._episode_steps = world.scenario.episode_steps
        if max_episode_steps not in (None, -1):
            limit = check_integer("max_episode_steps", max_episode_steps, 1)
            warn_if_longer(limit, self._episode_steps)
            self._episode_steps = min(self._episode_steps, limit)

        modes: dict[str, Any] = {"action": action, "observation": observation, "render_mode": render_mode}
        first = AMTMEnv(world, **modes)
        check_footprint(world, first.layout, self.num_envs)
        self.envs = [first, *(AMTMEnv(world, **modes) for _ in range(num_envs - 1))]
        self.network = first.network
        self.layout = first.layout
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._simulators = [env.simulator for env in self.envs]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_together": None}

    @property
    def world(self) -> World:
        """The first environment's. The others' can differ from it only in `arrival_rate`."""
        return self.envs[0].world

    def _copies(self) -> Sequence[AMTMEnv]:
        return self.envs

    @property
    def metric_names(self) -> tuple[str, ...]:
        """The keys of each environment's `info`."""
        return self._simulators[0].metric_names

    def action_from_prices(self, prices: ArrayLike) -> np.ndarray:
        """The actions that set these prices, as `Layout.action_from_prices` gives them."""
        return self.layout.action_from_prices(prices)

    def _restart(self, mask: np.ndarray, seeds: list[int | None], options: dict[str, Any]) -> np.ndarray:
        self.torn = True
        for i in np.flatnonzero(mask):
            self.envs[i].reset(seed=seeds[i], options=options)
        return np.stack([simulator.observation for simulator in self._simulators])

    def advance(self, actions: ArrayLike) -> Played:
        """`step` without its restarts and `info`. It is not part of the public interface."""
        steps_left = self._episode_steps - np.array([simulator.steps for simulator in self._simulators])
        played, truncated = steps_left > 0, steps_left == 1
        check_whole(self.torn or any(simulator.torn for simulator in self._simulators))
        if any(simulator.episode is None for simulator in self._simulators):
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and not played.all():
            raise ResetNeeded(f"the episode of environment {played.argmin()} has ended; call reset()")
        values = as_numbers("the actions", actions)
        if values.shape != (self.num_envs, self.layout.action_size):
            raise AMTMError(f"the actions must have shape {self.action_space.shape}, not {values.shape}")
        if math.isnan(values.min()):
            raise AMTMError(f"the action of environment {np.isnan(values).any(axis=1).argmax()} contains NaN")

        observations = np.empty((self.num_envs, self.layout.observation_size), np.float32)
        results = np.zeros((len(self.metric_names) + 1, self.num_envs))
        if self._together is None:
            self._together = Together(self._simulators, self._threads, self._episode_steps)
        self.torn = True
        self._together.step(played, values, observations, results)
        if self.render_mode:
            for i in np.flatnonzero(played):
                self.envs[i].show(dict(zip(self.metric_names, results[:, i].tolist(), strict=False)))
        return observations, results, played, truncated

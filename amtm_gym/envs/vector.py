"""Many environments on one network, stepped together on all cores."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.cores import available_cores
from amtm_gym.base.errors import AMTMError, check_integer
from amtm_gym.envs.copies import CopiesEnv, check_autoreset_mode
from amtm_gym.envs.seeding import check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.time_limit import SpecWithLength, warn_if_longer
from amtm_gym.simulation.footprint import check_footprint
from amtm_gym.simulation.together import Together
from amtm_gym.views.layout import as_numbers
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource, build_world


@cache
def _info_keys(metric_names: tuple[str, ...]) -> tuple[str, ...]:
    return (*metric_names, *(f"_{name}" for name in metric_names))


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

    metadata: dict[str, Any] = AMTMEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    spec: Any = SpecWithLength("_episode_steps")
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
        self.autoreset_mode = check_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._threads = available_cores() if threads is None else check_integer("threads", threads, 1)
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
        self.render_mode = render_mode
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
        """The actions that set these prices.

        Args:
            prices: As for `AMTMEnv.action_from_prices`; leading axes are a batch.

        Returns:
            (..., action size) float32, with the same leading axes.

        Raises:
            AMTMError: If the action mode cannot set prices outright, or the prices are unusable.
        """
        return self.layout.action_from_prices(prices)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in every environment, or in some.

        Args:
            seed: One for each environment, or an int that seeds them seed, seed + 1, ... None goes on to the
                next episode; the first time, `np_random_seed` stands in for it.
            options: `"reset_mask"`, (num_envs,) bool, picks the environments, and `"episode"` the number.

        Returns:
            The (num_envs, observation size) observations of all environments, and an `info` with the keys of
            `step`'s. Its metrics are 0, and its masks say which environments were reset.

        Raises:
            AMTMError: If a seed, the number of seeds, the mask or an option is unusable.
            ResetNeeded: If the first reset leaves an environment out.
        """
        seeds = self._seeds(seed)
        mask, options = self._reset_mask(options)
        self.torn = True
        for i in np.flatnonzero(mask):
            self.envs[i].reset(seed=seeds[i], options=options)
        if seed is not None:
            super().reset(seed=seeds[0])
        self.torn = False
        infos = self._infos(np.zeros((len(self.metric_names), self.num_envs)), mask)
        return np.stack([simulator.observation for simulator in self._simulators]), infos

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Run one period of 1 s in every environment, and restart those that `autoreset_mode` says to.

        Args:
            actions: (num_envs, action size), clipped to between -1 and 1.

        Returns:
            Observations, rewards, terminated (never), truncated and `info`, each with one entry per
            environment. In `info`, the mask `_name` says which environments have the metric `name`; one that
            has just been reset has none.

        Raises:
            AMTMError: If the actions have another shape, hold NaN or are not numbers. Nothing changes.
            ResetNeeded: Before `reset`, or after an episode's end where autoreset is disabled.
        """
        observations, results, played, truncated = self.advance(actions)
        restarting = ~played
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(truncated):
                final[i] = observations[i].copy()
            infos = self._infos(results * ~truncated, ~truncated)
            infos |= {"final_obs": final, "final_info": self._infos(results * truncated, truncated)}
            infos |= {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
            restarting = truncated
        else:
            infos = self._infos(results, played)
        for i in restarting.nonzero()[0]:
            observations[i] = self.envs[i].reset()[0]
        self.torn = False
        return observations, results[-1], np.zeros(self.num_envs, dtype=bool), truncated, infos

    def advance(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """`step` without its restarts and `info`, for `AMTMVecEnv`. It is not part of the public interface.

        It leaves `torn` set, for the caller to clear after those.

        Returns:
            The observations; each metric and then the reward, as (metrics + 1, num_envs); which environments
            played; and which of those have come to their end.

        Raises:
            AMTMError: As `step` does.
            ResetNeeded: Likewise.
        """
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

    def _infos(self, results: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        if True not in present.tolist():
            return {}
        names = self.metric_names
        masks = present[None].repeat(len(names), axis=0)
        return dict(zip(_info_keys(names), [*results[: len(names)], *masks], strict=True))

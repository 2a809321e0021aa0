"""Many environments on one network, stepped together on all cores."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from amtm_gym.base.cores import available_cores
from amtm_gym.base.errors import AMTMError, check_choice, check_integer, check_number
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.time_limit import SpecWithLength, warn_if_longer
from amtm_gym.settings.scenario import Scenario
from amtm_gym.simulation.footprint import check_footprint
from amtm_gym.simulation.together import Together
from amtm_gym.views.layout import as_numbers
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource, build_world

_OPTIONS = {setting.name for setting in dataclasses.fields(Scenario)}


@cache
def _info_keys(metric_names: tuple[str, ...]) -> tuple[str, ...]:
    return (*metric_names, *(f"_{name}" for name in metric_names))


def check_autoreset_mode(given: object) -> AutoresetMode:
    """The mode that a user gave, as itself or as its value."""
    values = [mode.value for mode in AutoresetMode]
    return AutoresetMode(check_choice("autoreset_mode", getattr(given, "value", given), values))


def seeds_for(seed: object, count: int, what: str = "environments") -> list[int | None]:
    """A seed for each of `count`, from one for each, from the first, or from None."""
    if isinstance(seed, list | tuple | range) or (isinstance(seed, np.ndarray) and seed.ndim):
        if len(seed) != count:
            raise AMTMError(f"{count} {what} need {count} seeds, not {len(seed)}")
        return [None if each is None else check_integer("seed", each) for each in seed]
    return [None if seed is None else check_integer("seed", seed) + i for i in range(count)]


def set_on_each(envs: Sequence[Any], name: str, values: object) -> None:
    """Give each environment its item of a list or tuple, or all the same value.

    It warns of an option that this cannot change. If an `arrival_rate` is refused, nothing changes.
    """
    if not isinstance(values, list | tuple):
        values = [values] * len(envs)
    if len(values) != len(envs):
        raise AMTMError(f"{len(envs)} environments need {len(envs)} values, not {len(values)}")
    if name == "arrival_rate":
        for env, rate in zip(envs, values, strict=True):
            if check_number(name, rate) != env.world.arrival_rate:
                check_footprint(env.world.with_arrival_rate(rate), env.layout, len(envs))
    elif name in _OPTIONS:
        warnings.warn(
            f"setting {name} changes no episode; pass it when the environment is made", stacklevel=3
        )
    for env, value in zip(envs, values, strict=True):
        setattr(env, name, value)


class AMTMVectorEnv(VectorEnv):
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

    @property
    def arrival_rate(self) -> Any:
        """Flows/s, or a tuple of each environment's where they differ. It is set as by `set_attr`."""
        rates = self.get_attr("arrival_rate")
        return rates if len(set(rates)) > 1 else rates[0]

    @arrival_rate.setter
    def arrival_rate(self, rates: float | Sequence[float]) -> None:
        self.set_attr("arrival_rate", rates)

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. One that is assigned picks each environment's next seed."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator
        self._np_random_seed = -1
        self.set_attr("np_random", generator)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each `AMTMEnv` in turn.

        Args:
            name: Such as "link_state". An attribute that is no method is read.
            *args: Passed to each call.
            **kwargs: Passed to each call.

        Returns:
            One result for each environment.

        Raises:
            AttributeError: If they have no such attribute.
        """
        members = (getattr(env, name) for env in self.envs)
        return tuple(member(*args, **kwargs) if callable(member) else member for member in members)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each `AMTMEnv`. As in `SyncVectorEnv`, a method is called."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Set an attribute of each `AMTMEnv`. Of a scenario's options, only `arrival_rate` changes this way.

        Args:
            name: Created if it is not there.
            values: A list or tuple of one for each environment. Anything else goes to all.

        Raises:
            AMTMError: If there is not one value for each, or a rate is refused. Nothing changes.
        """
        set_on_each(self.envs, name, values)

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
        if not isinstance(options, dict | None):
            raise AMTMError(f"options must be a dictionary, not {options!r}")
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise AMTMError(f"reset_mask must be {self.num_envs} booleans")
        if self._simulators[0].episode is None and not mask.all():
            raise ResetNeeded("the first reset() must cover every environment")
        for i in np.flatnonzero(mask):
            self.envs[i].reset(seed=seeds[i], options=options)
        if seed is not None:
            super().reset(seed=seeds[0])
        infos = self._infos(np.zeros((len(self.metric_names), self.num_envs)), mask)
        return np.stack([simulator.observation for simulator in self._simulators]), infos

    def _seeds(self, seed: object) -> list[int | None]:
        if seed is not None:
            return seeds_for(seed, self.num_envs)
        is_fresh = [env.simulator.episode is None and env.np_random_seed != -1 for env in self.envs]
        first = self.np_random_seed or 0
        return [first + i if fresh else None for i, fresh in enumerate(is_fresh)]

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
        return observations, results[-1], np.zeros(self.num_envs, dtype=bool), truncated, infos

    def advance(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """`step` without its restarts and `info`, for `AMTMVecEnv`. It is not part of the public interface.

        Returns:
            The observations; each metric and then the reward, as (metrics + 1, num_envs); which environments
            played; and which of those have come to their end.

        Raises:
            AMTMError: As `step` does.
            ResetNeeded: Likewise.
        """
        steps_left = self._episode_steps - np.array([simulator.steps for simulator in self._simulators])
        played, truncated = steps_left > 0, steps_left == 1
        if self._simulators[0].episode is None:
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and not played.all():
            raise ResetNeeded(f"the episode of environment {played.argmin()} has ended; call reset()")
        values = as_numbers("the actions", actions)
        if values.shape != self.action_space.shape:
            raise AMTMError(f"the actions must have shape {self.action_space.shape}, not {values.shape}")
        if math.isnan(values.min()):
            raise AMTMError(f"the action of environment {np.isnan(values).any(axis=1).argmax()} contains NaN")

        observations = np.empty((self.num_envs, self.layout.observation_size), np.float32)
        results = np.zeros((len(self.metric_names) + 1, self.num_envs))
        if self._together is None:
            self._together = Together(self._simulators, self._threads, self._episode_steps)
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

    def render(self) -> tuple[Any, ...]:
        """What `AMTMEnv.render` gives, for each environment."""
        return tuple(env.render() for env in self.envs)

    def close_extras(self, **kwargs: Any) -> None:
        """Close every environment's window. Gymnasium's `close` calls this."""
        for env in getattr(self, "envs", ()):
            env.close()

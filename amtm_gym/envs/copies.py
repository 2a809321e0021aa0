"""What the vector environments share: resets, steps, restarts, and the attributes of their networks."""

import dataclasses
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from amtm_gym.base.cores import available_cores
from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.base.frozen import SetOnce
from amtm_gym.envs.seeding import asked_number, check_whole
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.envs.views import RateThrough
from amtm_gym.settings.scenario import Scenario

_OPTIONS = {setting.name for setting in dataclasses.fields(Scenario)}

Played = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""A step before its restarts: the observations; each metric and then the reward, as (metrics + 1, num_envs)
with 0 where nothing was played; which sub-environments played; and which of those have come to their end."""


@cache
def _info_keys(metric_names: tuple[str, ...]) -> tuple[str, ...]:
    return (*metric_names, *(f"_{name}" for name in metric_names))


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
            env.check_rate(rate, len(envs))
    elif name in _OPTIONS:
        warnings.warn(
            f"setting {name} changes no episode; pass it when the environment is made", stacklevel=3
        )
    for env, value in zip(envs, values, strict=True):
        setattr(env, name, value)


class CopiesEnv(RateThrough, SetOnce, VectorEnv):
    """What the vector environments share. A sub-environment is a whole network, or one link of one.

    `arrival_rate` is in flows/s, or a tuple of each network's where they differ, and is set as by `set_attr`.
    A generator that is assigned to `np_random` picks each network's next seed.
    """

    metadata: dict[str, Any] = AMTMEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    torn = False
    _set_once = ("num_envs", "envs", "network", "layout", "networks", "spans")

    def _set_modes(self, autoreset_mode: object, threads: int | None, render_mode: str | None) -> None:
        given = getattr(autoreset_mode, "value", autoreset_mode)
        known = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(check_choice("autoreset_mode", given, known))
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._threads = available_cores() if threads is None else check_integer("threads", threads, 1)
        self.render_mode = render_mode

    def _copies(self) -> Sequence[Any]:
        raise NotImplementedError

    def _restart(self, mask: np.ndarray, seeds: list[int | None], options: dict[str, Any]) -> np.ndarray:
        """Set `torn`, reset where the (num_envs,) `mask` says, and give all observations."""
        raise NotImplementedError

    def advance(self, actions: ArrayLike) -> Played:
        """It leaves `torn` set, to be cleared after the restarts. It is not part of the public interface."""
        raise NotImplementedError

    @property
    def metric_names(self) -> tuple[str, ...]:
        """The keys of `info`, beside their masks. It is not part of the public interface."""
        raise NotImplementedError

    @VectorEnv.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator
        self._np_random_seed = -1
        self.set_attr("np_random", generator)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode on every network, or on some.

        Args:
            seed: One for each network, or an int that seeds them seed, seed + 1, ... None goes on to the next
                episode; the first time, `np_random_seed` stands in for it.
            options: `"reset_mask"`, (num_envs,) bool, picks whole networks, and `"episode"` the number.

        Returns:
            The (num_envs, observation size) float32 observations of all sub-environments, and an `info` with
            the keys of `step`'s. Its metrics are 0, and its masks say which were reset.

        Raises:
            AMTMError: If a seed, the number of seeds, the mask or an option is unusable.
            ResetNeeded: If it leaves out a network that has no episode.
        """
        seeds = self._seeds(seed)
        mask, options = self._reset_mask(options)
        observations = self._restart(mask, seeds, options)
        if seed is not None:
            super().reset(seed=seeds[0])
        self.torn = False
        return observations, self._infos(np.zeros((len(self.metric_names), self.num_envs)), mask)

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Run one period of 1 s on every network, and restart those that `autoreset_mode` says to.

        Args:
            actions: (num_envs, action size), clipped to between -1 and 1.

        Returns:
            Observations, rewards, terminated (never), truncated and `info`, each with one entry per
            sub-environment. In `info`, the mask `_name` says which have the metric `name`; one that has just
            been reset has none.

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
        if np.count_nonzero(restarting):
            observations = self._restart(restarting, [None] * len(self._copies()), {})
        self.torn = False
        return observations, results[-1], np.zeros(self.num_envs, dtype=bool), truncated, infos

    def _infos(self, results: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        if not np.count_nonzero(present):
            return {}
        names = self.metric_names
        masks = present[None].repeat(len(names), axis=0)
        return dict(zip(_info_keys(names), [*results[: len(names)], *masks], strict=True))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each network's environment in turn.

        Args:
            name: Such as "link_state". An attribute that is no method is read.
            *args: Passed to each call.
            **kwargs: Passed to each call.

        Returns:
            One result for each network.

        Raises:
            AttributeError: If they have no such attribute.
        """
        members = (getattr(env, name) for env in self._copies())
        return tuple(member(*args, **kwargs) if callable(member) else member for member in members)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each network's environment. As in `SyncVectorEnv`, a method is called."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Set an attribute of each network's environment.

        Args:
            name: Created if it is not there. Of a scenario's options, only `arrival_rate` changes this way.
            values: A list or tuple of one for each network. Anything else goes to all.

        Raises:
            AMTMError: If there is not one value for each, or a rate is refused. Nothing changes.
        """
        set_on_each(self._copies(), name, values)

    def _seeds(self, seed: object) -> list[int | None]:
        """One for each network, from one for each, from the first, or from None."""
        copies = self._copies()
        if isinstance(seed, list | tuple | range) or (isinstance(seed, np.ndarray) and seed.ndim):
            if len(seed) != len(copies):
                raise AMTMError(f"{len(copies)} environments need {len(copies)} seeds, not {len(seed)}")
            return [None if each is None else check_integer("seed", each) for each in seed]
        if seed is not None:
            return [check_integer("seed", seed) + i for i in range(len(copies))]
        first = self.np_random_seed or 0
        return [first + i if env.is_unseeded() else None for i, env in enumerate(copies)]

    def _reset_mask(self, options: object) -> tuple[np.ndarray, dict[str, Any]]:
        """The (num_envs,) bools of a `reset`, and its other options."""
        if not isinstance(options, dict | None):
            raise AMTMError(f"options must be a dictionary, not {options!r}")
        others = dict(options or {})
        mask = np.asarray(others.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise AMTMError(f"reset_mask must be {self.num_envs} booleans")
        asked_number(others)
        if not mask.all():
            check_whole(self.torn)
            if not all(env.has_begun() for env in self._copies()):
                raise ResetNeeded("the first reset() must cover every environment")
        return mask, others

    def render(self) -> tuple[Any, ...]:
        """What `AMTMEnv.render` gives, for each network."""
        return tuple(env.render() for env in self._copies())

    def close_extras(self, **kwargs: Any) -> None:
        """Close every network's window. Gymnasium's `close` calls this."""
        with suppress(AttributeError):  # if it was never built
            for env in self._copies():
                env.close()

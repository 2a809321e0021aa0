"""What the vector environments share: seeds, resets by mask, and the attributes of their networks."""

import dataclasses
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.base.frozen import SetOnce
from amtm_gym.envs.seeding import asked_number, check_whole
from amtm_gym.settings.scenario import Scenario

_OPTIONS = {setting.name for setting in dataclasses.fields(Scenario)}


def check_autoreset_mode(given: object) -> AutoresetMode:
    """The mode that a user gave, as itself or as its value."""
    values = [mode.value for mode in AutoresetMode]
    return AutoresetMode(check_choice("autoreset_mode", getattr(given, "value", given), values))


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


class CopiesEnv(SetOnce, VectorEnv):
    """What the vector environments share. Subclasses write `_copies`."""

    torn = False
    _set_once = ("num_envs", "envs", "network", "layout", "networks", "spans")

    def _copies(self) -> Sequence[Any]:
        raise NotImplementedError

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

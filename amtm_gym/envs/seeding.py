"""Which episode a `reset` starts, and the refusal of one that an exception has left half-changed."""

from collections.abc import Mapping

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from amtm_gym.base.errors import AMTMError, check_choice, check_integer
from amtm_gym.protocol import DRAWN_SEEDS


def check_whole(torn: bool) -> None:
    """An environment is `torn` from its first change in a step or a reset until its last."""
    if torn:
        raise ResetNeeded("a step or a reset was cut short by an exception, such as Ctrl-C; call reset()")


def asked_number(options: object) -> int | None:
    """The episode's number in the options of `reset`, if they have one."""
    if not isinstance(options, Mapping | None):
        raise AMTMError(f"reset's options must be a dictionary, not {options!r}")
    for name in options or ():
        check_choice("reset option", name, ["episode"])
    return check_integer("episode", options["episode"]) if options else None


class SeededEnv(gym.Env):
    """Its episodes are numbered under a seed. Draws from `np_random` change none of them."""

    _generator_is_new = False

    @gym.Env.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator
        self._np_random_seed = -1
        self._generator_is_new = True

    def _next_episode(self, seed: int | None, options: object) -> tuple[int, int]:
        """The seed and number of the episode that `reset` is asked for. Nothing changes if it is refused."""
        number = asked_number(options)
        last = self._last_episode()
        if seed is not None:
            seed = check_integer("seed", seed)
            super().reset(seed=seed)
        elif last and not self._generator_is_new:
            return last[0], last[1] + 1 if number is None else number
        elif self.np_random_seed == -1:
            seed = int(self.np_random.integers(*DRAWN_SEEDS))
        else:
            seed = self.np_random_seed
        self._generator_is_new = False
        return seed, number or 0

    def is_unseeded(self) -> bool:
        """Whether it has had neither an episode nor a generator. It is not part of the public interface."""
        return not self.has_begun() and self.np_random_seed != -1

    def has_begun(self) -> bool:
        """Whether it has been reset. It is not part of the public interface."""
        return self._last_episode() is not None

    def _last_episode(self) -> tuple[int, int] | None:
        """Its seed and number."""
        raise NotImplementedError

"""Holds the episode that is scored, out of the agent's reach."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.execution.copies import private_world
from amtm_gym import AMTMError, World


class Referee:
    """One episode's environment, and a double of it for whatever the agent wants to know or try.

    The agent's side has its own world. The double is brought up to date when it is first asked for, and from
    then on takes the same actions, so an agent that never asks costs nothing.
    """

    def __init__(self, world: World, entrant: Entrant, seed: int) -> None:
        self.seed = seed
        self.env = entrant.make_env(world)  # the one that is scored
        self._memo: dict[int, Any] = {}
        # One like it on the agent's own world. It is the double until the episode starts.
        self.stand_in = entrant.make_env(private_world(world, self._memo))
        self.read: list[str] = []  # what the agent has used beyond public knowledge, in order
        self.records: list[dict[str, float]] = []  # the `info` and `reward` of each step not yet collected
        self.steps = 0
        self.over = False
        self.started = False
        self.playing = False
        self._double: Any = None
        self._observation: Any = None

    def note(self, what: str) -> None:
        """Record a use of more than public knowledge."""
        if what not in self.read:
            self.read.append(what)

    def double(self, what: str) -> Any:
        """An environment in the scored one's state, for a use that is noted as `what`."""
        self.note(what)
        if self._double is None:
            self._double = copy.deepcopy(self.env, self._memo) if self.started else self.stand_in
        return self._double

    @contextmanager
    def turn(self) -> Iterator[None]:
        """The block passes a reset or an action down through the agent's wrappers, so it counts."""
        self.playing = True
        try:
            yield
        finally:
            self.playing = False

    def reset(self) -> tuple[Any, dict[str, Any]]:
        """Start the episode. Once it is over, as when a vector environment restarts by itself, do nothing."""
        if self.over:
            return self._observation, {}
        if self.steps:
            raise AMTMError(f"the agent's wrappers restarted the episode after step {self.steps}")
        self.started = True
        if self._double is not None:
            self._double.reset(seed=self.seed)
        return self.env.reset(seed=self.seed)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play a step that counts, and add it to `records`."""
        self._observation, reward, terminated, truncated, info = self.env.step(action)
        if self._double is not None:
            self._double.step(action)
        self.records.append(info | {"reward": reward})
        self.steps += 1
        self.over = terminated or truncated
        return self._observation, reward, terminated, truncated, info

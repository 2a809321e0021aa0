"""One episode of a fresh agent, through its own wrappers and under a referee."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from amtm_baselines.wrapping import layers
from amtm_bench.entrants.entrant import Entrant, Seat
from amtm_bench.execution.referee import Referee
from amtm_bench.execution.view import EnvView
from amtm_gym import AMTMError, World
from amtm_gym.base.generators import global_seeds
from amtm_gym.envs import playing


def _each(part: int | None, value: object) -> Any:
    if isinstance(value, Mapping):
        return {name: _each(part, item) for name, item in value.items()}
    return np.asarray(value)[part]


class _ThroughWrappers:
    """The agent's observations and actions, with the referee's rewards, metrics and end."""

    def __init__(self, env: Any, referee: Referee) -> None:
        self._env = env
        self._referee = referee
        self._is_vector = hasattr(type(env), "step_wait")  # of Stable-Baselines3
        if self._is_vector and env.num_envs != 1:
            raise AMTMError(f"the agent's wrappers must hold one environment, not {env.num_envs}")

    def reset(self, seed: int) -> tuple[Any, dict[str, Any]]:
        with self._referee.turn():
            observation = _each(0, self._env.reset()) if self._is_vector else self._env.reset(seed=seed)[0]
        if not self._referee.started:
            names = " around ".join(type(layer).__name__ for layer in layers(self._env))
            raise AMTMError(f"the agent's wrappers must wrap the environment they are given, not be {names}")
        return observation, {}

    def step(self, action: object) -> tuple[Any, float, bool, bool, dict[str, float]]:
        referee = self._referee
        before = referee.steps
        with referee.turn():
            observation, _, *ends, _ = self._env.step(_each(None, action) if self._is_vector else action)
        if referee.steps == before:
            raise AMTMError("the agent's wrappers did not pass its action on to the environment")
        if np.any(ends) and not referee.over:
            raise AMTMError(f"the agent's wrappers ended the episode early, after step {referee.steps}")
        last = referee.records.pop()
        seen = _each(0, observation) if self._is_vector else observation
        return seen, last["reward"], False, referee.over, last


class Game(NamedTuple):
    """An episode ready to be played. The referee has the scored environment, and what was read of it."""

    referee: Referee
    seat: Seat

    def steps(self) -> Iterator[dict[str, float]]:
        """Play to the end, and yield each step's `info` with `reward`, and `decision_time` in seconds.

        An agent or wrappers that would disturb the episode are refused.
        """
        env = _ThroughWrappers(self.seat.env, self.referee)
        for record in playing.steps(env, self.seat.agent, self.referee.seed):
            yield from (repeated | {"decision_time": 0.0} for repeated in self.referee.records)
            self.referee.records.clear()
            yield record


@contextmanager
def game(world: World, entrant: Entrant, seed: int) -> Iterator[Game]:
    """Set up one episode with a fresh agent, to be started and played inside the block.

    `seed` decides the traffic, and seeds the global generators meanwhile.
    """
    referee = Referee(world, entrant, seed)
    with closing(referee.env), global_seeds(seed), entrant.seated(EnvView(referee), seed) as seat:
        yield Game(referee, seat)

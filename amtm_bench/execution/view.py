"""The environment as an agent is given it: public knowledge is free, and anything else is noted."""

import copy
from collections.abc import Callable, Sized
from typing import Any, SupportsIndex

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from amtm_bench.execution.referee import Referee
from amtm_gym import AMTMError, World

PUBLIC = frozenset(
    ("layout", "network", "action_space", "observation_space", "action_from_prices", "arrival_rate")
)
"""What any agent may know of the environment, besides its `world` and what every Gymnasium one has."""

PUBLIC_OF_WORLD = frozenset(
    (
        *(
            "scenario",
            "classes",
            "class_table",
            "typical_price",
            "price_span",
            "max_price",
            "notes",
            "fingerprint",
            "fingerprints",
        ),
        *("topology", "network", "routes", "links_between"),
        *("demands", "pair_share", "arrival_rate", "mean_flows", "clearing"),
    )
)
"""What any agent may know of the world: the network and the traffic's model, but no flow or event."""


def _itself(value: object) -> object:
    return value


class _WatchedWorld(World):
    """Passes for a world, and notes each use of more than `PUBLIC_OF_WORLD`."""

    __slots__ = ("_note", "_watched")  # its `__dict__` is the world's own
    _note: Callable[[str], None]
    _watched: World

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_"):
            return super().__getattribute__(name)
        value = getattr(self._watched, name)
        is_empty = value is None or (isinstance(value, Sized) and not len(value))
        if name not in PUBLIC_OF_WORLD and not is_empty:
            self._note(f"env.world.{name}")
        return value

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return _itself, (self._watched,)


def _watched_world(world: World, note: Callable[[str], None]) -> World:
    watched = object.__new__(_WatchedWorld)
    for name, value in {"__dict__": vars(world), "_watched": world, "_note": note}.items():
        object.__setattr__(watched, name, value)
    return watched


class _WatchedInfo(dict[str, Any]):
    """A step's `info` on its way through wrappers. Its metrics are the true ones, and not telemetry."""

    def __init__(self, info: dict[str, Any], note: Callable[[str], None], metrics: frozenset[str]) -> None:
        super().__init__(info)
        self._note = note
        self._metrics = metrics

    def __getitem__(self, key: str) -> Any:
        if key in self._metrics:
            self._note(f"info[{key!r}]")
        return super().__getitem__(key)

    def get(self, key: str, default: object = None) -> Any:  # type: ignore[override]
        return self[key] if key in self else default  # noqa: SIM401 - that would come back here

    def copy(self) -> "_WatchedInfo":
        return _WatchedInfo(dict(self.items()), self._note, self._metrics)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_WatchedInfo":
        return self.copy()


class EnvView(gym.Env):
    """Passes for the environment, but nothing done to it or to its parts reaches the scored episode."""

    def __init__(self, referee: Referee) -> None:
        self._referee = referee
        own = referee.stand_in
        self.world = _watched_world(own.world, referee.note)
        self.metadata = copy.deepcopy(own.metadata)
        scenario = own.world.scenario
        self.spec = EnvSpec(scenario.base, max_episode_steps=scenario.episode_steps)
        super().reset(seed=referee.seed)
        own.action_space.seed(referee.seed)
        own.observation_space.seed(referee.seed)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # type: ignore[override]
        return type(self._referee.stand_in)

    def __getattr__(self, name: str) -> Any:
        own = self._referee.stand_in
        if name in PUBLIC:
            return getattr(own, name)
        if name.startswith("__") or name not in dir(own):
            raise AttributeError(f"{type(own).__name__!r} object has no attribute {name!r}")
        return getattr(self._referee.double(f"env.{name}"), name)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy.deepcopy(self._referee.double("a copy of the environment"))

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return _itself, (copy.deepcopy(self),)

    def _refuse_once_started(self, method: str) -> None:
        if self._referee.started:
            raise AMTMError(
                f"an agent cannot call env.{method}() in the episode that is scored; "
                "to look ahead, use copy.deepcopy(env)"
            )

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start the scored episode for the agent's wrappers, or before that one to practise on.

        Only practice uses `seed` and `options`.
        """
        if self._referee.playing:
            return self._referee.reset()
        self._refuse_once_started("reset")
        return self._referee.stand_in.reset(seed=seed, options=options)

    def step(self, action: object) -> Any:
        """Play a scored step for the agent's wrappers, or before the scored episode one of practice."""
        if self._referee.playing:
            *results, info = self._referee.step(action)
            return *results, _WatchedInfo(info, self._referee.note, frozenset(info))
        self._refuse_once_started("step")
        return self._referee.double("env.step").step(action)

    def render(self) -> Any:
        """As the environment's, which shows the true state."""
        return self._referee.double("env.render").render()

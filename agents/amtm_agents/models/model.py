"""A trained policy, with all that stood between it and the environment."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amtm_agents.models.links import LinkBatch
from amtm_agents.models.rows import Rows
from amtm_agents.models.spaces import check_spaces
from amtm_agents.models.statistics import Observation, Statistics, is_scaled
from amtm_agents.models.wiring import Order, Wiring
from amtm_baselines.wrapping import altered_by, layers, normalises, spaces_of
from amtm_gym import AMTMError
from amtm_gym.envs.unwrapping import AnyEnv, inner_attribute
from amtm_gym.views.rows import Columns

_ADDED_BY_MAKE = ("OrderEnforcing", "PassiveEnvChecker", "TimeLimit")


def _each(function: Callable[[Any], Any], observation: Observation) -> Any:
    if isinstance(observation, Mapping):
        return {name: function(part) for name, part in observation.items()}
    return function(observation)


class _Frames:
    """The memory of a `VecFrameStack`, for observations that come one call at a time."""

    def __init__(self, count: int, space: Any) -> None:
        self._count = count
        self._space = space
        self._size = 1
        self._stack = self._new_stack()
        self.space = self._stack.stacked_observation_space

    def _new_stack(self) -> Any:
        from stable_baselines3.common.vec_env import StackedObservations

        return StackedObservations(self._size, self._count, self._space)

    def add(self, observation: Any, episode_start: np.ndarray | None) -> Any:
        from stable_baselines3.common.utils import is_vectorized_observation

        is_batch = is_vectorized_observation(observation, self._space)
        batch = observation if is_batch else _each(lambda part: np.asarray(part)[None], observation)
        size = len(next(iter(batch.values())) if isinstance(batch, Mapping) else batch)
        if size != self._size:
            self._size = size
            self._stack = self._new_stack()
        starting = np.broadcast_to(np.asarray(episode_start, dtype=bool), size)
        infos = [{"terminal_observation": _each(lambda part, i=i: part[i], batch)} for i in range(size)]  # type: ignore[misc]
        stacked, _ = self._stack.update(batch, starting, infos)
        return stacked if is_batch else _each(lambda part: part[0], stacked)


@dataclass(frozen=True, eq=False)
class Model:
    """A trained policy as an agent factory: `model(env)` checks the fit, and gives a copy that plays there.

    Attributes:
        policy: The Stable-Baselines3 policy.
        action: The action mode that it needs.
        observation: The observation mode that it needs.
        normalizer: The observation's `mean`, `std` and `clip` in `amtm train`. None for any other model.
        wrappers: Wraps an environment as in training; call the model with what it returns. None if there were
            none. `statistics` and `frame_stack` come on top.
        wrappers_known: Whether `wrappers` was stated or seen, and is not merely assumed.
        statistics: The user's own `VecNormalize`.
        statistics_given: Whether those, or their absence, were stated or seen. If not, observations that the
            caller has scaled already are left alone.
        missing: Why the model cannot play: it needs statistics, and they were not found.
        frame_stack: The frames of its `VecFrameStack`; 1 without one.
        wiring: The links that it was trained on, where they are known.
        assumed: What could not be checked, as sentences.
        per_link: Whether it prices one link. It then plays in `LinkBatch(env, model.wrappers)`.
        rows: The features of its rows, if it was trained on a per-link environment. It then makes them
            itself, and plays in any plain environment.
    """

    policy: Any
    action: str
    observation: str
    normalizer: dict[str, np.ndarray] | None
    wrappers: Callable[[Any], Any] | None = None
    wrappers_known: bool = False
    statistics: Statistics | None = None
    statistics_given: bool = False
    missing: str | None = None
    frame_stack: int = 1
    wiring: Wiring | None = None
    assumed: tuple[str, ...] = ()
    per_link: bool = False
    _order: Order | None = field(default=None, repr=False)
    _frames: _Frames | None = field(default=None, repr=False)
    _may_get_scaled: bool = field(default=False, repr=False)  # its environment normalises too
    _masking: Any = field(default=None, repr=False)  # the environment that says which actions are allowed
    rows: Columns | None = None
    _rows: Rows | None = field(default=None, repr=False)

    def __call__(self, env: AnyEnv) -> "Model":
        """The agent of `env`.

        Raises:
            AMTMError: The environment has other modes, links, wrappers or spaces than in training.
        """
        layout = inner_attribute(env, "layout", "a model")
        if (layout.action, layout.observation) != (self.action, self.observation):
            raise AMTMError(
                f"the model needs action={self.action!r} and observation={self.observation!r}, "
                f"not {layout.action!r} and {layout.observation!r}"
            )
        if self.rows:
            if wrapper := altered_by(env, layout):
                raise AMTMError(
                    f"the model makes its rows from the plain observations; play it without {wrapper}"
                )
            memory = Rows(inner_attribute(env, "world", "a model"), self.rows)
            return dataclasses.replace(self, _rows=memory, statistics_given=True)
        if self.per_link != isinstance(env, LinkBatch):
            raise AMTMError(
                "the model prices one link; call it with amtm_agents.models.LinkBatch(env, model.wrappers)"
                if self.per_link
                else "the model does not look like one that prices one link; if it is, say per_link=true"
            )
        order = self.wiring.order(inner_attribute(env, "world", "a model"), layout) if self.wiring else None
        if order and (self.wrappers or altered_by(env, layout) or self.action == "rates"):
            raise AMTMError(
                "this network lists the model's links in another order, which cannot be undone beneath "
                "wrappers; play the scenario that it was trained on"
            )
        changes = self._under(layers(env))
        observations, actions = spaces_of(env)
        frames = _Frames(self.frame_stack, observations) if self.frame_stack > 1 else None
        known = self.wrappers_known or self.normalizer is not None
        offered = frames.space if frames else observations, actions
        check_spaces(self.policy, offered, layout.max_price if known else None)
        changes |= {"_order": order, "_frames": frames}
        if order:
            changes["assumed"] = (
                *self.assumed,
                "Its links are in another order here, and were matched by name.",
            )
        if "action_masks" in inspect.signature(self.policy.predict).parameters:
            changes["_masking"] = env
        with suppress(Exception):  # a copy keeps one episode's memory from reaching the next
            changes["policy"] = copy.deepcopy(self.policy)
        return dataclasses.replace(self, **changes)

    def _under(self, chain: list[Any]) -> dict[str, Any]:
        """Check the wrappers that are in place, and say which fields they change."""
        if self.wrappers and all(type(layer).__name__ in _ADDED_BY_MAKE for layer in chain[:-1]):
            raise AMTMError("the model was trained under wrappers; call it with model.wrappers(env)")
        if not any(map(normalises, chain)):
            return {"statistics_given": True} if self.wrappers else {}
        if self.normalizer or (self.statistics and self.statistics_given):
            return {"_may_get_scaled": True}  # the caller may still pass `get_original_obs()`
        return {"statistics": None, "missing": None}

    def _scaled(self, observation: Observation) -> Any:
        if self._may_get_scaled and is_scaled(observation):
            raise AMTMError("the model scales its observations itself; play it without VecNormalize")
        if scaling := self.normalizer:
            standard = (observation - scaling["mean"]) / scaling["std"]
            return standard.clip(-scaling["clip"], scaling["clip"]).astype(np.float32)
        if not (self.statistics or self.missing) or (not self.statistics_given and is_scaled(observation)):
            return observation
        if self.statistics is None:
            raise AMTMError(self.missing)
        return self.statistics(observation)

    def _inputs(self, observation: Observation, episode_start: np.ndarray | None) -> Any:
        if self._order:
            observation = np.asarray(observation)[..., self._order.inputs]
        if self._frames is None:
            if self.frame_stack > 1:
                raise AMTMError("a model that stacks frames needs its environment; play model(env)")
            return self._scaled(observation)
        if self.statistics and self.statistics.space == self._frames.space:
            return self._scaled(self._frames.add(observation, episode_start))
        return self._frames.add(self._scaled(observation), episode_start)

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Act as a Stable-Baselines3 model does.

        Args:
            observation: One or a batch, as the environment gives them. They are ordered, scaled and stacked
                here.
            state: A recurrent policy's memory, as the last call returned it.
            episode_start: True clears the stacked frames, and a recurrent policy's memory.
            deterministic: False samples from a stochastic policy.

        Returns:
            The action or batch of actions, and the policy's state.

        Raises:
            AMTMError: The model needs statistics that were not found.
        """
        if self.rows:
            if self._rows is None:
                raise AMTMError("a model of rows needs its environment; play model(env)")
            rows, starting = self._rows.add(observation, episode_start)
            action, state = self.policy.predict(self._scaled(rows), state, starting, deterministic)
            return action.reshape(*np.asarray(observation).shape[:-1], -1), state
        options = {}
        if self._masking is not None:
            from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported

            if is_masking_supported(self._masking):
                options["action_masks"] = get_action_masks(self._masking)
        if self.per_link and episode_start is not None:  # a recurrent policy wants a flag for each link
            links = next(iter(observation.values())) if isinstance(observation, Mapping) else observation
            episode_start = np.full(len(links), np.any(episode_start))
        inputs = self._inputs(observation, episode_start)
        action, state = self.policy.predict(inputs, state, episode_start, deterministic, **options)
        return (action[..., self._order.outputs] if self._order else action), state

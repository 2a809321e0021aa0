"""An agent factory with all that evaluating it takes."""

import copy
import inspect
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from numbers import Integral
from types import SimpleNamespace
from typing import Any, NamedTuple, SupportsIndex

import gymnasium as gym

from amtm_agents.models import LinkBatch, Model
from amtm_agents.models.memory import is_model
from amtm_bench.entrants.models import as_model
from amtm_bench.entrants.surroundings import settings_kept
from amtm_gym import AMTMEnv, AMTMError, PeriodicEnv, World
from amtm_gym.base.errors import check_choice
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS

Factory = Callable[..., Any]
FIXED_CODE = ("amtm_gym", "amtm_baselines")
LEARNED_CODE = (*FIXED_CODE, "amtm_agents")


class Seat(NamedTuple):
    """One episode's agent, which has `predict`.

    It is played through `env`: the environment given, or the agent's wrappers around that. `assumed` is what
    could not be checked of a model, as sentences.
    """

    agent: Any
    env: Any
    assumed: tuple[str, ...]


def _wrapped(factory: Factory, env: gym.Env) -> Any:
    """The environment as a factory wants it."""
    wrappers = getattr(factory, "wrappers", None)
    if getattr(factory, "per_link", False) and not isinstance(env, LinkBatch):
        return LinkBatch(env, wrappers if callable(wrappers) else None)
    if not callable(wrappers):
        return env
    wrapped = wrappers(env)
    if not hasattr(wrapped, "step"):
        raise AMTMError(f"wrappers(env) must return the wrapped environment, not {wrapped!r:.60}")
    return wrapped


def training_record(seed: object, steps: object) -> dict[str, int | None] | None:
    """What results keep of a training whose length is known. A `seed` of None is unseeded, or unknown."""
    if not isinstance(steps, Integral):
        return None
    return {"seed": int(seed) if isinstance(seed, Integral) else None, "steps": int(steps)}


@dataclass
class Entrant:
    """A named factory, which makes an agent from an environment, and is checked before it plays.

    The factory's `action`, `observation` and `sees_demand`, where it has them, become the entrant's. Its
    `wrappers` are put around that environment first or, if it is `per_link`, around the PettingZoo view.

    `identity` is a hash of what decides the behaviour. Where that is unknown it is None, and no episode is
    cached. Episodes are reused unasked only if it is sure to cover everything, as it cannot for users' code.
    `reopen` yields the factory from a new import, in the surroundings that it expects.
    """

    name: str
    factory: Factory
    parameters: dict[str, Any] = field(default_factory=dict)  # the factory's keyword arguments
    identity: str | None = None
    packages: tuple[str, ...] = LEARNED_CODE  # those of the project whose code it runs
    self_contained: bool = False  # whether the identity covers everything
    own_code: bool = True  # whether it runs the user's code, and so shares no worker with another agent
    reopen: Callable[[], AbstractContextManager[Factory]] | None = None
    recipe: tuple[Callable[..., "Entrant"], tuple[Any, ...]] | None = None  # rebuilds it in another process
    training: dict[str, int | None] | None = None  # the `training_record` of a run or a model
    trained_on: str | None = None  # the ID or scenario file that a run or a model file states

    def __post_init__(self) -> None:
        if not callable(self.factory):
            raise AMTMError(
                f"agent {self.name!r} must be a factory(env) or a model, not {self.factory!r:.60}"
            )
        self.action = check_choice("action", getattr(self.factory, "action", "price"), (*ACTIONS, "rates"))
        self.observation = check_choice(
            "observation", getattr(self.factory, "observation", "links"), OBSERVATIONS
        )
        self.sees_demand = bool(getattr(self.factory, "sees_demand", False)) or self.action == "rates"
        self.assumed = self.factory.assumed if isinstance(self.factory, Model) else ()
        if isinstance(self.factory, Model) and self.factory.missing and not self.factory.wrappers:
            raise AMTMError(f"agent {self.name!r}: {self.factory.missing}")
        self._takes_seed = False
        self._check_parameters()

    def _check_parameters(self) -> None:
        try:
            signature = inspect.signature(self.factory)
        except (TypeError, ValueError):  # compiled code may have none
            return
        self._takes_seed = "seed" in list(signature.parameters)[1:]
        accepted = list(signature.parameters.values())
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted):
            for key in self.parameters:
                check_choice(f"parameter of {self.name!r}:", key, [each.name for each in accepted[1:]])
        try:
            signature.bind("env", **self._arguments(0))
        except TypeError as error:
            raise AMTMError(f"agent {self.name!r} cannot be called as factory(env): {error}") from None

    def _arguments(self, seed: int) -> dict[str, Any]:
        return ({"seed": seed} if self._takes_seed else {}) | copy.deepcopy(self.parameters)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return self.recipe or super().__reduce_ex__(protocol)

    def make_env(self, world: World) -> AMTMEnv | PeriodicEnv:
        """A `PeriodicEnv` if the agent sets rates, or else an `AMTMEnv` in the agent's modes."""
        if self.action == "rates":
            return PeriodicEnv(world)
        return AMTMEnv(world, action=self.action, observation=self.observation)

    def _seat(self, factory: Factory, env: gym.Env, seed: int) -> Seat:
        wrappers = getattr(factory, "wrappers", None)
        env = _wrapped(factory, env)
        agent = factory(env, **self._arguments(seed))
        if is_model(agent):
            model = as_model(agent, self.action, self.observation, callable(wrappers))
            if model.per_link and model.wrappers:  # they go inside the batch of links
                env = env.unwrapped
            env = _wrapped(model, env)
            agent = model(env)
        if hasattr(agent, "predict"):
            return Seat(agent, env, agent.assumed if isinstance(agent, Model) else ())
        if callable(agent):
            return Seat(SimpleNamespace(predict=lambda seen, *_, **__: (agent(seen), None)), env, ())
        raise AMTMError(f"the factory must return an agent with predict(), or a function, not {agent!r:.60}")

    @contextmanager
    def seated(self, env: gym.Env, seed: int) -> Iterator[Seat]:
        """Make one episode's agent, and keep the surroundings that its code expects for the block.

        `env` is what `make_env` gave, or a view of it. A factory that has a `seed` parameter gets the traffic
        seed, and a plain function of the observation is given a `predict`.
        """
        with settings_kept(), self.reopen() if self.reopen else nullcontext(self.factory) as factory:
            yield self._seat(factory, env, seed)

    def make_agent(self, env: gym.Env, seed: int) -> Any:
        """The agent of `seated`, if it needs neither wrappers nor modules of its own, as a shipped one."""
        return self._seat(self.factory, env, seed).agent

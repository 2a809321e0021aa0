"""An agent factory with all that evaluating it takes."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from amtm_bench.entrants.user_code import UserModule
from amtm_gym import AMTMEnv, AMTMError, PeriodicEnv, World
from amtm_gym.base.errors import check_choice
from amtm_gym.simulation.layout import ACTIONS, OBSERVATIONS

Factory = Callable[..., Any]
FIXED_CODE = ("amtm_gym", "amtm_baselines")
LEARNED_CODE = (*FIXED_CODE, "amtm_agents")


class _Function:
    """A plain `observation -> action` function as an agent."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[Any, None]:
        return self._function(observation), None


def _signature(factory: Factory) -> inspect.Signature | None:
    try:
        return inspect.signature(factory)
    except (TypeError, ValueError):
        return None


@dataclass
class Entrant:
    """A named factory. `identity` hashes what decides its behaviour, and is None where that is unknown."""

    name: str
    factory: Factory
    parameters: dict[str, Any] = field(default_factory=dict)
    identity: str | None = None
    packages: tuple[str, ...] = LEARNED_CODE  # the project's code that it runs
    module: UserModule | None = None
    recipe: tuple[Callable[..., "Entrant"], tuple[Any, ...]] | None = None  # rebuilds it in another process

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
        signature = _signature(self.factory)
        self._takes_seed = signature is not None and "seed" in list(signature.parameters)[1:]
        if signature is not None:
            self._check_parameters(signature)

    def _check_parameters(self, signature: inspect.Signature) -> None:
        accepted = list(signature.parameters.values())
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted):
            for key in self.parameters:
                check_choice(f"parameter of {self.name!r}:", key, [each.name for each in accepted[1:]])
        try:
            signature.bind("env", **self._arguments(0))
        except TypeError as error:
            raise AMTMError(f"agent {self.name!r} cannot be called as factory(env): {error}") from None

    def _arguments(self, seed: int) -> dict[str, Any]:
        return ({"seed": seed} if self._takes_seed else {}) | self.parameters

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.recipe or super().__reduce_ex__(protocol)

    def running(self) -> AbstractContextManager[None]:
        """The surroundings that the agent's code expects."""
        return self.module.running() if self.module else nullcontext()

    def make_env(self, world: World, render_mode: str | None = None) -> AMTMEnv | PeriodicEnv:
        """The environment that this agent acts in."""
        if self.action == "rates":
            return PeriodicEnv(world, render_mode=render_mode)
        return AMTMEnv(world, action=self.action, observation=self.observation, render_mode=render_mode)

    def make_agent(self, env: Any, seed: int) -> Any:
        """An object with `predict`. A factory with a `seed` parameter is given the traffic seed."""
        with self.running():
            agent = self.factory(env, **self._arguments(seed))
        if hasattr(agent, "predict"):
            return agent
        if callable(agent):
            return _Function(agent)
        raise AMTMError(f"the factory must return an agent with predict(), or a function, not {agent!r:.60}")

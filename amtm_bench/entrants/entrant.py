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
    """A named factory, checked before it plays.

    Attributes:
        name: Its label in results.
        factory: Makes an agent from an environment. Its `action`, `observation` and `sees_demand`, where it
            has them, become the entrant's.
        parameters: Keyword arguments for the factory.
        identity: A hash of what decides its behaviour. None where that is unknown; its episodes are then not
            cached.
        packages: The project's packages whose code it runs.
        module: The user's module that the factory comes from.
        recipe: A function and its arguments, which rebuild the entrant in another process.

    Raises:
        AMTMError: The factory cannot be called with an environment and `parameters`, or names an unknown
            mode.
    """

    name: str
    factory: Factory
    parameters: dict[str, Any] = field(default_factory=dict)
    identity: str | None = None
    packages: tuple[str, ...] = LEARNED_CODE
    module: UserModule | None = None
    recipe: tuple[Callable[..., "Entrant"], tuple[Any, ...]] | None = None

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
        """The environment that this agent acts in.

        Args:
            world: The scenario to play.
            render_mode: Passed on to the environment.

        Returns:
            A `PeriodicEnv` if the agent sets rates, or else an `AMTMEnv` in the agent's modes.
        """
        if self.action == "rates":
            return PeriodicEnv(world, render_mode=render_mode)
        return AMTMEnv(world, action=self.action, observation=self.observation, render_mode=render_mode)

    def make_agent(self, env: Any, seed: int) -> Any:
        """Call the factory for one episode's agent.

        Args:
            env: What `make_env` gave.
            seed: The traffic seed, for a factory that has a `seed` parameter.

        Returns:
            An object with `predict`. A plain function of the observation is wrapped in one.

        Raises:
            AMTMError: The factory gave neither an agent nor a function.
        """
        with self.running():
            agent = self.factory(env, **self._arguments(seed))
        if hasattr(agent, "predict"):
            return agent
        if callable(agent):
            return _Function(agent)
        raise AMTMError(f"the factory must return an agent with predict(), or a function, not {agent!r:.60}")

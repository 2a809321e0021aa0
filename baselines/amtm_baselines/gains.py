"""The parameters of the rules that `amtm tune` searches, each with its range."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from amtm_baselines.tuned import stored_parameters
from amtm_gym import Scenario, World
from amtm_gym.base.errors import check_choice, check_number


def searched(low: float, high: float) -> Any:
    """A field of `Gains` that tuning tries from `low` to `high`.

    If `low` is above 0, the search is on a log scale, and values must be above 0.
    """
    return dataclasses.field(metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True)
class Gains:
    """A rule's parameters, checked. Subclasses declare each with `searched`."""

    agent: ClassVar[str]
    """The rule's name on the leaderboard."""
    may_be_zero: ClassVar[tuple[str, ...]] = ()
    """Parameters with a log scale that a user may switch off."""

    def __post_init__(self) -> None:
        for name, (low, _) in self.ranges().items():
            above = low > 0 and name not in self.may_be_zero
            value = check_number(name, getattr(self, name), 0 if low > 0 else -1e6, 1e6, above=above)
            object.__setattr__(self, name, value)

    @classmethod
    def ranges(cls) -> dict[str, tuple[float, float]]:
        """The least and the greatest value that tuning tries for each parameter."""
        return {field.name: field.metadata["range"] for field in dataclasses.fields(cls)}

    @classmethod
    def without_effect(cls, scenario: Scenario) -> tuple[str, ...]:
        """The parameters that change nothing in a scenario, and that tuning leaves as they are."""
        return ()

    @classmethod
    def for_world(
        cls, world: World, tuned: str | os.PathLike[str] | None, given: Mapping[str, float]
    ) -> Self:
        """A scenario's parameters in the file `tuned` (None is the shipped results), with `given` on top."""
        parameters = stored_parameters(cls.agent, world, tuned) | dict(given)
        for name in parameters:
            check_choice(f"parameter of {cls.agent}:", name, cls.ranges())
        return cls(**stored_parameters(cls.agent, world) | parameters)

"""The parameters of the rules that `amtm tune` searches, each with its range."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from amtm_baselines.tuned import stored_parameters
from amtm_gym import World
from amtm_gym.base.errors import check_choice, check_number


def searched(low: float, high: float) -> Any:
    """Declare a field of `Gains`.

    Args:
        low: The least value that tuning tries. If it is above 0, the search is on a log scale, and values
            must be above 0.
        high: The greatest.

    Returns:
        The dataclass field.
    """
    return dataclasses.field(metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True)
class Gains:
    """A rule's parameters. Subclasses declare each with `searched`.

    Raises:
        AMTMError: If one is not a finite number, or is negative or zero where it must not be.
    """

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
        """Where tuning searches.

        Returns:
            The least and the greatest value of each parameter.
        """
        return {field.name: field.metadata["range"] for field in dataclasses.fields(cls)}

    @classmethod
    def for_world(
        cls, world: World, tuned: str | os.PathLike[str] | None, given: Mapping[str, float]
    ) -> Self:
        """The stored parameters of a scenario, with a user's changes.

        Args:
            world: The scenario.
            tuned: A file that `amtm tune` wrote, or None for the shipped results.
            given: Parameters that replace the stored ones.

        Returns:
            All parameters.

        Raises:
            AMTMError: If a parameter is unknown or out of range, or the file has nothing for this scenario.
        """
        parameters = stored_parameters(cls.agent, world, tuned) | dict(given)
        for name in parameters:
            check_choice(f"parameter of {cls.agent}:", name, cls.ranges())
        return cls(**stored_parameters(cls.agent, world) | parameters)

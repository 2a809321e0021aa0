"""A row of named features for each link, from the telemetry and the paths. One policy then fits all links."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError, check_choice
from amtm_gym.kernel.state import LINK_FEATURES
from amtm_gym.views import row_features
from amtm_gym.views.coupling import compiled_coupling
from amtm_gym.views.layout import OBSERVATIONS, Layout, as_numbers
from amtm_gym.views.rhythm import new_filter
from amtm_gym.world import World

VERSION = 1
"""Saved models hold it. A change to any built-in feature needs a new one, beside which this one must stay."""

_PARTS = (*LINK_FEATURES, "price", "sent_price")


class FeatureGroup(ABC):
    """Your own features for each link. Subclass it, and pass the subclass as `extra`.

    Each episode of each network gets a new instance, so it may remember. A saved model holds the class as a
    pickle does: by its name if it can be imported, and whole if it is defined in the script.

    Args:
        world: The scenario being played. Its `network` has the links and the paths.

    >>> class Idle(FeatureGroup):
    ...     names = ("idle",)
    ...
    ...     def update(self, seen):
    ...         return [seen["idle"]]
    """

    names: tuple[str, ...] = ()
    """Those of its columns."""

    def __init__(self, world: World) -> None:
        self.world = world

    @abstractmethod
    def update(self, seen: dict[str, np.ndarray]) -> ArrayLike:
        """(len(names), links) finite numbers, from the parts of the next observation, each (links,)."""


def _listed(given: object) -> tuple:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


@dataclass(frozen=True)
class Columns:
    """Which features a row has: the built-in groups but those `without`, and then the `extra` ones."""

    without: tuple[str, ...] = ()
    extra: tuple[type[FeatureGroup], ...] = ()
    version: int = VERSION

    @classmethod
    def of(cls, without: object, extra: object) -> "Columns":
        """From a user's arguments, each one group or several."""
        return cls(_listed(without), _listed(extra))

    def __post_init__(self) -> None:
        for name in self.without:
            check_choice("feature group", name, row_features.GROUPS)
        for group in self.extra:
            if not (isinstance(group, type) and issubclass(group, FeatureGroup)):
                raise AMTMError(f"extra takes subclasses of amtm_gym.FeatureGroup, not {group!r:.60}")
            if isinstance(group.names, str) or not group.names:
                raise AMTMError(f"{group.__name__}.names must list its features, like ('mine',)")
        names = self.names
        if not names:
            raise AMTMError("a row needs at least one feature; leave out fewer groups")
        if len(set(names)) < len(names):
            raise AMTMError(f"two features are named {max(names, key=names.count)!r}")

    @property
    def built_in(self) -> list[str]:
        """The names of the built-in features that are kept."""
        kept = (names for group, names in row_features.GROUPS.items() if group not in self.without)
        return [name for names in kept for name in names]

    @property
    def names(self) -> tuple[str, ...]:
        """Those of all columns."""
        return (*self.built_in, *(name for group in self.extra for name in group.names))

    def lowest(self) -> np.ndarray:
        """(features,) float32 lower bounds."""
        known = [name for name in self.built_in if name in row_features.NEVER_NEGATIVE]
        return np.array([0.0 if name in known else -np.inf for name in self.names], np.float32)


class LinkRows:
    """Turns one episode's observations into rows, one observation after another.

    The per-link environments use it. Use it yourself to play a policy that was trained on them.

    Args:
        world: The scenario being played. Only its paths and its typical price are read.
        without: Built-in groups of features to leave out, by their keys in `FEATURE_GROUPS`.
        extra: Subclasses of `FeatureGroup`, whose columns follow.

    Attributes:
        names: Those of the columns.

    Raises:
        AMTMError: If a group is unknown or unusable, or two features share a name.

    >>> from amtm_gym import AMTMEnv
    >>> env = AMTMEnv("AMTM-Abilene-v0", action="price_change")
    >>> rows = LinkRows(env.world, without="rhythm")
    >>> rows.update(env.reset(seed=0)[0]).shape == (30, len(rows.names))
    True
    """

    def __init__(
        self,
        world: World,
        without: str | Iterable[str] = (),
        extra: type[FeatureGroup] | Iterable[type[FeatureGroup]] = (),
    ) -> None:
        if not isinstance(world, World):
            raise AMTMError(f"LinkRows needs a World, such as env.unwrapped.world, not {world!r:.60}")
        columns = Columns.of(without, extra)
        self.names = columns.names
        self._kept = (
            [row_features.NAMES.index(name) for name in columns.built_in] if columns.without else None
        )
        self._extra = [group(world) for group in columns.extra]
        self._typical_price = world.typical_price
        self._coupling = compiled_coupling(world.network)
        self._memory = np.zeros(world.network.num_links, row_features.MEMORY)
        self._rhythm = new_filter(world.network.num_links)
        self._shapes = [(Layout(world, "price", mode).observation_size,) for mode in OBSERVATIONS]
        self._steps = 0

    def update(self, observation: ArrayLike) -> np.ndarray:
        """Take in the episode's next observation, from the one that `reset` gives.

        Args:
            observation: That of an environment with one price per link, unchanged by wrappers.

        Returns:
            (links, features) float32.

        Raises:
            AMTMError: If it is of another network or is a batch, or an `extra` group gives another
                shape or a number that is not finite.
        """
        links = len(self._memory)
        flat = np.asarray(observation, np.float32)
        if flat.shape not in self._shapes:
            raise AMTMError(
                f"rows need one observation of this network, of shape {self._shapes[0]}, not {flat.shape}"
            )
        parts = flat[: len(_PARTS) * links].reshape(-1, links)
        records = np.empty(links, row_features.ROW)
        row_features.next_rows(
            parts.T.copy(),
            self._steps,
            self._typical_price,
            self._coupling,
            self._memory,
            self._rhythm,
            records,
        )
        self._steps += 1
        rows = records.view(np.float32).reshape(links, -1)
        if self._kept is not None:
            rows = rows.take(self._kept, axis=1)
        return np.hstack([rows, *(_own(group, parts) for group in self._extra)]) if self._extra else rows


def _own(group: FeatureGroup, parts: np.ndarray) -> np.ndarray:
    """(links, features) of a user's group, which gets a copy of the (parts, links) observation."""
    what = f"{type(group).__name__}.update"
    values = as_numbers(f"the result of {what}", group.update(dict(zip(_PARTS, parts.copy(), strict=True))))
    shape = len(group.names), parts.shape[1]
    if np.atleast_2d(values).shape != shape:
        raise AMTMError(f"{what} must give shape {shape}, not {values.shape}")
    if not (np.abs(values) < np.finfo(np.float32).max).all():
        raise AMTMError(f"{what} gave a number that is not finite")
    return values.reshape(shape).T.astype(np.float32)

"""Makes shared arrays read-only, so that no agent or environment can change what another one plays."""

import copyreg
from typing import Any, ClassVar, TypeVar

import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.topology import CapacitySeries, Demands, Topology, Trace

T = TypeVar("T")

_PLAIN_DATA = (Topology, Demands, Trace, CapacitySeries)


def read_only(value: T) -> T:
    """The value with no writable array in it.

    A writable array, or a view, is replaced by a read-only copy, so whoever passed it in keeps their own.
    Tuples, and lists and dictionaries of arrays, are rebuilt. Plain data and sparse matrices get their copies
    in place. Anything else is left as it is.
    """
    item: Any = value
    if isinstance(item, np.ndarray):
        if item.flags.writeable or not item.flags.owndata:
            item = item.copy(order="K")
            item.flags.writeable = False
    elif isinstance(item, tuple):
        item = getattr(type(item), "_make", tuple)(map(read_only, item))
    elif isinstance(item, list) and any(isinstance(part, np.ndarray) for part in item):
        item = [read_only(part) for part in item]
    elif isinstance(item, dict) and any(isinstance(part, np.ndarray) for part in item.values()):
        item = {key: read_only(part) for key, part in item.items()}
    elif isinstance(item, _PLAIN_DATA) or hasattr(item, "indptr"):
        freeze(item)
    return item


def freeze(owner: object) -> None:
    """Apply `read_only` to each attribute."""
    attributes = vars(owner)
    for name in attributes:
        attributes[name] = read_only(attributes[name])


class SetOnce:
    """Refuses to replace the attributes that `_set_once` names, or with None any.

    The kernel checks no bounds, so whatever its sizes follow from must stay as it was.
    """

    _set_once: ClassVar[tuple[str, ...] | None] = None

    def __setattr__(self, name: str, value: object) -> None:
        is_fixed = self._set_once is None or name in self._set_once
        if is_fixed and vars(self).get(name, value) is not value:
            raise AMTMError(
                f"{type(self).__name__}.{name} cannot be replaced; make another environment with the "
                "settings that you want"
            )
        super().__setattr__(name, value)


class Frozen(SetOnce):
    """Freezes pickles and copies, whose arrays NumPy makes writable. Subclasses call `freeze` when built."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self)


def _rebuilt(kind: type, state: dict[str, Any]) -> object:
    data: object = object.__new__(kind)
    vars(data).update(state)
    return read_only(data)


for _kind in _PLAIN_DATA:
    copyreg.pickle(_kind, lambda data: (_rebuilt, (type(data), vars(data))))

"""What the attributes of links mean, and the refusal of those that could change the network unread."""

import re
from collections.abc import Collection, Sequence
from numbers import Number

from amtm_gym.files.records import Fault, NetworkListing, first_few
from amtm_gym.files.tables.headings import CAPACITY, DELAY, DIRECTION, DISTANCE, ID, UNIT
from amtm_gym.files.tables.numbers import is_missing
from amtm_gym.files.tables.pairs import is_quantity
from amtm_gym.files.units import split_heading

LABELS = ("linklabel", "label", "linktype", "linknote")

_LONGEST_KM = 20_000
_KINDS_OF_LINK = 5  # the most speeds that even a small network is likely to have
_CAPACITY_WORDS = {"cap", "capacity", "bw", "bandwidth", "speed"}
_OTHER_WORDS = {"cost", "price", "unit", "units", "used", "util", "utilization", "utilisation", "module"}
_REVERSE_WORDS = {"rev", "reverse", "back", "backward", "bwd", "return", "ba"}


class Attributes:
    """The names that a network's links use. The option `capacity_column`, if given, must be among them.

    Attributes:
        headings: The plain name and the unit of each attribute.
        capacity: Those that hold the capacity; the first with a value counts.
        reverse: Those that hold the capacity from target to source.
        rivals: Other numbers whose name speaks of capacity. None, if the option picked one.
    """

    def __init__(self, network: NetworkListing, capacity_column: str | int | None) -> None:
        self._network = network
        keys = dict.fromkeys(key for edge in network.edges for key in edge.attributes)
        self.headings = {key: split_heading(key) for key in keys}
        chosen = [] if capacity_column is None else self._chosen(capacity_column)
        self.capacity = chosen or self.named(["linkspeedraw"]) or self.named(CAPACITY)
        others = [
            key for key in keys if key not in self.capacity + self.named(CAPACITY) and self._is_capacity(key)
        ]
        self.reverse = [] if chosen else [key for key in others if _words(key) & _REVERSE_WORDS]
        self.reverse += [key for key in self.named(["reversecapacity"]) if key not in self.reverse + chosen]
        self.rivals = [] if chosen else [key for key in others if key not in self.reverse]

    def named(self, names: Sequence[str]) -> list[str]:
        """The attributes with one of these plain names, in their order."""
        found = (key for name in names for key, (n, _) in self.headings.items() if n in (name, "link" + name))
        return list(dict.fromkeys(found))

    def unread(self) -> list[str]:
        """The attributes with plain values that no reader uses, but for those that only name a link."""
        read = self.named((*DISTANCE, *DELAY, *DIRECTION, *UNIT, *LABELS)) + self.capacity + self.reverse
        if self.named(["linkspeedraw"]):  # the Zoo's, which LinkSpeed only repeats
            read += self.named(["speed"])
        filled = {
            key
            for edge in self._network.edges
            for key, value in edge.attributes.items()
            if isinstance(value, str | Number) and not is_missing(value)
        }
        return [
            key
            for key, (name, _) in self.headings.items()
            if key in filled - {*read} and not ID.fullmatch(name)
        ]

    def refuse_choice(self, keys: Sequence[str]) -> Exception:
        """The error for attributes of which any may be the capacity."""
        message = (
            f"the capacity may be in {first_few(keys, 12)}; set capacity_column to the one that holds it"
        )
        return Fault(message)

    def _chosen(self, wanted: str | int) -> list[str]:
        name = f"column {wanted}" if str(wanted).isdecimal() else str(wanted)
        keys = [name] if name in self.headings else self.named([split_heading(name)[0]])
        if not keys:
            known = first_few(list(self.headings), 12) or "none"
            message = f"capacity_column={wanted!r} is not among the links' attributes: {known}"
            raise Fault(message)
        return keys

    def _is_capacity(self, key: str) -> bool:
        words = _words(key)
        if not words & _CAPACITY_WORDS or words & _OTHER_WORDS:
            return False
        values = (edge.attributes.get(key) for edge in self._network.edges)
        return any(is_quantity(str(value)) for value in values if not is_missing(value))


def may_be_lengths(values: Collection[float], cables: int = 0) -> bool:
    """Whether unnamed numbers could be kilometres: a network has many lengths, and few kinds of link.

    `values` are distinct. `cables`, the number of joined pairs of nodes, allows a large network more kinds.
    """
    return len(values) > max(_KINDS_OF_LINK, cables / 3) and max(values) < _LONGEST_KM


def _words(key: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", key)}

"""Capacity and length of each listed link, from whichever attributes state them."""

from collections.abc import Callable, Sequence

import numpy as np

from amtm_gym.files import units
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Edge, NetworkListing, count, file_error, first_few, quoted
from amtm_gym.files.tables.headings import CAPACITY, DELAY, DISTANCE, UNIT
from amtm_gym.files.tables.numbers import is_missing, settle_decimal, split_quantity, to_number

_LABELS = ("linklabel", "label", "linktype", "linknote")
_RANGE = (1e-6, 1e12)  # Mbit/s


class LinkReader:
    """Reads one value per listed link, NaN where there is none, and notes what it assumes."""

    def __init__(self, network: NetworkListing, options: ReadOptions, notes: list[str]) -> None:
        self._network, self._options, self._notes = network, options, notes
        self._edges = network.edges
        keys = dict.fromkeys(key for edge in self._edges for key in edge.attributes)
        self._headings = {key: units.split_heading(key) for key in keys}
        self._capacity_keys = self._chosen_keys() or self._keys(["linkspeedraw"]) or self._keys(CAPACITY)
        used = self._capacity_keys + self._keys(DISTANCE + DELAY)
        values = (edge.attributes.get(key) for edge in self._edges for key in used)
        self._decimal = settle_decimal(values, network.delimiter, options.decimal, notes)

    def capacities(self) -> np.ndarray:
        """Mbit/s, from a number, a number with a unit, or a label such as OC-192."""
        capacity = np.full(len(self._edges), np.nan)
        used = []
        for key in self._capacity_keys:
            if (open_links := np.isnan(capacity)).any():
                capacity = np.where(open_links, self._capacity_column(key), capacity)
                used.append(key)
        if len(used) > 1 or (used and len(self._capacity_keys) > 1):
            self._notes.append(
                f"Of {first_few(self._capacity_keys)}, the first with a value was taken as the capacity; "
                "capacity_column picks one."
            )
        self._fill_from_labels(capacity)
        for position in np.flatnonzero((capacity < _RANGE[0]) | (capacity > _RANGE[1])):
            message = f"a capacity of {capacity[position]:g} Mbit/s is out of range; check capacity_unit"
            raise self._fault(self._edges[position], message)
        return capacity

    def lengths(self) -> np.ndarray:
        """Kilometres, from a distance or else from a propagation delay."""
        km = np.full(len(self._edges), np.nan)
        for key in self._keys(DISTANCE):
            default = 1.0 if self._headings[key][0] in ("km", "dist") else None
            km = np.where(np.isnan(km), self._measures(key, units.length_unit, default, "km"), km)
        for key in self._keys(DELAY):
            if np.isnan(km).any():
                stated = units.time_unit(self._options.delay_unit or self._network.delay_unit or "")
                delay = self._measures(key, units.time_unit, stated, "ms")
                km = np.where(np.isnan(km), delay * units.KM_PER_MS, km)
        return km

    def spare_keys(self) -> list[str]:
        """Numeric attributes that were not understood, one of which may be the capacity."""
        known = {*self._keys((*DISTANCE, *DELAY, "id", "key")), *self._capacity_keys}
        first = self._edges[0].attributes
        return [k for k in first if k not in known and to_number(first[k], self._decimal) is not None]

    def _keys(self, names: Sequence[str]) -> list[str]:
        found = (
            key for name in names for key, (n, _) in self._headings.items() if n in (name, "link" + name)
        )
        return list(dict.fromkeys(found))

    def _chosen_keys(self) -> list[str]:
        wanted = self._options.capacity_column
        if wanted is None:
            return []
        name = f"column {wanted}" if str(wanted).isdecimal() else str(wanted)
        keys = [name] if name in self._headings else self._keys([units.split_heading(name)[0]])
        if not keys:
            known = first_few(list(self._headings), 12) or "none"
            message = f"capacity_column={wanted!r} is not among the links' attributes: {known}"
            raise file_error(self._network.origin, None, message)
        return keys

    def _capacity_column(self, key: str) -> np.ndarray:
        stated, bare = np.full((2, len(self._edges)), np.nan)
        unit_keys = [] if self._headings[key][0] == "linkspeedraw" else self._keys(UNIT)
        unread = []
        for position, edge in enumerate(self._edges):
            if is_missing(value := edge.attributes.get(key)):
                continue
            number, unit = self._quantity(edge, key)
            unit = unit or next((str(edge.attributes.get(name) or "") for name in unit_keys), "")
            if number is not None and not unit:
                bare[position] = number
            elif number is not None and (size := units.rate_unit(unit)):
                stated[position] = number * size
            elif speed := units.speed_in(str(value)):
                stated[position] = speed
            elif number is not None or split_quantity(str(value))[0]:
                hint = "write it as 2500, 2.5 Gbps or OC-48, and keep to one decimal mark"
                raise self._fault(edge, f"cannot read {key} {quoted(value)}; {hint}")
            else:
                unread.append(str(value))
        if unread:
            self._notes.append(f"No speed could be read from {key} {first_few(list(dict.fromkeys(unread)))}.")
        if (bare > 0).any():
            stated = np.where(np.isnan(bare), stated, bare.clip(max=1e200) * self._bare_unit(key, bare))
        return np.where(stated > 0, stated, np.nan)

    def _bare_unit(self, key: str, bare: np.ndarray) -> float:
        name, unit = self._headings[key]
        unit = "bit/s" if name == "linkspeedraw" else unit
        for stated in (self._options.capacity_unit, unit, self._network.capacity_unit):
            if stated and (size := units.rate_unit(stated)):
                return size
        typical = float(np.quantile(bare[bare > 0], 0.5))
        guess = units.likely_rate_unit(typical)
        self._notes.append(
            f"Capacities in {quoted(key)} have no known unit and were read as {guess}, which makes the "
            f"median {typical * units.RATE_NAMES[guess]:,.6g} Mbit/s; set capacity_unit if that is wrong."
        )
        return units.RATE_NAMES[guess]

    def _fill_from_labels(self, capacity: np.ndarray) -> None:
        keys, read = self._keys(_LABELS), []
        for position in np.flatnonzero(np.isnan(capacity)):
            for key in keys:
                label = self._edges[position].attributes.get(key)
                is_name = key.lower() == "label" and len(str(label)) < 3  # E1 and T3 are also carriers
                if isinstance(label, str) and not is_name and (speed := units.speed_in(label)):
                    capacity[position] = speed
                    read.append(f"{quoted(label)} as {speed:,g} Mbit/s")
                    break
        if read:
            self._notes.append(f"Labels gave the capacity of {count(len(read), 'link')}, such as {read[0]}.")

    def _measures(
        self, key: str, size_of: Callable[[str], float | None], default: float | None, assumed: str
    ) -> np.ndarray:
        default = size_of(self._headings[key][1]) or default
        values, guessed = np.full(len(self._edges), np.nan), False
        for position, edge in enumerate(self._edges):
            if is_missing(edge.attributes.get(key)):
                continue
            number, unit = self._quantity(edge, key)
            size = size_of(unit) if unit else default or 1.0
            if number is None or size is None or number * size > 1e9:
                raise self._fault(edge, f"cannot read {key} {quoted(edge.attributes[key])}")
            values[position] = number * size
            guessed |= not (unit or default)
        if guessed:
            hint = "set delay_unit" if assumed == "ms" else "put the unit in the name"
            self._notes.append(
                f"{quoted(key)} has no known unit and was read as {assumed}; {hint} if it is not."
            )
        return values

    def _quantity(self, edge: Edge, key: str) -> tuple[float | None, str]:
        value = edge.attributes[key]
        digits, unit = split_quantity(value) if isinstance(value, str) else (value, "")
        number = to_number(digits, self._decimal)
        if number is not None and number < 0:
            raise self._fault(edge, f"{key} {quoted(value)} is negative")
        return number, unit

    def _fault(self, edge: Edge, message: str) -> Exception:
        link = f"link {quoted(edge.source)} to {quoted(edge.target)}"
        return file_error(self._network.origin, edge.line, f"{link}: {message}")

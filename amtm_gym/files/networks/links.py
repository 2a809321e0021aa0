"""Capacity and length of each listed link, from whichever attributes state them."""

from collections.abc import Callable

import numpy as np

from amtm_gym.files import units
from amtm_gym.files.networks.attributes import LABELS, Attributes
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import NAMES_SHOWN, Edge, Fault, NetworkListing, count, first_few, quoted
from amtm_gym.files.tables.headings import DELAY, DISTANCE, UNIT, check_unit
from amtm_gym.files.tables.numbers import is_missing, settle_decimal, split_quantity, to_number
from amtm_gym.files.tables.rates import HOW_TO_WRITE, in_megabits, read_rate

_RANGE = (1e-6, 1e12)  # Mbit/s
_EARTH_GIRTH = 40_075.0  # km


class LinkReader:
    """Reads one value per listed link, NaN where there is none.

    What it assumes of capacities goes into its `capacity_notes`, and the rest into `notes`.
    """

    def __init__(
        self, network: NetworkListing, attributes: Attributes, options: ReadOptions, notes: list[str]
    ) -> None:
        self.capacity_notes = list(network.capacity_notes)
        self._network = network
        self._attributes = attributes
        self._options = options
        self._notes = notes
        self._edges = network.edges
        self._headings = attributes.headings
        used = attributes.capacity + attributes.reverse + attributes.named(DISTANCE + DELAY)
        values = (edge.attributes.get(key) for edge in self._edges for key in used)
        self._decimal = settle_decimal(values, network.delimiter, options.decimal, notes)

    def capacities(self) -> np.ndarray:
        """Mbit/s, from a number, a number with a unit, or a label such as OC-192."""
        keys = self._attributes.capacity
        rivals = self._attributes.rivals
        # Only an attribute that is plainly the capacity overrules another.
        is_plain = bool(keys) and self._headings[keys[0]][0] in ("capacity", "linkcapacity", "linkspeedraw")
        if (rivals and not is_plain) or (self._attributes.reverse and not keys):
            raise self._attributes.refuse_choice(keys + rivals + self._attributes.reverse)
        stated = self._units(keys + self._attributes.reverse[:1])
        advice = ". For a capacity series alone, set series_capacity_unit instead"
        check_unit("capacity_unit", self._options.capacity_unit, stated, units.rate_unit, advice)
        capacity = np.full(len(self._edges), np.nan)
        for key in keys:
            if np.isnan(capacity).any() or not is_plain:
                column = self._capacity_column(key)
                if not is_plain and (abs(column - capacity) > 1e-9 * column).any():
                    raise self._attributes.refuse_choice(keys)
                capacity = np.where(np.isnan(capacity), column, capacity)
        if len(keys) > 1:
            self.capacity_notes.append(
                f"Of {first_few(keys, 12)}, the first with a value was taken as the capacity; "
                "capacity_column picks one."
            )
        self._fill_from_labels(capacity)
        return self._in_range(capacity)

    def reverse_capacities(self) -> np.ndarray:
        """Mbit/s from target to source, where an attribute gives that apart."""
        keys = self._attributes.reverse[:1]
        if not keys:
            return np.full(len(self._edges), np.nan)
        self.capacity_notes.append(
            f"{quoted(keys[0])} is the capacity from target to source of a two-way link."
        )
        return self._in_range(self._capacity_column(keys[0]))

    def _in_range(self, capacity: np.ndarray) -> np.ndarray:
        for position in np.flatnonzero((capacity < _RANGE[0]) | (capacity > _RANGE[1])):
            message = f"a capacity of {capacity[position]:g} Mbit/s is out of range; check capacity_unit"
            raise self._fault(self._edges[position], message)
        return capacity

    def lengths(self) -> np.ndarray:
        """Kilometres, from a distance or else from a propagation delay."""
        for option, names, size_of in (
            ("length_unit", DISTANCE, units.length_unit),
            ("delay_unit", DELAY, units.time_unit),
        ):
            keys = self._attributes.named(names)
            check_unit(option, getattr(self._options, option), self._units(keys), size_of)
        km = np.full(len(self._edges), np.nan)
        for key in self._attributes.named(DISTANCE):
            usual = "km" if self._headings[key][0] == "dist" else ""
            default = units.length_unit(self._options.length_unit or usual)
            km = np.where(np.isnan(km), self._measures(key, units.length_unit, default, "length_unit"), km)
        for key in self._attributes.named(DELAY):
            if np.isnan(km).any():
                stated = units.time_unit(self._options.delay_unit or self._network.delay_unit or "")
                delay = self._measures(key, units.time_unit, stated, "delay_unit")
                km = np.where(np.isnan(km), delay * units.KM_PER_MS, km)
        return km

    def _units(self, keys: list[str]) -> dict[str, str]:
        """The unit that each attribute's name gives it; empty where it gives none."""
        implied = {"linkspeedraw": "bit/s", "km": "km"}
        return {key: self._headings[key][1] or implied.get(self._headings[key][0], "") for key in keys}

    def _capacity_column(self, key: str) -> np.ndarray:
        is_raw = self._headings[key][0] == "linkspeedraw"
        unit_keys = [] if is_raw else self._attributes.named(UNIT)[:1]
        rates = []
        unread = []
        for edge in self._edges:
            value = edge.attributes.get(key)
            rate = read_rate(
                value, "".join(str(edge.attributes.get(k) or "") for k in unit_keys), self._decimal
            )
            if rate is None and not is_missing(value):
                if split_quantity(str(value))[0]:
                    raise self._fault(edge, f"cannot read {key} {quoted(value)}; {HOW_TO_WRITE}")
                unread.append(str(value))
            rates.append(rate or (0.0, 1.0))
        if unread:
            words = first_few(list(dict.fromkeys(unread)), NAMES_SHOWN)
            self.capacity_notes.append(f"No speed could be read from {key} {words}.")
        stated = (self._units([key])[key], self._options.capacity_unit, self._network.capacity_unit)
        capacity = in_megabits(rates, stated, self.capacity_notes)
        return np.where(capacity > 0, capacity, np.nan)

    def _fill_from_labels(self, capacity: np.ndarray) -> None:
        keys = self._attributes.named(LABELS)
        read = []
        for position in np.flatnonzero(np.isnan(capacity)):
            for key in keys:
                label = self._edges[position].attributes.get(key)
                is_name = key.lower() == "label" and len(str(label)) < 3  # E1 and T3 are also carriers
                if isinstance(label, str) and not is_name and (speed := units.speed_in(label)):
                    capacity[position] = speed
                    read.append(f"{quoted(label)} as {speed:,g} Mbit/s")
                    break
        if read:
            self.capacity_notes.append(
                f"Labels gave the capacity of {count(len(read), 'link')}, such as {read[0]}."
            )

    def _measures(
        self, key: str, size_of: Callable[[str], float | None], default: float | None, option: str
    ) -> np.ndarray:
        """Kilometres or milliseconds. `size_of` gives those in a unit, and `option` sets a bare number's."""
        default = size_of(self._units([key])[key]) or default
        is_delay = option == "delay_unit"
        values = np.full(len(self._edges), np.nan)
        guessed = False
        for position, edge in enumerate(self._edges):
            if is_missing(value := edge.attributes.get(key)):
                continue
            digits, unit = split_quantity(value) if isinstance(value, str) else (value, "")
            number = to_number(digits, self._decimal)
            size = size_of(unit) if unit else default or 1.0
            if number is None or size is None or not 0 <= number * size <= 1e9:
                raise self._fault(
                    edge, f"cannot read {key} {quoted(value)} as a length or a delay of at least 0"
                )
            values[position] = number * size
            guessed |= not (unit or default)
            km = values[position] * (units.KM_PER_MS if is_delay else 1)
            if km > _EARTH_GIRTH and not (is_delay and (unit or default)):  # a satellite's delay is longer
                message = f"{key} {quoted(value)} makes {km:,.0f} km, more than the Earth's girth"
                raise self._fault(edge, f"{message}; set {option}")
        if guessed:
            assumed = "ms" if is_delay else "km"
            self._notes.append(
                f"{quoted(key)} has no known unit and was read as {assumed}; set {option} if it is not."
            )
        return values

    def _fault(self, edge: Edge, message: str) -> Exception:
        link = f"link {quoted(edge.source)} to {quoted(edge.target)}"
        return Fault(f"{link}: {message}", edge.line)

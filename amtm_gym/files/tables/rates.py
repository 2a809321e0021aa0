"""Capacities as people write them: bare numbers, numbers with a unit, and speeds such as OC-192."""

from collections.abc import Iterable

import numpy as np

from amtm_gym.files.tables.numbers import split_quantity, to_number
from amtm_gym.files.units import RATE_NAMES, rate_unit, speed_in

NO_UNIT = "The capacities have no known unit"
HOW_TO_WRITE = "write it as 2500, 2.5 Gbps or OC-48, not negative, and keep to one decimal mark"

# The least median at which bare numbers in each unit are the capacities of a wide-area network.
_LIKELY_FROM = {"bit/s": 1e8, "kbit/s": 1e6, "Mbit/s": 0.0}


def read_rate(value: object, unit: str, decimal: str) -> tuple[float, float] | None:
    """A capacity's number, and the Mbit/s in its unit or NaN if it has none; None if `value` is no capacity.

    `unit` is what another cell of its row says, if any does.
    """
    digits, own_unit = split_quantity(value) if isinstance(value, str) else (value, "")
    unit = own_unit or unit
    number = to_number(digits, decimal)
    if number is not None and number < 0:
        return None
    if number is not None and (not unit or rate_unit(unit)):
        return min(number, 1e200), rate_unit(unit) or np.nan  # a greater one could overflow
    speed = speed_in(str(value))
    return (speed, 1.0) if speed else None


def in_megabits(
    rates: list[tuple[float, float]],
    units: Iterable[str | None],
    notes: list[str],
    option: str = "capacity_unit",
) -> np.ndarray:
    """Capacities in Mbit/s, from what `read_rate` gives.

    Bare numbers are in the first of `units` that is one of rate. If none is, their size tells the unit, and a
    note that starts with `NO_UNIT` says so and names the `option` to set.
    """
    numbers, sizes = np.array(rates).reshape(-1, 2).T
    size = next(filter(None, (rate_unit(unit or "") for unit in units)), None)
    bare = numbers[np.isnan(sizes) & (numbers > 0)]
    if size is None and len(bare):
        median = float(np.median(bare))
        guess = next(unit for unit, least in _LIKELY_FROM.items() if median >= least)
        size = RATE_NAMES[guess]
        notes.append(
            f"{NO_UNIT} and were read as {guess}, which makes the median {median * size:,.6g} Mbit/s; "
            f"set {option} if that is wrong."
        )
    return numbers * np.nan_to_num(sizes, nan=size or 1.0)

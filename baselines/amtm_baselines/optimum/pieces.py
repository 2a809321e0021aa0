"""Utility curves cut into pieces on which Newton's method is at ease: straight, or smoothly curved."""

from functools import lru_cache

import numpy as np

from amtm_gym.kernel import curves

PIECE = np.dtype([("flow_class", "i8"), ("low", "f8"), ("high", "f8"), ("slope", "f8")])
CURVED = -1.0  # in place of a slope

_FEW_CORNERS = 16
_CHORD_ERROR = 2e-5  # of rate times slope, so about this much of `utility_ratio`


@lru_cache(maxsize=64)
def _corners(rate_bytes: bytes, value_bytes: bytes) -> np.ndarray:
    """Few knots whose chords stay close to a tabulated curve."""
    rate = np.frombuffer(rate_bytes)
    value = np.frombuffer(value_bytes)
    worth = np.gradient(value, rate) * rate
    allowed = _CHORD_ERROR * np.maximum(worth, 0.05 * np.median(worth)) + 1e-14 * np.abs(value).max()
    kept = np.array([0, len(rate) - 1])
    while (excess := value - np.interp(rate, rate[kept], value[kept]) - allowed).max() > 0:
        kept = np.union1d(kept, excess.argmax())
    return kept


def _cut(k: int, c: curves.Record, straighten: bool) -> list[tuple[int, float, float, float]]:
    pieces = []
    if c["floor"] > 0:
        slope = curves.evaluate(np.array([c]), np.zeros(1, np.int64), np.zeros(1))[1, 0]
        pieces.append((k, 0.0, c["floor"], slope))
    if c["kind"] == curves.TABULATED:
        kept = _corners(c["knot_rate"].tobytes(), c["knot_value"].tobytes())
        if straighten or len(kept) <= _FEW_CORNERS:
            rate = c["knot_rate"][kept]
            value = c["weight"] * c["knot_value"][kept]
            slopes = (np.diff(value) / np.diff(rate)).clip(0.0)
            return pieces + [(k, rate[i], rate[i + 1], slope) for i, slope in enumerate(slopes)]
    return [*pieces, (k, c["floor"], c["demand"], CURVED)]


def cut_curves(table: np.ndarray, straighten: bool = False) -> np.ndarray:
    """Cut each class's utility into `PIECE`s from rate zero to its demand, by class and then by rate.

    `table` holds (classes,) `curves.FLOW_CLASS` records. With `straighten` every tabulated curve becomes
    chords, and not only one with few corners.
    """
    return np.array([piece for k, c in enumerate(table) for piece in _cut(k, c, straighten)], PIECE)


def best_surplus(table: np.ndarray, index: np.ndarray, price: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The exact maximum of `utility - price * (rate - least)` for each flow, over rates from `least` up.

    All are (flows,): `index` is their classes in `table`, `price` that of their paths, and `least` the Mbit/s
    that they have for free. It differs from the brokers' response below a curve's floor, and between a
    tabulated curve's knots.
    """
    rate = curves.respond(table, index, price)
    for k in np.flatnonzero(table["kind"] == curves.TABULATED):
        c = table[k]
        chosen = index == k
        chords = np.minimum.accumulate(c["weight"] * np.diff(c["knot_value"]) / np.diff(c["knot_rate"]))
        rate[chosen] = c["knot_rate"][np.searchsorted(-chords, -price[chosen])]
    rate = np.maximum(rate, least)
    surplus = curves.evaluate(table, index, rate)[0] - price * (rate - least)
    if table["floor"].any():
        surplus = np.maximum(surplus, curves.evaluate(table, index, least)[0])
    return surplus

"""Colours, scales and text. Scales are fixed, so that any two pictures of a scenario compare."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.text import Text

from amtm_gym.rendering.text import printable

# Safe under colour blindness: price is a ramp of lightness, and everything else has its own shape.
INK = "#222222"
MUTED = "#666666"
TRACK = "#e2e2e2"
LOST = "#f0a8a8"
QUEUE = "#ffb000"
QUEUE_EDGE = "#5c3500"
FAILURE = "#000000"
AGENTS = ("#d55e00", "#0072b2")
PRICE_EDGES = np.array([0.1, 0.25, 0.5, 1.0, 2.0, 4.0])  # between colours, in typical prices
PRICES = to_rgba_array(["#93d9d0", "#4fb9d8", "#2190c8", "#2562b0", "#34338f", "#42095a", "#150420"])

LONGEST_QUEUE = 1.0  # s; dots stop growing here
DOWN_MARK: dict[str, Any] = {"marker": "X", "facecolors": FAILURE, "edgecolors": "white", "linewidths": 0.6}
DEGRADED_MARK: dict[str, Any] = {
    "marker": "v",
    "facecolors": "white",
    "edgecolors": FAILURE,
    "linewidths": 1.2,
}
QUEUE_MARK: dict[str, Any] = {"facecolors": QUEUE, "edgecolors": QUEUE_EDGE, "linewidths": 0.5}


def queue_diameter(delay: np.ndarray, link_width: float) -> np.ndarray:
    """Diameters in points of the dots for `delay` seconds of queueing; 0 for a queue too short to show.

    Area follows the delay up to `LONGEST_QUEUE`, in steps that keep an animation calm. `link_width` is of the
    map's fastest link, in points.
    """
    share = np.sqrt(np.clip(delay / LONGEST_QUEUE, 0, 1))
    stepped = np.round(10 * share) / 10
    return stepped * 2.4 * max(link_width, 5.0)


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def drawable(name: str, length: int, otherwise: str) -> str:
    """The `printable` name with "?" for each character that the font lacks; `otherwise` if it lacks most."""
    text = printable(name, length)
    missing = [c for c in text if ord(c) not in _glyphs()]
    return otherwise if 2 * len(missing) > len(text) else "".join("?" if c in missing else c for c in text)


def write(page: Axes, x: float, y: float, text: str, size: float = 8, **style: Any) -> Text:
    """Add literal text to the page: dollar signs start no formula. `style` has properties of a `Text`.

    `x` is its left end unless `ha` says otherwise, `y` its middle and `size` the font's, all in points.
    """
    style = {"color": INK, "va": "center", **style}
    return page.text(x, y, text, size=size, parse_math=False, **style)

"""The maps from actions to prices, and NIPU's update.

They take numbers or arrays, so the kernel compiles the very functions that agents call from Python.
"""

from typing import Any

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY

Values = Any  # a float, or an array of them

DEFAULT_N = 1e-6
DEFAULT_MU = 1e-5
# The "step_size" action reaches these factors above and below the defaults.
N_SPAN = 1000.0
MU_SPAN = 100.0

REFERENCE_PRICE = 0.1
"""The typical link price of the paper's classes. Step sizes are stated for it, and scaled for others."""


def nipu_update(
    price: Values, upstream_backlog: Values, overload: Values, n: Values, mu: Values, typical: float
) -> Values:
    """Algorithm 2's price step, from telemetry that is already divided by each link's capacity.

    Args:
        price: The last price sent.
        upstream_backlog: Queued at and before the link on the paths that cross it, in seconds of its
            capacity.
        overload: Admitted rate minus capacity, over the capacity.
        n: Price per Mbit of that backlog, stated for `REFERENCE_CAPACITY` and `REFERENCE_PRICE`.
        mu: Price per Mbit/s of overload, likewise.
        typical: The world's typical link price.

    Returns:
        The next price, at least 0 and not capped.
    """
    scale = REFERENCE_CAPACITY * typical / REFERENCE_PRICE
    return np.maximum(price + scale * (n * upstream_backlog + mu * overload), 0.0)


def price_from_action(action: Values, typical: float, span: float) -> Values:
    """Read an action as a price on an exponential scale: zero at -1, `typical` at 0, `span * typical` at 1.

    `typical` is the world's typical link price, and `span` must be above 2.
    """
    return typical * np.expm1(np.log(span - 1.0) * (action + 1.0)) / (span - 2.0)


def action_from_price(price: Values, typical: float, span: float) -> Values:
    """The inverse of `price_from_action`: from a price of 0 to `span * typical`, an action of -1 to 1."""
    return np.log1p(price * (span - 2.0) / typical) / np.log(span - 1.0) - 1.0


def changed_price(price: Values, action: Values, typical: float) -> Values:
    """Scale the last price sent by an action from -1 to 1, with fine control near 0, which keeps it.

    An offset of 0.3 of the world's `typical` link price lets a price leave zero and return to it. The result
    is at least 0 and not capped.
    """
    return np.maximum(price + (price + 0.3 * typical) * np.expm1(0.15 * action + 0.5 * action**3), 0.0)

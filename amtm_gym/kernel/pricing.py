"""The maps from actions to prices, and NIPU's update.

They take numbers or arrays, so the kernel compiles the very functions that agents call from Python.
"""

from typing import Any

import numpy as np

from amtm_gym.base.topology import REFERENCE_CAPACITY

Values = Any  # a float, or an array of them

DEFAULT_N, DEFAULT_MU = 1e-6, 1e-5
N_SPAN, MU_SPAN = 1000.0, 100.0  # the "step_size" action reaches this factor above and below the defaults

REFERENCE_PRICE = 0.1
"""The typical link price of the paper's classes. Step sizes are stated for it, and scaled for others."""


def nipu_update(
    price: Values, upstream_backlog: Values, overload: Values, n: Values, mu: Values, typical: float
) -> Values:
    """Algorithm 2's price step, from telemetry that is already divided by each link's capacity."""
    scale = REFERENCE_CAPACITY * typical / REFERENCE_PRICE
    return np.maximum(price + scale * (n * upstream_backlog + mu * overload), 0.0)


def price_from_action(action: Values, typical: float, span: float) -> Values:
    """Exponential: -1 is zero, 0 is `typical`, and 1 is `span * typical`."""
    return typical * np.expm1(np.log(span - 1.0) * (action + 1.0)) / (span - 2.0)


def action_from_price(price: Values, typical: float, span: float) -> Values:
    return np.log1p(price * (span - 2.0) / typical) / np.log(span - 1.0) - 1.0


def changed_price(price: Values, action: Values, typical: float) -> Values:
    """Scale the price, with fine control near 0. The offset lets a price leave zero and return to it."""
    return np.maximum(price + (price + 0.3 * typical) * np.expm1(0.15 * action + 0.5 * action**3), 0.0)

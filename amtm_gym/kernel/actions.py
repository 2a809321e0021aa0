"""The action modes. Each is an entry of `MODES` and, with a rule of its own, a branch of `next_price`."""

from typing import NamedTuple

import numpy as np

from amtm_gym.kernel import pricing
from amtm_gym.kernel.curves import Record
from amtm_gym.kernel.jit import inline, inner

PRICE, PRICE_CHANGE, STEP_SIZE, RATES = range(4)  # the rules by which an action is read


class ActionMode(NamedTuple):
    """What the environments and the learners need to know of an action mode.

    Attributes:
        rule: The branch of `next_price` that reads it.
        log_std: The exploration noise that a learner starts with. Actions are exponential: 0.1 moves a price
            by half, and doubles NIPU's n. With much more noise than that, the best noisy policy is far from
            the best deterministic one.
        gamma: A learner's discount. A price shows its worth within a step or two; a change of price or of
            step size takes longer.
        per_class: Whether each flow class has prices of its own.
        size: The action's length, where it is not one number per price.
    """

    rule: int
    log_std: float
    gamma: float
    per_class: bool = False
    size: int | None = None

    @property
    def per_link(self) -> bool:
        """Whether the action is one number for each link."""
        return self.size is None and not self.per_class


MODES = {
    "price": ActionMode(PRICE, log_std=-2.0, gamma=0.5),
    "price_change": ActionMode(PRICE_CHANGE, log_std=-1.0, gamma=0.9),
    "step_size": ActionMode(STEP_SIZE, log_std=-2.3, gamma=0.95, size=2),
    "class_price": ActionMode(PRICE, log_std=-2.0, gamma=0.5, per_class=True),
}
"""The modes of `AMTMEnv`. `PeriodicEnv`'s action sets no prices, and is read by the rule `RATES`."""

_nipu_update = inner(pricing.nipu_update)
_price_from_action = inline(pricing.price_from_action)
_changed_price = inner(pricing.changed_price)


@inner
def _clipped(action: float) -> float:
    return min(max(action, -1.0), 1.0)


@inline
def next_price(
    settings: Record,
    span: float,
    action: np.ndarray,
    index: int,
    old: float,
    upstream_backlog: float,
    overload: float,
) -> float:
    """The price that an action asks for: at least 0, and before the cap.

    `span` is the settings' `price_span`: as an argument, its logarithm is taken once for all links. `index`
    counts the prices of the whole `action` link after link, and then class after class. `old` is the price
    last sent. `upstream_backlog` and `overload` are the link's last reported, over its capacity.
    """
    typical = settings.typical_price
    if settings.mode == PRICE:
        return _price_from_action(_clipped(action[index]), typical, span)
    if settings.mode == PRICE_CHANGE:
        return _changed_price(old, _clipped(action[index]), typical)
    n = pricing.DEFAULT_N * pricing.N_SPAN ** _clipped(action[0])
    mu = pricing.DEFAULT_MU * pricing.MU_SPAN ** _clipped(action[1])
    return _nipu_update(old, upstream_backlog, overload, n, mu, typical)

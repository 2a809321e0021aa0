"""The space of a link's row. A model that is saved with it thereby says how it is to be played."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from amtm_gym.base.errors import check_choice, check_format
from amtm_gym.kernel.actions import MODES
from amtm_gym.views.rows import VERSION, Columns

PER_LINK_ACTIONS = tuple(name for name, mode in MODES.items() if mode.per_link)


class RowSpace(Box):
    """A `Box` that also names its `columns`, and the `action` mode of the environment that it is of."""

    def __init__(self, columns: Columns, action: str) -> None:
        lowest = columns.lowest()
        super().__init__(lowest, np.full_like(lowest, np.inf), dtype=np.float32)
        self.columns = columns
        self.action = check_choice("per-link action", action, PER_LINK_ACTIONS)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        check_format("row", self.columns.version, VERSION)  # a saved model may be of another release

"""What an environment's `render_mode` does."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from amtm_gym.rendering.history import History
from amtm_gym.rendering.text import text_view
from amtm_gym.rendering.window import Window
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.world import World

if TYPE_CHECKING:
    from amtm_gym.rendering.picture import Picture


class Viewer:
    """Remembers the recent metrics, and shows them with the links as an array, a window or text.

    The figure and the window are made on first use, and a copy makes its own. `render_mode` is not checked.
    """

    def __init__(self, world: World, render_mode: str) -> None:
        self._world = world
        self._mode = render_mode
        self.reset()
        self._picture: Picture | None = None
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None, "_window": None}

    def reset(self) -> None:
        """Forget the metrics and restart the clock, for a new episode."""
        self._history = History(delay_metric=self._world.scenario.delay_metric)

    def record(self, info: Mapping[str, float]) -> None:
        """Add one step's `info` to the charts, without drawing."""
        self._history.record(info)

    def render(self, links: LinkState) -> np.ndarray | str | None:
        """Text under "ansi", a (height, width, 3) uint8 frame under "rgb_array", and None under "human"."""
        if self._mode == "ansi":
            return text_view(self._world.network, links, self._history)
        if self._mode == "rgb_array":
            return self._frame(links)
        self._window = self._window or Window()
        if self._window.is_open:
            self._window.show(self._frame(links))
        return None

    def _frame(self, links: LinkState) -> np.ndarray:
        if self._picture is None:
            from amtm_gym.rendering.picture import Picture

            self._picture = Picture(self._world)
        return self._picture.draw([links], [self._history])

    def close(self) -> None:
        """Close the window and free the figure. A later `render` makes them anew."""
        if self._window:
            self._window.close()
        self._picture = self._window = None

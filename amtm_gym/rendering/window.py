"""The "human" view: frames in a Matplotlib window."""

import logging
import time
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.image import AxesImage

FRAMES_PER_SECOND = 10


@cache
def _explain_once(reason: str) -> None:
    logging.getLogger("amtm_gym").warning(
        "render_mode='human' cannot open a window (%s), so nothing is shown. "
        "'rgb_array', 'ansi' and `amtm render` need no display.",
        reason,
    )


class Window:
    """Stays shut where there is no display, and once the user has closed it."""

    def __init__(self) -> None:
        from matplotlib import pyplot

        self._image: AxesImage | None = None
        self._next_frame = 0.0
        self.is_open = False
        try:
            with pyplot.rc_context({"toolbar": "none"}):
                self._figure = pyplot.figure()
        except Exception as error:  # each GUI toolkit has its own error for a missing display
            _explain_once(str(error))
            return
        self.is_open = self._figure.canvas.required_interactive_framework is not None
        if not self.is_open:
            _explain_once(f"no display or GUI toolkit: Matplotlib's backend is {pyplot.get_backend()!r}")
            pyplot.close(self._figure)
        self._figure.canvas.mpl_connect("close_event", self._closed)

    def _closed(self, event: object) -> None:
        self.is_open = False

    def show(self, frame: np.ndarray) -> None:
        """Display a (height, width, 3) uint8 frame, after any wait needed to keep to `FRAMES_PER_SECOND`."""
        figure = self._figure
        if self._image is None:
            figure.set_size_inches(frame.shape[1] / figure.dpi, frame.shape[0] / figure.dpi)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            if figure.canvas.manager:
                figure.canvas.manager.set_window_title("amtm-gym")
            figure.show()
        self._image.set_data(frame)
        time.sleep(max(self._next_frame - time.monotonic(), 0.0))
        self._next_frame = time.monotonic() + 1 / FRAMES_PER_SECOND
        figure.canvas.draw_idle()
        figure.canvas.flush_events()

    def close(self) -> None:
        """Shut the window for good, if it is still open."""
        from matplotlib import pyplot

        if self.is_open:
            self.is_open = False
            pyplot.close(self._figure)

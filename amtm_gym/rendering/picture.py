"""A whole frame: one or two maps, their charts and a legend, drawn by Agg without pyplot."""

from collections.abc import Sequence

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from amtm_gym.rendering import style
from amtm_gym.rendering.charts import Chart, draw_key
from amtm_gym.rendering.history import RECENT_STEPS, SERIES, History
from amtm_gym.rendering.netmap import Geometry, NetworkMap, draw_legend
from amtm_gym.rendering.style import write
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.world import World

_PAGE = 576.0  # points across; every length is in points, and `width` only sets the resolution
_LEGEND = 32.0
_TITLE = 20.0
_CHART_ROW = 74.0


class Picture:
    """Frames of one agent, or of two side by side. What never changes is drawn once.

    `agents` are names for the titles, and each chart spans `history` steps. `width` is in pixels, rounded to
    an even number, and the height follows.
    """

    def __init__(
        self, world: World, agents: Sequence[str] = ("",), width: int = 800, history: int = RECENT_STEPS
    ) -> None:
        height = 345.6 if len(agents) == 1 else 360.0
        pixels = 2 * np.round(np.array([1, height / _PAGE]) * width / 2)  # video codecs need even sizes
        dpi = 72 * pixels[0] / _PAGE
        with matplotlib.style.context("default"):
            figure = Figure(tuple((pixels + 1e-6) / dpi), dpi)
            self._canvas = FigureCanvasAgg(figure)
            self._page = figure.add_axes((0, 0, 1, 1), xlim=(0, _PAGE), ylim=(0, height))
            self._page.set_axis_off()
            self._lay_out(world, agents, height, history)
            self._draw_fixed_layers()

    def _lay_out(self, world: World, agents: Sequence[str], height: float, history: int) -> None:
        page = self._page
        top = height - _TITLE
        count = len(SERIES)
        network = style.drawable(world.network.name, 20, "network")
        names = [style.drawable(name, 40, f"agent {i + 1}") if name else "" for i, name in enumerate(agents)]
        if len(agents) == 1:
            size = np.array([432.0, top - _LEGEND])
            row = (top - _LEGEND) / count
            corners = [(0.0, _LEGEND)]
            boxes = [(436.0, top - (i + 1) * row, 130.0, row - 4) for i in range(count)]
            write(page, 10, top + 8, " on ".join(filter(None, [names[0], network])), 9, weight="bold")
        else:
            size = np.array([_PAGE / 2, top - _LEGEND - _CHART_ROW])
            corners = [(0.0, _LEGEND + _CHART_ROW), (_PAGE / 2, _LEGEND + _CHART_ROW)]
            boxes = [(8 + 142.0 * i, 2.0, 132.0, _CHART_ROW - 2) for i in range(count)]
            for agent, name in enumerate(names):
                left = corners[agent][0]
                draw_key(page, left + 10, top + 8, agent)
                points = min(9.0, 290 / max(len(name), 1))
                write(page, left + 31, top + 8, name, points, weight="bold", color=style.AGENTS[agent])
        geometry = Geometry(world.network, size)
        self._maps = [NetworkMap(page, geometry, np.array(corner), world) for corner in corners]
        self._charts = [Chart(page, *both, len(agents), history) for both in zip(SERIES, boxes, strict=True)]
        self._clock = write(page, _PAGE - 10, top + 8, "", 9, ha="right")
        draw_legend(page, corners[0][1] - 11, geometry.link_width, world)

    def _draw_fixed_layers(self) -> None:
        on_top = [artist for each in self._maps for artist in each.on_top]
        parts: list[NetworkMap | Chart] = [*self._maps, *self._charts]
        self._changing = [self._clock, *(artist for part in parts for artist in part.changing)]
        for artist in on_top + self._changing:
            artist.set_animated(True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._canvas.get_renderer().clear()
        for artist in on_top:
            self._page.draw_artist(artist)
        self._foreground = self._image().copy()

    def _image(self) -> Image.Image:
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba()))

    def draw(self, links: Sequence[LinkState], histories: Sequence[History]) -> np.ndarray:
        """A new (height, width, 3) uint8 RGB frame, from a state and a history for each agent.

        The first history sets the clock.
        """
        for network_map, state in zip(self._maps, links, strict=True):
            network_map.update(state)
        recent = [history.values() for history in histories]
        for index, chart in enumerate(self._charts):
            chart.update([values[index] for values in recent])
        self._clock.set_text(f"{histories[0].steps:,} s")
        self._canvas.restore_region(self._background)
        for artist in self._changing:
            self._page.draw_artist(artist)
        return np.array(Image.alpha_composite(self._image(), self._foreground).convert("RGB"))

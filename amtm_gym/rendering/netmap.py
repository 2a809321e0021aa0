"""The map of a network's links, and its legend. Lengths are in points."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patheffects import withStroke

from amtm_gym.rendering import style
from amtm_gym.rendering.placement import place_labels, place_nodes
from amtm_gym.rendering.style import write
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.world import World
from amtm_gym.world.network import Network

_MARGIN = np.array([22.0, 14.0])
_LABEL_SIZE = 6.0
_LOAD_STEPS = 10


def _arrows(tail: np.ndarray, tip: np.ndarray, width: np.ndarray) -> np.ndarray:
    """(arrows, 5, 2) outlines of bars with a pointed end."""
    length = np.maximum(np.linalg.norm(tip - tail, axis=1, keepdims=True), 1e-9)
    along = (tip - tail) / length
    side = along[:, ::-1] * (-1, 1) * width[:, None] / 2
    neck = tip - along * np.minimum(1.2 * width[:, None], length / 2)
    return np.stack([tail + side, neck + side, tip, neck - side, tail - side], axis=1)


def _add_polygons(page: Axes, outlines: np.ndarray, colours: object) -> PolyCollection:
    polygons = PolyCollection(outlines, facecolors=colours, linewidths=0, snap=False)  # type: ignore[arg-type]
    page.add_collection(polygons, autolim=False)
    return polygons


def _marks_degraded(world: World) -> bool:
    """Where capacity changes as a matter of course, a mark on each degraded link would hide the map."""
    return not world.scenario.handovers and world.scenario.capacities is None


class Geometry:
    """A network fitted into a rectangle. As on an operator's weather map, a link is its sender's half.

    `size` is the (2,) width and height, margins included.
    """

    def __init__(self, network: Network, size: np.ndarray) -> None:
        self.nodes = place_nodes(network, size - 2 * _MARGIN) + _MARGIN
        self.tail = self.nodes[network.link_source]
        ends = np.column_stack([network.link_source, network.link_target])
        two_way = np.isin(ends @ [1, network.num_nodes], ends @ [network.num_nodes, 1])[:, None]
        self.tip = self.tail + np.where(two_way, 0.5, 0.97) * (self.nodes[network.link_target] - self.tail)
        lengths = np.linalg.norm(self.tip - self.tail, axis=1)
        crowding = 0.135 * size.prod() / lengths.sum()
        self.link_width = float(np.clip(min(0.45 * np.median(lengths), crowding), 1.0, 6.0))
        self.widths = self.link_width * np.sqrt(network.capacity / network.capacity.max()).clip(0.4)
        self.names = [style.drawable(name, 14, f"#{node}") for node, name in enumerate(network.nodes)]
        sizes = _LABEL_SIZE * np.array([(0.66 * len(name), 1.0) for name in self.names])
        self.labels = place_labels(network, self.nodes, sizes, size)


class NetworkMap:
    """Width is load, colour is price, a dot is a queue, pink is lost capacity and black a failure.

    The unit of `page` is the point, and `corner` is the map's (2,) lower left on it.
    """

    def __init__(self, page: Axes, geometry: Geometry, corner: np.ndarray, world: World) -> None:
        self._geometry = geometry
        self._marks_degraded = _marks_degraded(world)
        self._price_edges = world.typical_price * style.PRICE_EDGES
        self._tail = geometry.tail + corner
        self._tip = geometry.tip + corner
        tracks = _arrows(self._tail, self._tip, geometry.widths)
        _add_polygons(page, tracks, style.TRACK)
        self._lost = _add_polygons(page, tracks, style.LOST)
        self._left = _add_polygons(page, tracks, style.TRACK)
        self._loads = _add_polygons(page, tracks, style.PRICES[0])
        self._queues = page.scatter([], [], **style.QUEUE_MARK)
        mark_area = max(1.8 * geometry.link_width, 7.0) ** 2
        self._degraded = page.scatter([], [], 0.7 * mark_area, **style.DEGRADED_MARK)
        self._down = page.scatter([], [], mark_area, **style.DOWN_MARK)
        self.changing: list[Artist] = [self._lost, self._left, self._loads]
        self.changing += [self._queues, self._degraded, self._down]

        x, y = (geometry.nodes + corner).T
        area = (1.25 * geometry.link_width) ** 2
        self.on_top: list[Artist] = [page.scatter(x, y, area, "white", edgecolors=style.INK, linewidths=0.6)]
        halo = [withStroke(linewidth=1.8, foreground="white")]
        for node, centre in geometry.labels.items():
            x, y = centre + corner
            self.on_top.append(
                write(page, x, y, geometry.names[node], _LABEL_SIZE, ha="center", path_effects=halo)
            )

    def update(self, links: LinkState) -> None:
        """Set the artists in `changing` to show `links`. Nothing is drawn yet."""
        geometry = self._geometry
        degraded = (links.capacity > 0) & (links.capacity < 1)
        for layer, share in (self._lost, 1), (self._left, links.capacity):
            layer.set_verts(_arrows(self._tail, self._tip, share * geometry.widths)[degraded])  # type: ignore[arg-type]
        used = np.round(_LOAD_STEPS * (links.load * links.capacity).clip(0, 1)) / _LOAD_STEPS
        # A hairline shows an idle link's price.
        widths = geometry.widths * used.clip(0.12) * (links.capacity > 0)
        self._loads.set_verts(_arrows(self._tail, self._tip, widths))  # type: ignore[arg-type]
        self._loads.set_facecolor(style.PRICES[np.searchsorted(self._price_edges, links.price)].tolist())
        diameters = style.queue_diameter(links.queue_delay, geometry.link_width) * (links.capacity > 0)
        self._queues.set_offsets(self._along(0.42)[diameters > 0])
        self._queues.set_sizes(diameters[diameters > 0] ** 2)
        self._down.set_offsets(self._along(0.6)[links.capacity == 0])
        self._degraded.set_offsets(self._along(0.8)[degraded & self._marks_degraded])

    def _along(self, share: float) -> np.ndarray:
        return self._tail + share * (self._tip - self._tail)


def draw_legend(page: Axes, y: float, link_width: float, world: World) -> None:
    """One row across the page, with its middle `y` points up and its captions below.

    The samples match the map: `link_width` is its fastest link's.
    """

    def caption(x: float, text: str) -> None:
        write(page, x, y - 10, text, 6.5, ha="center", color=style.MUTED)

    write(page, 10, y, "load from\nsender", 7)
    loads = np.array([0.2, 0.6, 1.0])
    tails = np.column_stack([52 + 27 * np.arange(3), np.full(3, y)])
    for widths, colour in ((np.ones(3), style.TRACK), (loads, style.PRICES[3])):
        _add_polygons(page, _arrows(tails, tails + np.array([23, 0]), link_width * widths), colour)
    for tail, load in zip(tails, loads, strict=True):
        caption(tail[0] + 11, f"{load:.0%}")

    write(page, 168, y, "price", 7, ha="right")
    starts = 173 + 25 * np.arange(len(style.PRICES))
    page.bar(starts, 6, 25, y - 3, align="edge", color=style.PRICES)
    for x, edge in zip(starts[1:], world.typical_price * style.PRICE_EDGES, strict=True):
        caption(x, f"{edge:.2g}" if 1e-3 <= edge < 100 else f"{edge:.0e}".replace("e-0", "e-"))

    write(page, 384, y, "queue", 7, ha="right")
    delays = np.array([0.04, 0.25, style.LONGEST_QUEUE])
    places = [397, 425, 453]
    page.scatter(places, [y + 1] * 3, style.queue_diameter(delays, link_width) ** 2, **style.QUEUE_MARK)
    for x, text in zip(places, ("40 ms", "250 ms", "≥1 s"), strict=True):
        caption(x, text)

    if _marks_degraded(world):
        page.scatter([502], [y], 45, **style.DEGRADED_MARK)
    else:
        page.barh(y, 26, [6, 3, 1.5], 489, color=[style.LOST, style.TRACK, style.PRICES[3]])
    caption(502, "degraded" if _marks_degraded(world) else "lost capacity")
    page.scatter([545], [y], 70, **style.DOWN_MARK)
    caption(545, "down")

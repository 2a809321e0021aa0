"""The page's figures, as the JSON of plotly.js."""

import base64
import html
from typing import Any

import numpy as np

from amtm_bench.explanation.comparison import Comparison
from amtm_bench.results.escaping import printable
from amtm_gym import World
from amtm_gym.rendering import style
from amtm_gym.rendering.netmap import Geometry

Json = dict[str, Any]
Panel = tuple[str, tuple[str, ...], int, list[float]]  # title, lines' colours, pixels, values always in scale

TERM_COLOURS = ("#009e73", "#8e5bb5", style.INK)
WORSE, BETTER = "#b2182b", "#35978f"
_ROOM = np.array([400.0, 230.0])  # points, the map's
_LEVELS = 4  # of a link's width, on each side of no gap
_LOOK = {"font": {"family": "system-ui, sans-serif", "size": 11, "color": style.INK}, "showlegend": False}


def _packed(*series: np.ndarray) -> list[str]:
    return [base64.b64encode(values.astype("<f4").tobytes()).decode() for values in series]


def _over_time(scored: slice, *panels: Panel) -> Json:
    """Panels above one time axis, on which step 1 is at 1 s. The page gives the traces their values."""
    unscored = {"type": "rect", "x0": 0, "x1": scored.start + 0.5, "yref": "paper", "y0": 0, "y1": 1}
    layout: Json = _LOOK | {"hovermode": "x", "hoversubplots": "axis", "annotations": []}
    layout["margin"] = {"l": 50, "r": 10, "t": 0, "b": 22}
    layout["xaxis"] = {"anchor": f"y{len(panels)}", "ticksuffix": " s", "zeroline": False, "showgrid": False}
    layout["shapes"] = [unscored | {"fillcolor": "rgba(0,0,0,0.05)", "line": {"width": 0}}]
    traces = []
    top = pixels = sum(panel[2] for panel in panels)
    for i, (title, colours, height, holds) in enumerate(panels):
        axis = str(i + 1) if i else ""
        domain = [(top - height) / pixels, (top - 24) / pixels]
        top -= height
        layout[f"yaxis{axis}"] = {"domain": domain, "fixedrange": True, "nticks": 5, "zerolinecolor": "#bbb"}
        place = {"xref": "paper", "x": 0, "yref": "paper", "y": domain[1], "yanchor": "bottom"}
        layout["annotations"].append(place | {"text": title, "showarrow": False})
        line = {"mode": "lines", "x0": 1, "yaxis": f"y{axis}", "hovertemplate": "%{y:.4~r}<extra></extra>"}
        for colour in colours:
            width = 1.8 if colour == style.AGENTS[0] else 1.1  # so that it shows beneath an equal line
            traces.append(line | {"line": {"color": colour, "width": width}, "meta": holds})
    return {"data": traces, "layout": layout}


def reward_figure(comparison: Comparison) -> Json:
    """Both rewards, and the gap in each term, with the traces' `series`."""
    first, second = comparison.plays
    rewards: Panel = "<b>Reward</b>", style.AGENTS, 125, []
    gaps: Panel = "<b>Gap</b> in each term", TERM_COLOURS, 100, [0]
    series = _packed(first.terms.sum(axis=0), second.terms.sum(axis=0), *(first.terms - second.terms))
    return _over_time(first.scored, rewards, gaps) | {"series": series}


def link_figure(world: World, scored: slice) -> Json:
    """Any one link over time. Its traces are in the order of `link_series`."""
    figure = _over_time(
        scored,
        (f"<b>Price</b>, bounded by 0 and {world.max_price:.3g} (dotted)", style.AGENTS, 180, [0]),
        ("<b>Load</b>, % of the present capacity", style.AGENTS, 120, [0, 100]),
        ("<b>Capacity</b>, Mbit/s", (style.MUTED,), 85, [0]),
        ("<b>Queue</b>, ms at low priority", style.AGENTS, 120, [0, 1]),
        ("<b>Dropped</b>, Mbit/s", style.AGENTS, 85, [0, 1]),
    )
    dotted = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"dash": "dot", "width": 1}}
    figure["layout"]["shapes"] += [dotted | {"y0": bound, "y1": bound} for bound in (0, world.max_price)]
    return figure


def link_series(world: World, comparison: Comparison, link: int) -> list[str]:
    """The values of `link_figure`'s traces. Both agents meet the same capacity."""
    price, load, capacity, queue, overflow = np.stack([play.links[..., link] for play in comparison.plays], 1)
    healthy = world.network.capacity[link]
    return _packed(*price, *100 * load, healthy * capacity[0], *1e3 * queue, *healthy * overflow)


def _literal(text: str) -> str:
    """Plotly reads tags and entities in every label."""
    return html.escape(printable(text), quote=False)


def _points(points: np.ndarray, **trace: Any) -> Json:
    x, y = np.where(np.isnan(points), np.array(None), points.round(1)).reshape(-1, 2).T.tolist()
    return {"x": x, "y": y, "hoverinfo": "skip"} | trace


def map_figure(world: World, totals: np.ndarray, kept: list[Json]) -> Json:
    """Each link on its sender's half, as wide as its gap. The first trace takes a chosen one's `strokes`."""
    geometry = Geometry(world.network, _ROOM)
    tail, tip, nodes = geometry.tail, geometry.tip, world.network.nodes
    strokes = np.stack([tail, tip, np.full_like(tail, np.nan)], axis=1)
    levels = np.round(_LEVELS * totals / (np.abs(totals).max() or 1))
    traces = [_points(tail[:0], mode="lines", line={"color": "#ffd84d", "width": 17})]
    for level in sorted(set(levels), key=abs):
        line = {"color": WORSE if level < 0 else BETTER if level else "#999", "width": 1 + 1.8 * abs(level)}
        opacity = 0.5 + 0.5 * abs(level) / _LEVELS
        traces.append(_points(strokes[levels == level], mode="lines", line=line, opacity=opacity))
    dot = {"marker": {"color": "white", "line": {"width": 1, "color": style.INK}}, "mode": "markers"}
    traces.append(_points(geometry.nodes, **dot, hoverinfo="text", text=[*map(_literal, nodes)]))
    labels = [_literal(style.printable(nodes[node], 14)) for node in geometry.labels]
    traces.append(_points(np.array([*geometry.labels.values()]), mode="text", text=labels))
    links = [row["link"] for row in kept]
    texts = [_literal(f"{row['source']} → {row['target']}: {1e3 * row['gap']:+z.2f}") for row in kept]
    targets = {"mode": "markers", "opacity": 0, "hoverinfo": "text", "text": texts, "ids": [*map(str, links)]}
    for share in 0.3, 0.5, 0.7, 0.9:  # Plotly reports clicks on points, and not on lines
        traces.append(_points((tail + share * (tip - tail))[links], **targets))
    layout: Json = _LOOK | {"hoverlabel": {"bgcolor": "white"}}
    layout["margin"] = {"l": 0, "r": 0, "t": 20, "b": 0}  # or the buttons would cover a node
    layout["xaxis"] = {"visible": False, "range": [0, _ROOM[0]]}
    layout["yaxis"] = {"visible": False, "range": [0, _ROOM[1]], "scaleanchor": "x"}
    return {"data": traces, "layout": layout, "strokes": {link: _points(strokes[link]) for link in links}}

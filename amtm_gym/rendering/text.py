"""The "ansi" view: recent metrics, and the links that most need a look."""

import sys

import numpy as np

from amtm_gym.rendering.history import SERIES, History, Series
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.world.network import Network

_BARS = "▁▂▃▄▅▆▇█"
_PLAIN = str.maketrans(_BARS + "…", "_.-:=+*#~")
_SPARK_STEPS = 40
_ROWS = 8


def printable(name: str, length: int) -> str:
    """A name for one line of a terminal: control characters spelled out, and cut to `length` with "…"."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)
    return text if len(text) <= length else text[: length - 1] + "…"


def _encodable(text: str) -> str:
    """The text in what standard output can print: plain bars, and escapes for other characters it lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
    return text


def _sparkline(series: Series, values: np.ndarray) -> str:
    low = 0.0 if series.least_top else values.min()
    span = max(values.max() - low, series.least_top, 0.05 * abs(low), 1e-12)
    levels = np.nan_to_num((values - low) / span * (len(_BARS) - 1)).round().astype(int)
    return "".join(_BARS[level] for level in levels)


def _direction(links: LinkState, link: int | None) -> str:
    if link is None:
        return "one-way"
    if links.capacity[link] == 0:
        return "DOWN"
    return f"{links.load[link]:4.0%} {links.price[link]:8.3g} {1e3 * links.queue_delay[link]:8.0f}"


def _link_table(network: Network, links: LinkState) -> list[str]:
    ends = list(zip(network.link_source.tolist(), network.link_target.tolist(), strict=True))
    unlisted = {pair: link for link, pair in enumerate(ends)}
    rows = [("A - B", "A>B load    price queue ms", "B>A load    price queue ms", "")]
    for link in np.lexsort((-links.load, -links.price, -links.queue_delay, links.capacity)):
        a, b = ends[link]
        if len(rows) > _ROWS or unlisted.pop((a, b), None) is None:
            continue
        name = " - ".join(_encodable(printable(network.nodes[node], 12)) for node in (a, b))
        share = links.capacity[link]
        note = f"at {share:.0%}" if 0 < share < 1 else ""
        rows.append((name, _direction(links, link), _direction(links, unlisted.pop((b, a), None)), note))
    width = max(len(row[0]) for row in rows)
    lines = [f"{name:<{width}}  {there:>26}  {back:>26}  {note}".rstrip() for name, there, back, note in rows]
    return lines + ([f"and {len(unlisted):,} more directed links"] if unlisted else [])


def text_view(network: Network, links: LinkState, history: History) -> str:
    """The time, a sparkline of each series, and the links: failed ones first, then the longest queues.

    It is at most 15 lines, without escape codes, in characters that standard output can print.
    """
    down = (links.capacity == 0).sum()
    degraded = ((links.capacity > 0) & (links.capacity < 1)).sum()
    lines = [
        f"{printable(network.name, 30)} at {history.steps:,} s: {network.num_links:,} directed links, "
        f"{down:,} down, {degraded:,} degraded"
    ]
    for series, values in zip(SERIES, history.values()[:, -_SPARK_STEPS:], strict=True):
        if len(values):
            lines.append(f"{series.label:<16}{series.shown(values[-1]):>9}  {_sparkline(series, values)}")
    return _encodable("\n".join(lines + _link_table(network, links)) + "\n")

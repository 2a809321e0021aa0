"""How far rates are scaled down, what that rules out, and what a run will cost.

At scale N every rate and buffer is divided by N and time is left alone, so a packet stands for N real ones.
"""

from typing import NamedTuple

import numpy as np

from amtm_gym import AMTMError, Episode, World
from amtm_gym.base.errors import check_choice, check_number

SOURCES = ("paced", "bursty", "tcp")
"""In the order of the program's `Kind`."""

_PACKET_MBIT = 1500 * 8e-6
_USUAL_LINK_RATE = 10.0  # Mbit/s once scaled: a packet takes 1.2 ms
_LEAST_TCP_RATE = 0.1  # Mbit/s once scaled, or 8 packets a second; a slower flow has no window to speak of
_LEAST_BUFFER = 10  # packets; a smaller one overflows on a link that is not even full
_LONGEST_PACKET = 0.1  # s; a link cannot change its rate in the middle of one
_MICROSECONDS_PER_HOP = {"paced": 17.0, "bursty": 17.0, "tcp": 80.0}  # of CPU, on one core of an AMD EPYC


class Setup(NamedTuple):
    """How flows become packets: `sources` is one of `SOURCES`, and every rate is divided by `scale`."""

    sources: str
    scale: float

    @property
    def grain(self) -> float:
        """The Mbit of the full-rate network that one packet stands for."""
        return _PACKET_MBIT * self.scale


def _one_digit(value: float) -> float:
    """Rounded down to one significant digit, allowing for a quotient that falls just short of it."""
    unit = 10.0 ** np.floor(np.log10(value * 1.01))
    return float(value * 1.01 // unit * unit)


def _coarsest(world: World, seeds: list[int]) -> tuple[float, str]:
    """The largest scale that the episodes allow, and what sets it."""
    capacity = world.network.capacity
    slowest = capacity.min()
    for seed in seeds:
        events = Episode(world, seed).link_events
        rates = events["share"] * capacity[events["link"]]
        slowest = rates[rates > 0].min(initial=slowest)
    buffer = world.routes.links["buffer"].min()
    return min(
        (
            buffer / _LEAST_BUFFER / _PACKET_MBIT,
            f"a buffer of {buffer:g} Mbit would hold under {_LEAST_BUFFER} packets",
        ),
        (
            slowest * _LONGEST_PACKET / _PACKET_MBIT,
            f"a packet would take over {_LONGEST_PACKET} s on a link of {slowest:g} Mbit/s",
        ),
    )


def _coarsest_for_tcp(world: World) -> float:
    return max(min(c.demand for c in world.classes) / _LEAST_TCP_RATE, 1.0)


def choose_setup(world: World, seeds: list[int], sources: str, scale: float | None) -> Setup:
    """Check a user's choices against the episodes of `seeds`, whose failures and handovers may slow a link.

    A `scale` of None runs the median link at about 10 Mbit/s, or faster where the smallest buffer, the
    slowest link or TCP needs that.
    """
    check_choice("sources", sources, SOURCES)
    if scale is not None and check_number("scale", scale, 0, 1e9, above=True) < 1:
        raise AMTMError(
            f"--scale divides the rates, so it is at least 1; for {scale:g} of them give {1 / scale:g}"
        )
    limit, cause = _coarsest(world, seeds)
    if limit < 1:
        raise AMTMError(f"this scenario cannot be played as packets: even at --scale 1, {cause}")
    if scale is None:
        wanted = _one_digit(max(np.median(world.network.capacity) / _USUAL_LINK_RATE, 1.0))
        scale = min(
            wanted,
            max(_one_digit(limit / 1.01), 1.0),
            _coarsest_for_tcp(world) if sources == "tcp" else np.inf,
        )
    if scale > limit:
        raise AMTMError(f"at --scale {scale:g}, {cause}; give at most {int(limit)}")
    return Setup(sources, float(scale))


def cautions(world: World, setup: Setup) -> list[str]:
    """Sentences on what a reader of the figures must know of the scale; usually none."""
    if setup.sources != "tcp" or setup.scale <= _coarsest_for_tcp(world):
        return []
    return [
        f"At this scale TCP's windows are too small to be typical; --scale {_coarsest_for_tcp(world):g} "
        "gives every class 8 packets a second."
    ]


def cpu_seconds(world: World, setup: Setup, fluid: dict[str, float]) -> float:
    """A rough forecast of what one episode costs on ns-3, from the means of the same episode on the fluid."""
    volume = fluid["link_load"] * world.network.capacity.sum()
    if setup.sources != "tcp":
        volume += fluid["dropped"]
    hops = volume / setup.grain * world.scenario.episode_steps
    return float(hops * _MICROSECONDS_PER_HOP[setup.sources] * 1e-6)

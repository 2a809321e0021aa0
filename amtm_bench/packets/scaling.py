"""How far rates are scaled down, what that rules out, and what a run will cost.

At scale N every rate and buffer is divided by N and time is left alone, so a packet stands for N real ones.
"""

from typing import NamedTuple

import numpy as np

from amtm_gym import AMTMError, Episode, World
from amtm_gym.base.errors import check_choice, check_number
from amtm_gym.world.scenario_files import build_world

SOURCES = ("paced", "bursty", "tcp")
"""In the order of the program's `Kind`."""

_PACKET_BYTES = 1500
_PACKET_MBIT = _PACKET_BYTES * 8e-6
_USUAL_LINK_RATE = 10.0  # Mbit/s once scaled: a packet takes 1.2 ms
_LEAST_TCP_RATE = 0.1  # Mbit/s once scaled, or 8 packets a second; a slower flow has no window to speak of
_LEAST_BUFFER = 10  # packets; a smaller one overflows on a link that is not even full
_LONGEST_PACKET = 0.1  # s; a link cannot change its rate in the middle of one
_PORTS = 16_384  # that ns-3 gives a node for the connections that it opens
_LINGER = 2.0  # s for which a closed connection keeps its port
_LOOKS = 200  # moments at which an episode's connections are counted
_HOP_COST = 17e-6  # CPU-seconds for a packet, on one core of an AMD EPYC
_SOCKET_COST = 7e-8  # likewise, for each socket at a TCP packet's two ends: ns-3 searches them all
_HANDSHAKES = 4  # the packets' worth of searching that opens and closes a connection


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
    too_small = f"a buffer of {buffer:g} Mbit would hold under {_LEAST_BUFFER} packets"
    too_slow = f"a packet would take over {_LONGEST_PACKET} s on a link of {slowest:g} Mbit/s"
    by_buffer = buffer / _LEAST_BUFFER / _PACKET_MBIT
    by_rate = slowest * _LONGEST_PACKET / _PACKET_MBIT
    return min((by_buffer, too_small), (by_rate, too_slow))


def _coarsest_for_tcp(world: World) -> float:
    return max(min(c.demand for c in world.classes) / _LEAST_TCP_RATE, 1.0)


def _connections(world: World, seed: int) -> tuple[np.ndarray, int]:
    """The (2, moments, nodes) TCP sockets that send and that receive, and the episode's number of flows."""
    moments = np.linspace(0, world.scenario.episode_steps, _LOOKS, endpoint=False)
    changes = np.zeros((2, _LOOKS + 1, world.network.num_nodes), np.int64)
    count = 0
    for flows in Episode(world, seed).stretches():
        count += len(flows.start)
        for side, nodes in enumerate(world.network.pairs[flows.pair].T):
            end = flows.start + flows.duration + (_LINGER if side == 0 else 0.0)
            np.add.at(changes[side], (np.searchsorted(moments, flows.start), nodes), 1)
            np.add.at(changes[side], (np.searchsorted(moments, end), nodes), -1)
    return changes.cumsum(axis=1)[:, :-1], count


def _check_ports(world: World, seed: int) -> None:
    """The program stops by itself at a peak that falls between the moments, or that failures cause."""
    peaks = _connections(world, seed)[0][0].max(axis=0)
    if peaks.max() > _PORTS:
        raise AMTMError(
            f"on seed {seed}, node {world.network.nodes[peaks.argmax()]!r} would hold {peaks.max():,} TCP "
            f"connections at once, and has {_PORTS:,} ports; play fewer flows, or --sources paced or bursty"
        )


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
    if sources == "tcp":
        for seed in seeds:
            _check_ports(world, seed)
    limit, cause = _coarsest(world, seeds)
    if limit < 1:
        raise AMTMError(f"this scenario cannot be played as packets: even at --scale 1, {cause}")
    if scale is None:
        wanted = _one_digit(max(np.median(world.network.capacity) / _USUAL_LINK_RATE, 1.0))
        for_tcp = _coarsest_for_tcp(world) if sources == "tcp" else np.inf
        scale = min(wanted, max(_one_digit(limit / 1.01), 1.0), for_tcp)
    if scale > limit:
        raise AMTMError(f"at --scale {scale:g}, {cause}; give at most {int(limit)}")
    return Setup(sources, float(scale))


def as_replayed(world: World, setup: Setup) -> World:
    """The world whose fluid stands beside the replay. Under TCP it has the scaled packets' size."""
    if world.scenario.sources != "tcp":
        return world
    if world.scenario.packet_size != _PACKET_BYTES:
        raise AMTMError(
            f"ns-3 plays packets of {_PACKET_BYTES:,} bytes; give --scale in place of packet_size"
        )
    return build_world(world, {"packet_size": _PACKET_BYTES * setup.scale})


def cautions(world: World, setup: Setup) -> list[str]:
    """Sentences on what a reader of the figures must know of the scale; usually none."""
    if setup.sources != "tcp" or setup.scale <= _coarsest_for_tcp(world):
        return []
    return [
        f"At this scale TCP's windows are too small to be typical; --scale {_coarsest_for_tcp(world):g} "
        "gives every class 8 packets a second."
    ]


def cpu_seconds(world: World, setup: Setup, seed: int, fluid: dict[str, float]) -> float:
    """A rough forecast of what one episode costs on ns-3, from the means of the same episode on the fluid."""
    packets_per_rate = world.scenario.episode_steps / setup.grain
    carried = fluid["link_load"] * world.network.capacity.sum()
    if setup.sources != "tcp":
        return float((carried + fluid["dropped"]) * packets_per_rate * _HOP_COST)
    sides, flows = _connections(world, seed)
    sockets = sides.sum(axis=0)
    searched = 2 * np.square(sockets).sum() / max(sockets.sum(), 1)  # at both ends of the mean connection
    searches = fluid["delivered"] * packets_per_rate + _HANDSHAKES * flows
    return float(carried * packets_per_rate * _HOP_COST + searches * searched * _SOCKET_COST)

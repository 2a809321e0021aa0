"""An episode's changes of capacity: failures, handovers and a user's series, as one list."""

from bisect import bisect_right, insort
from collections import defaultdict

import numpy as np

from amtm_gym.kernel.server import SIMULTANEOUS
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.settings.challenges import Handovers
from amtm_gym.settings.disturbances import Failures
from amtm_gym.settings.scenario import Scenario
from amtm_gym.simulation.draws import Stream, incidents, random_stream
from amtm_gym.world import World

_CHANGE = np.dtype([("time", "f8"), ("is_end", "?"), ("cable", "i4"), ("share", "f8")])


def _cables(world: World) -> tuple[int, np.ndarray]:
    """How many pairs of nodes are joined, and the cable of each link. Both directions share one."""
    ends = np.sort([world.network.link_source, world.network.link_target], axis=0).T
    distinct, cable = np.unique(ends, axis=0, return_inverse=True)
    return len(distinct), cable.ravel()


def _incident_changes(world: World, failures: Failures, rng: np.random.Generator, cables: int) -> np.ndarray:
    """The beginning and the end of each incident, in order."""
    time, length, place, kind, depth = incidents(rng, failures.interval, world.scenario.episode_steps, 4).T
    changes = np.zeros((2, len(time)), _CHANGE)
    changes["time"] = np.ceil(time)
    changes["time"][1] += np.ceil(failures.duration * (0.5 + length))
    changes["is_end"][1] = True
    changes["cable"] = place * cables
    changes["share"] = np.where(kind < failures.degraded_share, 0.2 + 0.4 * depth, 0.0)
    flat = changes.ravel()
    return flat[np.lexsort([flat[name] for name in ("share", "cable", "is_end", "time")])]


def _random_failures(world: World, failures: Failures, rng: np.random.Generator) -> np.ndarray:
    """Of the incidents that are open on a cable, the worst decides its capacity."""
    count, link_cable = _cables(world)
    changes = _incident_changes(world, failures, rng, count)
    open_shares: dict[int, list[float]] = defaultdict(list)
    worst = np.ones(len(changes))
    for i, (is_end, cable, share) in enumerate(
        zip(changes["is_end"], changes["cable"], changes["share"], strict=True)
    ):
        shares = open_shares[cable]
        if is_end:
            del shares[bisect_right(shares, share) - 1]
        else:
            insort(shares, share)
        if shares:
            worst[i] = shares[0]

    directions = np.bincount(link_cable)
    links = np.argsort(link_cable, kind="stable")
    last = np.cumsum(directions) - 1
    events = np.zeros((len(changes), 2), LINK_EVENT)
    events["time"] = changes["time"][:, None]
    events["share"] = worst[:, None]
    events["link"] = np.column_stack([links[last - directions + 1], links[last]])[changes["cable"]]
    return events[(directions[:, None] > [0, 1])[changes["cable"]]]


def _handovers(world: World, handovers: Handovers, rng: np.random.Generator) -> np.ndarray:
    """Each cable has a drawn capacity from time 0 on. A longer episode only adds events."""
    count, link_cable = _cables(world)
    steps = world.scenario.episode_steps
    phase = rng.random(count)
    rounds = np.arange(-1, int(steps / handovers.interval) + 1)
    events = np.zeros((len(rounds), len(link_cable)), LINK_EVENT)
    events["time"] = np.maximum(handovers.interval * (rounds[:, None] + phase[link_cable]), 0.0)
    events["link"] = np.arange(len(link_cable))
    events["share"] = rng.uniform(*handovers.share, (len(rounds), count))[:, link_cable]
    events = events[events["time"] < steps]
    return events[np.argsort(events["time"], kind="stable")]


def _multiplied(causes: list[np.ndarray], links: int) -> np.ndarray:
    """One list in which a link's share of its capacity is the product of what each cause leaves."""
    events = np.concatenate(causes, dtype=LINK_EVENT)
    cause = np.repeat(np.arange(len(causes)), [len(each) for each in causes])
    order = np.argsort(events["time"], kind="stable")
    events = events[order]
    left = np.ones((links, len(causes)))
    for event, origin in zip(events, cause[order], strict=True):
        left[event["link"], origin] = event["share"]
        event["share"] = left[event["link"]].prod()
    return events


def link_events(world: World, seed: int, number: int) -> np.ndarray:
    """Every change of capacity in an episode.

    Args:
        world: Its scenario.
        seed: The traffic seed.
        number: The episode's number.

    Returns:
        `LINK_EVENT` records, by time.
    """
    scenario = world.scenario
    causes = [world.scheduled_events, world.capacity_events]
    if scenario.failures and not scenario.failures.schedule:
        causes.append(
            _random_failures(world, scenario.failures, random_stream(seed, number, Stream.FAILURES))
        )
    if scenario.handovers:
        causes.append(_handovers(world, scenario.handovers, random_stream(seed, number, Stream.HANDOVERS)))
    causes = [events for events in causes if len(events)]
    if len(causes) > 1:
        return _multiplied(causes, world.network.num_links)
    return causes[0] if causes else np.zeros(0, LINK_EVENT)


def first_slot(time: np.ndarray, scenario: Scenario) -> np.ndarray:
    """The slots, counted from the episode's start, in which events at these seconds take effect."""
    return np.ceil((time - SIMULTANEOUS) * round(1 / scenario.slot))

"""An episode's changes of capacity: the mechanisms' and a user's series, as one list."""

from bisect import bisect_right

import numpy as np

from amtm_gym.kernel.server import SIMULTANEOUS
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.mechanisms.mechanism import Stage
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world import World


def _in_force(link: np.ndarray, share: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """For events by link and then time, the share that the link's latest own event left; 1 before any."""
    latest = np.maximum.accumulate(np.where(is_own, np.arange(len(link)), 0))
    return np.where(is_own[latest] & (link[latest] == link), share[latest], 1.0)


def _multiplied(causes: list[np.ndarray], links: int) -> np.ndarray:
    """One list in which a link's share of its capacity is the product of what each cause leaves.

    Each cause is by time. A series may run on far past the others and the episode. That tail is kept, since
    the oracle plans with it and an episode's fingerprint holds it, but it needs no merging.
    """
    *_, second, longest = np.argsort([each["time"][-1] for each in causes])
    cut = bisect_right(causes[longest]["time"], causes[second]["time"][-1])
    heads = [each[:cut] if i == longest else each for i, each in enumerate(causes)]
    cause = np.repeat(np.arange(len(heads)), [len(each) for each in heads])
    events = np.concatenate([*heads, causes[longest][cut:]], dtype=LINK_EVENT)
    head, tail = np.split(events, [len(cause)])
    by_time = np.argsort(head["time"], kind="stable")
    head[:] = head[by_time]
    by_link = np.argsort(head["link"], kind="stable")
    link, share, cause = head["link"][by_link], head["share"][by_link], cause[by_time][by_link]
    is_last = np.diff(link, append=-1) != 0
    events["share"] = 1.0
    for i, each in enumerate(causes):
        left = _in_force(link, share, cause == i)
        head["share"][by_link] *= left
        final = np.ones(links)
        final[link[is_last]] = left[is_last]
        tail["share"] *= each["share"][cut:] if i == longest else final[tail["link"]]
    events.flags.writeable = False  # which spares the episode a copy
    return events


def link_events(world: World, stage: Stage) -> np.ndarray:
    """Every change of capacity in an episode, as `LINK_EVENT` records by time."""
    causes = [world.scheduled_events, world.capacity_events]
    causes += [each.link_events(stage) for each in world.scenario.mechanisms.values()]
    causes = [events for events in causes if len(events)]
    if len(causes) > 1:
        return _multiplied(causes, world.network.num_links)
    return causes[0] if causes else np.zeros(0, LINK_EVENT)


def first_slot(time: np.ndarray, scenario: Scenario) -> np.ndarray:
    """The slots, counted from the episode's start, in which events at these seconds take effect."""
    return np.ceil((time - SIMULTANEOUS) * round(1 / scenario.slot))

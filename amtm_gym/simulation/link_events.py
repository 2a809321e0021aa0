"""An episode's changes of capacity: the mechanisms' and a user's series, as one list."""

import numpy as np

from amtm_gym.kernel.server import SIMULTANEOUS
from amtm_gym.kernel.state import LINK_EVENT
from amtm_gym.mechanisms.mechanism import Stage
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world import World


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

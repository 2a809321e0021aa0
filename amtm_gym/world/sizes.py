"""The sizes that options reach together, and the refusal of those past a limit."""

import math

import numpy as np

from amtm_gym.base import limits
from amtm_gym.base.errors import AMTMError
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world.means import added_rate, mean_flows


def peak_factor(scenario: Scenario) -> float:
    """The most live flows over the usual ones."""
    return math.prod(each.peak_factor() for each in scenario.mechanisms.values())


def most_added(scenario: Scenario) -> int:
    """The live flows that may come on top of those."""
    return sum(each.most_flows for each in scenario.mechanisms.values())


def drawn_link_events(scenario: Scenario, links: int) -> dict[str, float]:
    """The mean number of changes of capacity in an episode, by the option that causes them."""
    counts = {
        name: each.event_count(links, scenario.episode_steps) for name, each in scenario.mechanisms.items()
    }
    return {name: count for name, count in counts.items() if count}


def check_link_events(scenario: Scenario, links: int) -> None:
    """Refuse more changes of capacity than an episode may have."""
    events = drawn_link_events(scenario, links)
    if (total := sum(events.values())) > limits.MAX_LINK_EVENTS:
        raise AMTMError(
            f"these {' and '.join(events)} change capacities {total:,.0f} times an episode, past the limit "
            f"of {limits.MAX_LINK_EVENTS:,}; lower episode_steps or raise "
            f"{max(events, key=events.__getitem__)}.interval"
        )


def check_added_flows(scenario: Scenario, arrival_rate: float) -> None:
    """Refuse mechanisms whose own classes take the traffic past its limits."""
    adding = [name for name, each in scenario.mechanisms.items() if each.flow_class]
    if not adding:
        return
    live = mean_flows(scenario, arrival_rate, np.ones(1)).sum() + most_added(scenario)
    if live > limits.MAX_LIVE_FLOWS or added_rate(scenario, arrival_rate) > limits.MAX_ARRIVAL_RATE:
        raise AMTMError(
            f"these {' and '.join(adding)} pass the limit of {limits.MAX_LIVE_FLOWS:,} live flows or "
            f"{limits.MAX_ARRIVAL_RATE:,g} flows/s; ask for fewer"
        )

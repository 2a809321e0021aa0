"""The sizes that options reach together, and the refusal of those past a limit."""

import numpy as np

from amtm_gym.base import limits
from amtm_gym.base.errors import AMTMError
from amtm_gym.settings.scenario import Scenario
from amtm_gym.world.means import added_rate, mean_flows

_EVENTS_PER_INCIDENT = 4  # both directions fail, and recover


def drawn_link_events(scenario: Scenario, links: int) -> dict[str, float]:
    """How often failures and handovers change a capacity in an episode.

    Args:
        scenario: Its disturbances and length.
        links: How many directed links there are.

    Returns:
        The mean number of changes, by the name of the option that causes them.
    """
    events = {}
    if scenario.failures and not scenario.failures.schedule:
        events["failures"] = _EVENTS_PER_INCIDENT * scenario.episode_steps / scenario.failures.interval
    if scenario.handovers:
        events["handovers"] = links * scenario.episode_steps / scenario.handovers.interval
    return events


def check_link_events(scenario: Scenario, links: int) -> None:
    """Refuse more changes of capacity than an episode may have.

    Args:
        scenario: Its disturbances and length.
        links: How many directed links there are.

    Raises:
        AMTMError: If they pass the limit.
    """
    events = drawn_link_events(scenario, links)
    if (total := sum(events.values())) > limits.MAX_LINK_EVENTS:
        raise AMTMError(
            f"these {' and '.join(events)} change capacities {total:,.0f} times an episode, past the limit "
            f"of {limits.MAX_LINK_EVENTS:,}; lower episode_steps or raise "
            f"{max(events, key=events.__getitem__)}.interval"
        )


def check_added_flows(scenario: Scenario, arrival_rate: float) -> None:
    """Refuse bursts and elephants that take the traffic past its limits.

    Args:
        scenario: One without a trace.
        arrival_rate: The world's, in flows/s.

    Raises:
        AMTMError: If there would be too many live flows, or too many arrivals.
    """
    if not scenario.added_classes:
        return
    live = mean_flows(scenario, arrival_rate, np.ones(1)).sum()
    live += scenario.bursts.most_flows if scenario.bursts else 0
    if live > limits.MAX_LIVE_FLOWS or added_rate(scenario, arrival_rate) > limits.MAX_ARRIVAL_RATE:
        raise AMTMError(
            f"these bursts or elephants pass the limit of {limits.MAX_LIVE_FLOWS:,} live flows or "
            f"{limits.MAX_ARRIVAL_RATE:,g} flows/s; ask for fewer"
        )

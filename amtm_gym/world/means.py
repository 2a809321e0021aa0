"""What a scenario's traffic and capacities are on average."""

import numpy as np

from amtm_gym.settings.classes import live_flows
from amtm_gym.settings.scenario import Scenario


def ordinary_rate(scenario: Scenario, arrival_rate: float) -> float:
    """The arrival rate that other traffic is in proportion to.

    Args:
        scenario: With `fixed_flows`, the rate is the one that would keep as many alive. With a `trace`, it
            is the scenario's own if it has one, so that a replay starts as the recorded episode did.
        arrival_rate: The world's, in flows/s.

    Returns:
        Flows/s.
    """
    if scenario.fixed_flows:
        return scenario.fixed_flows / float(live_flows(scenario.classes).sum())
    if scenario.trace is not None and scenario.arrival_rate is not None:
        return scenario.arrival_rate * scenario.load
    return arrival_rate


def added_rate(scenario: Scenario, arrival_rate: float) -> float:
    """At most how many flows a second bursts and elephants bring, on average over time.

    Args:
        scenario: Its bursts and elephants.
        arrival_rate: The world's, in flows/s.

    Returns:
        Flows/s.
    """
    bursts = scenario.bursts.most_flows / scenario.bursts.period[0] if scenario.bursts else 0.0
    elephants = scenario.elephants.arrivals if scenario.elephants else 0.0
    return bursts + elephants * ordinary_rate(scenario, arrival_rate)


def mean_flows(scenario: Scenario, arrival_rate: float, pair_share: np.ndarray) -> np.ndarray:
    """The mean live flows, by Little's law.

    Args:
        scenario: Its classes, bursts and elephants.
        arrival_rate: The world's, in flows/s.
        pair_share: (pairs,) how arrivals spread.

    Returns:
        (classes, pairs) flows, the added classes included.
    """
    rate = ordinary_rate(scenario, arrival_rate)
    flows = np.outer(rate * live_flows(scenario.classes), pair_share)
    if bursts := scenario.bursts:
        flows = np.vstack(
            [flows, np.full(len(pair_share), bursts.most_flows * bursts.duty / len(pair_share))]
        )
    if elephants := scenario.elephants:
        flows[[k for k, c in enumerate(scenario.classes) if c.priority == "low"]] *= 1 - elephants.displaced
        flows = np.vstack([flows, rate * elephants.arrivals * np.mean(elephants.duration) * pair_share])
    return flows


def mean_share(events: np.ndarray, links: int, scenario: Scenario) -> np.ndarray:
    """The share of its capacity that each link has on average, leaving failures aside.

    Args:
        events: The `LINK_EVENT` records of a capacity series.
        links: How many links there are.
        scenario: Its handovers, and the episode's length.

    Returns:
        (links,) shares.
    """
    share = np.ones(links)
    mean = np.ones(links)
    for time, link, new in events[events["time"] < scenario.episode_steps].tolist():
        mean[link] += (new - share[link]) * (1 - time / scenario.episode_steps)
        share[link] = new
    return mean * (np.mean(scenario.handovers.share) if scenario.handovers else 1.0)

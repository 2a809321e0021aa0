"""What a scenario's traffic and capacities are on average. An `arrival_rate` is the world's, in flows/s."""

import math

import numpy as np

from amtm_gym.flows.classes import live_flows
from amtm_gym.settings.scenario import Scenario


def ordinary_rate(scenario: Scenario, arrival_rate: float) -> float:
    """The flows/s that other traffic is in proportion to.

    With `fixed_flows`, it is the rate that would keep as many alive. With a `trace`, it is the scenario's own
    if it has one, so that a replay starts as the recorded episode did.
    """
    if scenario.fixed_flows:
        return scenario.fixed_flows / float(live_flows(scenario.classes).sum())
    if scenario.trace is not None and scenario.arrival_rate is not None:
        return scenario.arrival_rate * scenario.load
    return arrival_rate


def added_rate(scenario: Scenario, arrival_rate: float) -> float:
    """At most how many flows a second the mechanisms' own classes bring, on average over time."""
    rate = ordinary_rate(scenario, arrival_rate)
    return sum(each.added_rate(rate) for each in scenario.mechanisms.values())


def mean_flows(scenario: Scenario, arrival_rate: float, pair_share: np.ndarray) -> np.ndarray:
    """(classes, pairs) mean live flows by Little's law, the added classes included."""
    rate = ordinary_rate(scenario, arrival_rate)
    flows = np.outer(rate * live_flows(scenario.classes), pair_share)
    added = []
    for mechanism in scenario.mechanisms.values():
        flows *= mechanism.mean_kept(scenario.classes)[:, None]
        if mechanism.flow_class:
            added.append(mechanism.mean_flows(rate, pair_share))
    return np.vstack([flows, *added])


def mean_share(events: np.ndarray, links: int, scenario: Scenario) -> np.ndarray:
    """(links,) mean shares of capacity under a series' `LINK_EVENT` records, leaving failures aside."""
    share = np.ones(links)
    mean = np.ones(links)
    for time, link, new in events[events["time"] < scenario.episode_steps].tolist():
        mean[link] += (new - share[link]) * (1 - time / scenario.episode_steps)
        share[link] = new
    return mean * math.prod(each.mean_capacity() for each in scenario.mechanisms.values())

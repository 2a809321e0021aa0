"""An episode's changes of capacity, at the moments at which the fluid applies them."""

import numpy as np

from amtm_gym import Episode
from amtm_gym.simulation.link_events import first_slot


def changes_by_period(episode: Episode, lag: float = 0.0) -> dict[int, np.ndarray]:
    """Sort the link events into periods. Each takes effect at the next start of a slot.

    Args:
        episode: Has the events.
        lag: Seconds to add first, such as the time that brokers take to learn of one.

    Returns:
        For each period that has any, rows of s into the period, link, and its share of the healthy capacity.
    """
    events = episode.link_events
    slots = round(1 / episode.world.scenario.slot)
    period, slot = np.divmod(first_slot(events["time"] + lag, episode.world.scenario).clip(0), slots)
    rows = np.column_stack([slot / slots, events["link"], events["share"]])
    periods, first = np.unique(period.astype(np.int64), return_index=True)
    return dict(zip(periods.tolist(), np.split(rows, first)[1:], strict=True))


def apply_changes(share: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Bring the links' shares of their capacity to the period's end.

    Args:
        share: (links,) at the period's start. It is changed in place.
        changes: The period's rows.

    Returns:
        (links,) the mean share over the period.
    """
    mean = share.copy()
    for time, link, new in changes:
        mean[int(link)] += (new - share[int(link)]) * (1 - time)
        share[int(link)] = new
    return mean.clip(0.0)

"""An episode's changes of capacity, at the moments at which the fluid applies them."""

import numpy as np

from amtm_gym import Episode
from amtm_gym.simulation.link_events import first_slot


def changes_by_period(episode: Episode, lag: float = 0.0) -> dict[int, np.ndarray]:
    """For each period with link events, rows of s into it, link, and share of the healthy capacity.

    Each takes effect at the next start of a slot, `lag` seconds later, as when brokers must first learn of
    it.
    """
    events = episode.link_events
    slots = round(1 / episode.world.scenario.slot)
    period, slot = np.divmod(first_slot(events["time"] + lag, episode.world.scenario).clip(0), slots)
    rows = np.column_stack([slot / slots, events["link"], events["share"]])
    periods, first = np.unique(period.astype(np.int64), return_index=True)
    return dict(zip(periods.tolist(), np.split(rows, first)[1:], strict=True))

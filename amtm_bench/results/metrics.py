"""The metrics that standings hold and reports show. Any key of `info` can be listed here."""

from typing import NamedTuple


class Column(NamedTuple):
    """How a metric is shown: times `factor`, from the unit of `info` to the heading's, in format `form`."""

    heading: str
    factor: float
    form: str


SHOWN_METRICS = {
    "utility_ratio": Column("utility", 1, ".4f"),
    "flow_delay": Column("delay ms", 1e3, ".1f"),
    "packet_delay": Column("packet ms", 1e3, ".1f"),
    "measured_delay": Column("measured ms", 1e3, ".1f"),
    "scored_delay": Column("delay ms", 1e3, ".1f"),
    "admission_wait": Column("wait ms", 1e3, ".1f"),
    "loss": Column("loss %", 100, ".3f"),
    "control_messages": Column("messages", 1, ".0f"),
    "decision_time": Column("decide ms", 1e3, ".2f"),
}
DELAYS = "flow_delay", "packet_delay", "measured_delay"
"""A scenario scores one of these. Reports show only that one, as `scored_delay`, which `info` lacks."""

TERMS = {"utility": "reward_utility", "delay": "reward_delay", "loss": "reward_loss"}
"""The keys of the rows that add up to the score."""

_MEANINGS = {
    "utility_ratio": "What the delivered rates are worth to the flows: 1 if all get their full demand.",
    "flow_delay": "The time in queues, averaged over flows.",
    "packet_delay": "The delay as packets feel it: low priority also waits for later high priority.",
    "measured_delay": "The mean time that packets really spent in queues, from the age of each link's queue.",
    "admission_wait": "A new flow's wait at the edge. It is 0 under pricing.",
    "loss": "The share of the admitted traffic that is dropped.",
    "control_messages": "Reports and orders sent per step.",
    "decision_time": "The agent's time per step, on the machine that played.",
}


def meaning(name: str) -> str:
    """A sentence that defines a metric for the reader of a report."""
    return _MEANINGS.get(name, f"The mean of {name} over the scored steps.")

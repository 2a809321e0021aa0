"""The metrics that standings hold and reports show. Any key of `info` can be listed here."""

from typing import NamedTuple


class Column(NamedTuple):
    """How a metric is shown.

    Attributes:
        heading: The column's title, with its unit.
        factor: From the unit of `info` to that of the heading.
        form: A format specification.
    """

    heading: str
    factor: float
    form: str


SHOWN_METRICS = {
    "utility_ratio": Column("utility", 1, ".4f"),
    "flow_delay": Column("delay ms", 1e3, ".1f"),
    "packet_delay": Column("packet ms", 1e3, ".1f"),
    "admission_wait": Column("wait ms", 1e3, ".0f"),
    "loss": Column("loss %", 100, ".3f"),
    "control_messages": Column("messages", 1, ".0f"),
    "decision_time": Column("decide ms", 1e3, ".2f"),
}

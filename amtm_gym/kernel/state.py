"""Everything the kernel reads and writes, by name.

Time inside the kernel (`now`) runs from 0 to 1 through each period. A period lasts one second, so a volume
per period is also a mean rate. A *lane* is one priority of one path, numbered `2 * path + priority`.

Kernel functions take this state as `settings`, `progress`, `routes`, `queues`, `brokers`, `flows` and
`control`, and describe only their other parameters. Pickles hold these tuples by position and their records
by name: a new array goes last and has a default, and a new field starts at zero.
"""

from typing import NamedTuple

import numpy as np

NONE = -1  # ends a linked list; a flow without a path; a lane out of use
_EMPTY = np.zeros(0)
FREE = -2  # the path of a pool entry that holds no flow

LINK_FEATURES = (
    "overload",
    "upstream_backlog",
    "backlog",
    "queue_delay",
    "idle",
    "overflow",
    "high_load",
    "high_upstream_backlog",
    "high_queue_delay",
    "capacity",
    "age",
)
QUEUE_FEATURES = ("arrival_rate", "departure_rate", "queue_backlog")
OBSERVATION_LIMIT = 1e6


def _record(*fields: tuple) -> np.dtype:
    return np.dtype(list(fields), align=True)


SETTINGS = _record(  # fixed for an episode
    ("mode", "i8"),  # the rule by which the action is read
    ("slots", "i8"),  # per period
    ("slot", "f8"),  # s
    ("episode_steps", "i8"),
    ("delay_periods", "i8"),  # the control delay's whole periods ...
    ("delay_offset", "f8"),  # ... and its remainder
    ("detection_delay", "f8"),
    ("typical_price", "f8"),
    ("price_span", "f8"),  # the highest price over the typical one
    ("delay_weight", "f8"),
    ("loss_weight", "f8"),
    ("nodes", "i8"),
    ("observe_queues", "?"),
    ("keep_rates", "?"),  # flows are metered on arrival only
    ("reward_packet_delay", "?"),
)
PROGRESS = _record(  # how far the episode has come
    ("step", "i8"),
    ("slot_start", "f8"),
    ("next_arrival", "i8"),
    ("next_event", "i8"),
    ("next_detection", "i8"),
    ("lanes", "i8"),  # in use
    ("flows", "i8"),  # pool entries in use
    ("pool_top", "i8"),  # entries from here on have never been used
    ("free_flow", "i8"),
    ("first_waiting", "i8"),
    ("last_waiting", "i8"),
    ("links_known_down", "i8"),
    ("queues_reported", "u1", (2,)),
    ("messages", "f8"),
    ("stints", "i8"),  # that ended in this period
)
STATIC_LINK = _record(("capacity", "f8"), ("buffer", "f8"), ("paths", "f8"), ("first_queue", "u8", (2,)))
LINK = _record(
    ("capacity", "f8"),  # now
    ("queues", "u8", (2,)),  # virtual queues in use, per priority
    ("backlog", "f8", (2,)),
    ("known_down", "?"),
    ("content", "f8", (2,)),  # backlog plus this slot's arrivals
    ("sent", "f8"),  # in the last slot
    # Sums over the period.
    ("mean_capacity", "f8"),
    ("carried", "f8"),
    ("dropped", "f8"),
    ("arrived", "f8"),
    ("delay", "f8", (2,)),  # mean wait of each priority
    ("offered", "f8", (2,)),  # admitted onto the paths that cross the link
    ("upstream", "f8", (2,)),  # queued on those paths at the period's end, at or before the link
    ("flow_time", "f8", (2,)),  # flow-seconds on those paths
)
LANE_SUM = _record(
    ("flow_time", "f8"),
    ("flows", "f8"),
    ("admitted", "f8"),
    ("delivered_share", "f8"),
    ("backlog", "f8"),
    ("delay", "f8"),
)
CELL = _record(  # the flows of one class on one path; rate brokers split a flow, so counts may be fractions
    ("count", "f8"),
    ("rate", "f8"),  # of each flow; their mean where flows keep their rates
    ("flow_time", "f8"),  # flow-seconds this period, if nothing changes before its end
    ("admitted", "f8"),  # Mbit this period, likewise
)
GROUP = _record(  # the flows of one class and pair, under rate brokers
    ("running", "i8"),
    ("waiting", "i8"),
    ("places", "f8"),
    ("flow_time", "f8"),
    ("delivered", "f8"),
)
FLOW = _record(
    ("arrival", "f8"),  # where flows keep their rates, when it was last admitted
    ("end", "f8"),  # while the flow waits at the edge, its duration
    ("flow_class", "i4"),
    ("pair", "i4"),
    ("path", "i4"),
    ("next", "i4"),
)
STINT = _record(  # a flow's stay on one path within a period, where flows keep their rates
    ("seconds", "f8"), ("rate", "f8"), ("flow_class", "i4"), ("path", "i4")
)
TALLY = _record(  # per class
    ("alive", "f8"),  # at the traffic source
    ("offered_time", "f8"),
    ("running", "f8"),  # under rate brokers, whose flows start and end later than at the source
    ("running_time", "f8"),
    ("carried_time", "f8"),
    ("delay", "f8"),  # flow-seconds times queueing delay
    ("started", "f8"),
    ("waited", "f8"),
)
ENDING = _record(("flows", "f8"), ("time_left", "f8"))  # per period and class, at the traffic source
LINK_EVENT = _record(("time", "f8"), ("link", "i8"), ("share", "f8"))  # of its healthy capacity


class Routes(NamedTuple):
    """The static network; environments share it."""

    classes: np.ndarray  # (classes,) curves.FLOW_CLASS
    class_order: np.ndarray  # (classes,) by priority ...
    class_start: np.ndarray  # (3,) ... and where in that order each priority begins
    links: np.ndarray  # (links,) STATIC_LINK
    pair_start: np.ndarray  # (pairs + 1,) first path
    path_start: np.ndarray  # (paths + 1,) first hop
    hop_link: np.ndarray  # (hops,)
    hop_is_last: np.ndarray  # (hops,)
    path_pair: np.ndarray  # (paths,)
    propagation: np.ndarray  # (paths,) s
    fastest: np.ndarray  # (pairs,) the path of least propagation delay
    lane_order: np.ndarray  # (lanes,) by priority, then by length


class Queues(NamedTuple):
    """Virtual queues. Those in use sit side by side, from `first_queue` of their link and priority.

    They are processed four at a time, so spare places stay empty: their feeder is the unused place 0.
    """

    links: np.ndarray  # (links,) LINK
    backlog: np.ndarray  # (places,)
    served: np.ndarray  # (places + lanes,) Mbit sent in the last slot; then what each lane admits per slot
    departed: np.ndarray  # (places,) Mbit this period
    feeder: np.ndarray  # (places,) where in `served` a queue's arrivals come from
    hop: np.ndarray  # (places,) the hop that a queue serves
    position: np.ndarray  # (hops, 2) the queue of a hop and priority
    lanes: np.ndarray  # (lanes,) those in use come first
    sums: np.ndarray  # (lanes,) LANE_SUM of the period, in the order of `lanes`
    in_use: np.ndarray  # (lanes,) bool


class Brokers(NamedTuple):
    """The edge: the flows on each path, and the orders by which they are routed and metered."""

    cells: np.ndarray  # (paths, classes) CELL
    price: np.ndarray  # (1 or classes, links) in force
    delay: np.ndarray  # (2, links) last reported queueing delay of each priority
    quota: np.ndarray  # (classes, paths) Mbit/s; empty under pricing
    groups: np.ndarray  # (classes, pairs) GROUP; empty under pricing


class Flows(NamedTuple):
    """Single flows: those yet to arrive, those alive or waiting, and when each ends."""

    start: np.ndarray  # (arrivals,) the next stretch of traffic, as in `traffic.FlowBatch`
    duration: np.ndarray
    flow_class: np.ndarray
    pair: np.ndarray
    pool: np.ndarray  # (size,) FLOW
    due: np.ndarray  # (ring,) first flow that ends in each coming period
    due_now: np.ndarray  # (slots + 1,) the same for each segment of this period
    ending: np.ndarray  # (ring, classes) ENDING
    tally: np.ndarray  # (classes,) TALLY
    # The rest are empty unless flows keep their rates.
    rate: np.ndarray = _EMPTY  # (size,) Mbit/s of each flow of the pool
    first_path: np.ndarray = _EMPTY  # the path of each flow that is alive when the episode begins
    stints: np.ndarray = _EMPTY  # (most in a period,) STINT
    delivered_share: np.ndarray = _EMPTY  # (lanes,) of what each lane admitted in this period


class Control(NamedTuple):
    """The server's side: orders on their way to the brokers, and reports from the network."""

    orders: np.ndarray  # (delay_periods + 1, size) prices, or quotas and places
    reported_delay: np.ndarray  # (delay_periods + 1, 2, links) travels with the orders
    sent_price: np.ndarray  # (1 or classes, links)
    events: np.ndarray  # (events,) LINK_EVENT, by time
    stale: np.ndarray  # (episode_steps,) bool: that period's telemetry never arrives
    observation: np.ndarray  # float32
    metrics: np.ndarray  # (1,) metrics.METRIC_RECORD
    results: np.ndarray  # the same memory as floats, then each class's flow delay, then the reward

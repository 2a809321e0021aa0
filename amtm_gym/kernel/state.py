"""Everything the kernel reads and writes, by name.

Time inside the kernel (`now`) runs from 0 to 1 through each period. A period lasts one second, so a volume
per period is also a mean rate. A *lane* is one priority of one path, numbered `2 * path + priority`.

Only lanes with flows or fluid are *in use*. Those of one priority and length stand side by side on a *shelf*,
in *blocks* of four that are worked on together. A lane's *place* is `4 * block + column`. The spare places of
a block hold no flows and no fluid, so working on them changes nothing.

Kernel functions take a `State` as `sim`. Pickles hold its tuples by position and their records by name: a new
array goes last and has a default, and a new field starts at zero.
"""

from typing import Any, NamedTuple

import numpy as np

from amtm_gym.kernel.quad import WIDTH

NONE = -1  # ends a linked list; a flow without a path; a lane out of use
_EMPTY = np.zeros(0)
FREE = -2  # the path of a pool entry that holds no flow
NOTHING = 1e-100  # Mbit; less than this is rounding, and would decay into slow denormal numbers
RESIDUE = 1e-9  # Mbit; sums of rates leave less than this behind, and no share may be taken of it
PRESENT = 1e-12  # flow-seconds; less is rounding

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
CACHE_LINE = 64  # bytes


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
    ("delay_metric", "i8"),  # the index among the metrics of the delay that the reward counts
    ("packet", "f8"),  # Mbit
)
PROGRESS = _record(  # how far the episode has come
    ("step", "i8"),
    ("slot_start", "f8"),
    ("next_arrival", "i8"),
    ("next_event", "i8"),
    ("next_detection", "i8"),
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
STATIC_LINK = _record(("capacity", "f8"), ("buffer", "f8"), ("paths", "f8"))
LINK = _record(
    ("capacity", "f8"),  # now
    ("backlog", "f8", (2,)),
    ("head_age", "f8", (2,)),  # s for which the oldest of the backlog has waited
    ("ages", "f8", (2,)),  # Mbit x s, of all of it
    ("known_down", "?"),
    # Sums over the period.
    ("waited", "f8", (2,)),  # Mbit x s, of what was served
    ("high_carried", "f8"),
    ("mean_capacity", "f8"),
    ("carried", "f8"),
    ("dropped", "f8"),
    ("arrived", "f8"),
)
SERVED, KEPT = range(2)  # the shares of a link's content that a slot sends on and leaves queued
# Sums over the paths that cross a link: Mbit admitted onto them in the period, their flow-seconds, and Mbit
# queued on them at its end, at or before the link.
OFFERED, FLOW_TIME, UPSTREAM = range(3)
SHELF = _record(
    ("priority", "i8"),
    ("hops", "i8"),
    ("first_block", "i8"),
    ("first_queue", "i8"),  # a block's queues follow each other hop by hop, four to a hop
    ("lanes", "i8"),  # in use; they fill the first places
)
ENDS = _record(  # what enters and leaves a block's lanes, in Mbit
    ("inflow", "f8", (WIDTH,)),  # in a slot, at the rates in force
    ("late", "f8", (WIDTH,)),  # of that, what this slot leaves out, as rates changed or windows are full
    ("delivered", "f8", (WIDTH,)),  # this period
)
CELL = _record(  # the flows of one class on a block's lanes
    ("count", "f8", (WIDTH,)),  # rate brokers split a flow, so it may be a fraction
    ("rate", "f8", (WIDTH,)),  # of each flow; their mean where flows keep their rates
    ("flow_time", "f8", (WIDTH,)),  # flow-seconds this period, if nothing changes before its end
    ("admitted", "f8", (WIDTH,)),  # Mbit this period, likewise
)
WINDOW = _record(  # of each flow of a cell, under TCP
    ("size", "f8", (WIDTH,)),  # packets; 0 without flows
    ("plateau", "f8", (WIDTH,)),  # Cubic's W_max
    ("clock", "f8", (WIDTH,)),  # s since the plateau is due, Cubic's t - K
    ("gain", "f8", (WIDTH,)),  # the least growth for each packet acknowledged
    ("exit_trip", "f8", (WIDTH,)),  # s, the round trip that ends slow start
    ("alarm", "f8", (WIDTH,)),  # how near the next cut is
    # The cell's sums over the period's slots so far: flow-seconds, and Mbit.
    ("seconds", "f8", (WIDTH,)),
    ("sent", "f8", (WIDTH,)),
    ("withheld", "f8", (WIDTH,)),
)
WAIT, LOSS = range(2)  # what a link adds to the round trip in s, and the Mbit it drops for each one it serves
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
    path_shelf: np.ndarray  # (paths, 2) the shelf of each priority
    path_pair: np.ndarray  # (paths,)
    propagation: np.ndarray  # (paths,) s
    fastest: np.ndarray  # (pairs,) the path of least propagation delay
    shelves: np.ndarray  # (shelves,) SHELF, all empty


class Lanes(NamedTuple):
    """Where the lanes in use stand."""

    shelves: np.ndarray  # (shelves,) SHELF
    place: np.ndarray  # (lanes,) NONE while out of use
    lane: np.ndarray  # (places,) the one that stands there
    propagation: np.ndarray  # (places,) s, of its path
    remaining: np.ndarray  # (places,) its Mbit at the last period's end; infinite if it had flows
    ends: np.ndarray  # (blocks,) ENDS


class Fluid(NamedTuple):
    """The virtual queues, one for each hop of a lane, and their sums by priority and link.

    A slot leaves `held` as it was before the links served it, and the next slot applies `shares` on its way.
    Between periods they have been applied: `held` is a queue's backlog plus what is in transit to it.
    """

    held: np.ndarray  # (queues,) Mbit
    link: np.ndarray  # (queues,) the link that serves it, as a key of `tables`
    departed: np.ndarray  # (queues,) Mbit this period; empty unless virtual queues are observed
    links: np.ndarray  # (links,) LINK
    content: np.ndarray  # (2, links) the sum of `held`, while a slot runs
    shares: np.ndarray  # (2, links, 2) SERVED and KEPT in the last slot
    delay: np.ndarray  # (2, links) mean wait over the period
    sums: np.ndarray  # (2, links, WIDTH) OFFERED, FLOW_TIME and UPSTREAM


class Brokers(NamedTuple):
    """The edge: the flows on each path, and the orders by which they are routed and metered."""

    cells: np.ndarray  # (classes, blocks) CELL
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
    due: np.ndarray  # (ring, lists) first flow of each list of those that end in a coming period
    due_now: np.ndarray  # (slots + 1,) the same for each segment of this period, in one list
    ending: np.ndarray  # (ring, classes) ENDING
    tally: np.ndarray  # (classes,) TALLY
    # The rest are empty unless flows keep their rates.
    rate: np.ndarray = _EMPTY  # (size,) Mbit/s of each flow of the pool
    first_path: np.ndarray = _EMPTY  # the path of each flow that is alive when the episode begins
    stints: np.ndarray = _EMPTY  # (most in a period,) STINT
    delivered_share: np.ndarray = _EMPTY  # (places,) of what each lane admitted in this period


class Control(NamedTuple):
    """The server's side: orders on their way to the brokers, and reports from the network."""

    orders: np.ndarray  # (delay_periods + 1, size) prices, or quotas and places
    reported_delay: np.ndarray  # (delay_periods + 1, 2, links) travels with the orders
    sent_price: np.ndarray  # (1 or classes, links)
    events: np.ndarray  # (events,) LINK_EVENT, by time
    stale: np.ndarray  # (episode_steps,) bool: that period's telemetry never arrives
    observation: np.ndarray  # float32
    metrics: Any  # () metrics.METRIC_RECORD
    results: np.ndarray  # the same memory as floats, then each class's flow delay, then the reward
    class_delays: np.ndarray = _EMPTY  # (classes,) that part of `results`


class Tcp(NamedTuple):
    """The sources' windows, and what they have learnt of the links."""

    windows: np.ndarray  # (classes, blocks) WINDOW
    feedback: np.ndarray  # (2, links, 2) WAIT and LOSS in the last slot
    silence: np.ndarray  # (2, links) s, a wait that follows the true one no faster than time passes


class State(NamedTuple):
    """All that one simulator's period reads and writes."""

    settings: Any  # () SETTINGS, which compiled code reads as a record
    progress: Any  # () PROGRESS, likewise
    routes: Routes
    lanes: Lanes
    fluid: Fluid
    brokers: Brokers
    flows: Flows
    control: Control
    tcp: Tcp | None = None  # None under paced sources. The kernel is compiled for each of the two


class Queues(NamedTuple):
    """Virtual queues as release 0.1 pickled them, link by link. `simulation.stored` converts them."""

    links: np.ndarray  # (links,) records with the fields of LINK, and `delay` by priority
    backlog: np.ndarray  # (queues,)
    served: np.ndarray  # (queues + lanes,) Mbit sent in the last slot; then what each lane admits per slot
    departed: np.ndarray
    feeder: np.ndarray
    hop: np.ndarray
    position: np.ndarray  # (hops, 2) the queue of a hop and priority
    lanes: np.ndarray
    sums: np.ndarray
    in_use: np.ndarray  # (lanes,) bool

"""The control loop's way up: the observation."""

from amtm_gym.kernel.curves import HIGH, LOW, Record
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.state import LINK_FEATURES, OBSERVATION_LIMIT, Brokers, Control, Queues, Routes

(
    OVERLOAD,
    UPSTREAM_BACKLOG,
    BACKLOG,
    QUEUE_DELAY,
    IDLE,
    OVERFLOW,
    HIGH_LOAD,
    HIGH_UPSTREAM_BACKLOG,
    HIGH_QUEUE_DELAY,
    CAPACITY,
    AGE,
    PRICES,
) = range(len(LINK_FEATURES) + 1)


@inline
def _bounded(value: float) -> float:
    return min(max(value, 0.0), OBSERVATION_LIMIT)


@inner
def report_links(routes: Routes, queues: Queues, control: Control) -> None:
    """Write a fresh report of `LINK_FEATURES`. Rates and volumes are divided by the healthy capacity."""
    links = len(routes.links)
    seen = control.observation
    for e in range(links):
        link = queues.links[e]
        scale = 1.0 / routes.links[e].capacity
        offered = link.offered[HIGH] + link.offered[LOW]
        idle = max(link.mean_capacity - link.carried, 0.0)
        held_back = offered - link.carried  # the paper's sum of overload rates O
        seen[OVERLOAD * links + e] = min(max((held_back - idle) * scale, -1.0), OBSERVATION_LIMIT)
        upstream = link.upstream[HIGH] + link.upstream[LOW]
        seen[UPSTREAM_BACKLOG * links + e] = _bounded(upstream * scale)
        seen[BACKLOG * links + e] = _bounded((link.backlog[HIGH] + link.backlog[LOW]) * scale)
        seen[QUEUE_DELAY * links + e] = _bounded(link.delay[LOW])
        seen[IDLE * links + e] = min(idle * scale, 1.0)
        seen[OVERFLOW * links + e] = _bounded(link.dropped * scale)
        seen[HIGH_LOAD * links + e] = _bounded(link.offered[HIGH] * scale)
        seen[HIGH_UPSTREAM_BACKLOG * links + e] = _bounded(link.upstream[HIGH] * scale)
        seen[HIGH_QUEUE_DELAY * links + e] = _bounded(link.delay[HIGH])
        seen[CAPACITY * links + e] = link.capacity * scale
        seen[AGE * links + e] = 0.0


@inner
def age_report(routes: Routes, control: Control) -> None:
    """Keep the last report in place of a lost one, and add a period to its age."""
    links = len(routes.links)
    for e in range(links):
        control.observation[AGE * links + e] = _bounded(control.observation[AGE * links + e] + 1.0)


@inner
def report_prices(brokers: Brokers, control: Control) -> None:
    """Write the prices in force and those last sent, which the server knows even if a report is lost."""
    rows, links = brokers.price.shape
    for row in range(rows):
        for e in range(links):
            control.observation[(PRICES + row) * links + e] = brokers.price[row, e]
            control.observation[(PRICES + rows + row) * links + e] = control.sent_price[row, e]


@inner
def report_queues(
    progress: Record, routes: Routes, queues: Queues, brokers: Brokers, control: Control
) -> None:
    """Each virtual queue's arrival rate (the paper's r at the hop before), departure rate and backlog."""
    hops = len(routes.hop_link)
    seen = control.observation
    base = (PRICES + 2 * len(brokers.price)) * len(routes.links)
    for i in range(base, len(seen)):
        seen[i] = 0.0
    for i in range(progress.lanes):
        path, priority = queues.lanes[i] >> 1, queues.lanes[i] & 1
        arrived = queues.sums[i].admitted
        for hop in range(routes.path_start[path], routes.path_start[path + 1]):
            queue = queues.position[hop, priority]
            scale = 1.0 / routes.links[routes.hop_link[hop]].capacity
            at = base + priority * hops + hop
            seen[at] = _bounded(arrived * scale)
            arrived = queues.departed[queue]
            seen[at + 2 * hops] = _bounded(arrived * scale)
            seen[at + 4 * hops] = _bounded(queues.backlog[queue] * scale)

"""The control loop's way up: the observation."""

from amtm_gym.kernel.brokers import admitted_on
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.jit import inline, inner
from amtm_gym.kernel.lanes import first_queue, places_of
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.kernel.state import KEPT, LINK_FEATURES, OBSERVATION_LIMIT, OFFERED, SERVED, UPSTREAM, State
from amtm_gym.kernel.tables import KEY_STEP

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
def report_links(sim: State) -> None:
    """Write a fresh report of `LINK_FEATURES`. Rates and volumes are divided by the healthy capacity."""
    routes = sim.routes
    fluid = sim.fluid
    links = len(routes.links)
    seen = sim.control.observation
    for e in range(links):
        link = fluid.links[e]
        scale = 1.0 / routes.links[e].capacity
        offered = fluid.sums[HIGH, e, OFFERED] + fluid.sums[LOW, e, OFFERED]
        idle = max(link.mean_capacity - link.carried, 0.0)
        held_back = offered - link.carried  # the paper's sum of overload rates O
        seen[OVERLOAD * links + e] = min(max((held_back - idle) * scale, -1.0), OBSERVATION_LIMIT)
        upstream = fluid.sums[HIGH, e, UPSTREAM] + fluid.sums[LOW, e, UPSTREAM]
        seen[UPSTREAM_BACKLOG * links + e] = _bounded(upstream * scale)
        seen[BACKLOG * links + e] = _bounded((link.backlog[HIGH] + link.backlog[LOW]) * scale)
        seen[QUEUE_DELAY * links + e] = _bounded(fluid.delay[LOW, e])
        seen[IDLE * links + e] = min(idle * scale, 1.0)
        seen[OVERFLOW * links + e] = _bounded(link.dropped * scale)
        seen[HIGH_LOAD * links + e] = _bounded(fluid.sums[HIGH, e, OFFERED] * scale)
        seen[HIGH_UPSTREAM_BACKLOG * links + e] = _bounded(fluid.sums[HIGH, e, UPSTREAM] * scale)
        seen[HIGH_QUEUE_DELAY * links + e] = _bounded(fluid.delay[HIGH, e])
        seen[CAPACITY * links + e] = link.capacity * scale
        seen[AGE * links + e] = 0.0


@inner
def age_report(sim: State) -> None:
    """Keep the last report in place of a lost one, and add a period to its age."""
    links = len(sim.routes.links)
    seen = sim.control.observation
    for e in range(links):
        seen[AGE * links + e] = _bounded(seen[AGE * links + e] + 1.0)


@inner
def report_prices(sim: State) -> None:
    """Write the prices in force and those last sent, which the server knows even if a report is lost."""
    brokers = sim.brokers
    control = sim.control
    rows, links = brokers.price.shape
    for row in range(rows):
        for e in range(links):
            control.observation[(PRICES + row) * links + e] = brokers.price[row, e]
            control.observation[(PRICES + rows + row) * links + e] = control.sent_price[row, e]


@inner
def report_queues(sim: State) -> None:
    """Each virtual queue's arrival rate (the paper's r at the hop before), departure rate and backlog.

    It follows the period's last slot, and precedes `settlement.settle`.
    """
    routes = sim.routes
    fluid = sim.fluid
    hops = len(routes.hop_link)
    seen = sim.control.observation
    base = (PRICES + 2 * len(sim.brokers.price)) * len(routes.links)
    for i in range(base, len(seen)):
        seen[i] = 0.0
    for s in range(len(sim.lanes.shelves)):
        shelf = sim.lanes.shelves[s]
        for place in places_of(shelf):
            first = base + shelf.priority * hops + routes.path_start[sim.lanes.lane[place] // 2]
            arrived = admitted_on(sim, shelf.priority, place // WIDTH)[place % WIDTH]
            for hop in range(shelf.hops):
                queue = first_queue(shelf, place) + WIDTH * hop
                e = fluid.link[queue] // KEY_STEP
                scale = 1.0 / routes.links[e].capacity
                backlog = fluid.held[queue] * fluid.shares[shelf.priority, e, KEPT]
                seen[first + hop] = _bounded(arrived * scale)
                arrived = fluid.departed[queue] + fluid.held[queue] * fluid.shares[shelf.priority, e, SERVED]
                seen[first + hop + 2 * hops] = _bounded(arrived * scale)
                seen[first + hop + 4 * hops] = _bounded(backlog * scale)

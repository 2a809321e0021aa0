"""A priced flow joins a path and leaves it, whether it is re-metered or keeps the rate it was admitted at."""

from amtm_gym.kernel.brokers import add_fixed_flow, add_flows, quoted_rate
from amtm_gym.kernel.curves import Record, utility
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.state import Brokers, Flows, Queues, Routes


@inline
def join_path(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    index: int,
    now: float,
) -> None:
    """Admit a flow onto the path that it has been given.

    Args:
        index: Its place in the pool.
        now: Seconds into the period.
    """
    flow = flows.pool[index]
    k = as_int(flow.flow_class)
    path = as_int(flow.path)
    if settings.keep_rates:
        flow.arrival = progress.step + now
        flows.rate[index] = quoted_rate(routes, brokers, k, path)
        add_fixed_flow(settings, progress, routes, queues, brokers, k, path, 1.0, flows.rate[index], now)
    else:
        add_flows(settings, progress, routes, queues, brokers, k, path, 1.0, now)


@inline
def leave_path(
    settings: Record,
    progress: Record,
    routes: Routes,
    queues: Queues,
    brokers: Brokers,
    flows: Flows,
    index: int,
    now: float,
) -> None:
    """Take a flow off its path.

    Args:
        index: Its place in the pool.
        now: Seconds into the period.
    """
    flow = flows.pool[index]
    k = as_int(flow.flow_class)
    path = as_int(flow.path)
    if settings.keep_rates:
        stint = flows.stints[progress.stints]
        progress.stints += 1
        stint.seconds = now - max(flow.arrival - progress.step, 0.0)
        stint.rate = flows.rate[index]
        stint.flow_class = k
        stint.path = path
        add_fixed_flow(settings, progress, routes, queues, brokers, k, path, -1.0, stint.rate, now)
    else:
        add_flows(settings, progress, routes, queues, brokers, k, path, -1.0, now)


@inline
def _gain_per_second(routes: Routes, flows: Flows, k: int, path: int, rate: float) -> float:
    c = routes.classes[k]
    delivered = rate * flows.delivered_share[2 * path + c.priority]
    return utility(c, min(delivered, c.demand)) - c.starved


@inner
def gain_flow_by_flow(progress: Record, routes: Routes, queues: Queues, flows: Flows) -> float:
    """What the period's deliveries are worth, over being starved, to flows that keep their own rates."""
    for i in range(progress.lanes):
        flows.delivered_share[queues.lanes[i]] = queues.sums[i].delivered_share
    gain = 0.0
    for index in range(progress.pool_top):
        flow = flows.pool[index]
        if flow.path >= 0:
            seconds = min(progress.step + 1 - flow.arrival, 1.0)
            gain += seconds * _gain_per_second(routes, flows, flow.flow_class, flow.path, flows.rate[index])
    for i in range(progress.stints):
        stint = flows.stints[i]
        gain += stint.seconds * _gain_per_second(routes, flows, stint.flow_class, stint.path, stint.rate)
    progress.stints = 0
    return gain

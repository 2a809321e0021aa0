"""A priced flow joins a path and leaves it, whether it is re-metered or keeps the rate it was admitted at."""

from amtm_gym.kernel.brokers import set_flows
from amtm_gym.kernel.curves import utility
from amtm_gym.kernel.jit import as_int, inline, inner
from amtm_gym.kernel.lanes import place_of
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.kernel.routing import quoted_rate
from amtm_gym.kernel.state import State
from amtm_gym.kernel.tcp import period_shares


@inner
def _count_flow(sim: State, index: int, sign: float, now: float) -> None:
    """Put a flow on its path with a `sign` of 1, or take it off with -1."""
    flow = sim.flows.pool[index]
    k = as_int(flow.flow_class)
    path = as_int(flow.path)
    place = place_of(sim, path, sim.routes.classes[k].priority)
    cell = sim.brokers.cells[k, place // WIDTH]
    before = cell.count[place % WIDTH]
    rate = cell.rate[place % WIDTH]
    count = before + sign
    if sim.settings.keep_rates:
        rate = max(before * rate + sign * sim.flows.rate[index], 0.0) / count if count > 0.0 else 0.0
    elif before == 0.0:
        rate = quoted_rate(sim, k, path)
    set_flows(sim, k, place, count, rate, now)


@inline
def join_path(sim: State, index: int, now: float) -> None:
    """Admit the pool's flow `index` onto the path that it has been given, `now` seconds into the period."""
    if sim.settings.keep_rates:
        flow = sim.flows.pool[index]
        flow.arrival = sim.progress.step + now
        sim.flows.rate[index] = quoted_rate(sim, as_int(flow.flow_class), as_int(flow.path))
    _count_flow(sim, index, 1.0, now)


@inline
def leave_path(sim: State, index: int, now: float) -> None:
    """Take the pool's flow `index` off its path, `now` seconds into the period."""
    if sim.settings.keep_rates:
        flow = sim.flows.pool[index]
        stint = sim.flows.stints[sim.progress.stints]
        sim.progress.stints += 1
        stint.seconds = now - max(flow.arrival - sim.progress.step, 0.0)
        stint.rate = sim.flows.rate[index]
        stint.flow_class = flow.flow_class
        stint.path = flow.path
    _count_flow(sim, index, -1.0, now)


@inline
def _gain_per_second(sim: State, k: int, path: int, rate: float) -> float:
    c = sim.routes.classes[k]
    place = as_int(sim.lanes.place[2 * path + c.priority])
    sent, sending = period_shares(sim.tcp, k, place // WIDTH)
    delivered = rate * sim.flows.delivered_share[place] * (sent / sending)[place % WIDTH]
    return sending[place % WIDTH] * (utility(c, min(delivered, c.demand)) - c.starved)


@inner
def gain_flow_by_flow(sim: State) -> float:
    """What the period's deliveries are worth, over being starved, to flows that keep their own rates."""
    flows = sim.flows
    progress = sim.progress
    gain = 0.0
    for index in range(progress.pool_top):
        flow = flows.pool[index]
        if flow.path >= 0:
            seconds = min(progress.step + 1 - flow.arrival, 1.0)
            gain += seconds * _gain_per_second(sim, as_int(flow.flow_class), flow.path, flows.rate[index])
    for i in range(progress.stints):
        stint = flows.stints[i]
        gain += stint.seconds * _gain_per_second(sim, as_int(stint.flow_class), stint.path, stint.rate)
    progress.stints = 0
    return gain

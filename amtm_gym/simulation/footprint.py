"""About how much memory an episode takes, known before any of it is drawn."""

import numpy as np

from amtm_gym.base.memory import check_memory
from amtm_gym.kernel import state
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.simulation.arena import HUGE_PAGE, takes_huge_pages
from amtm_gym.simulation.arrays import DUE_LISTS
from amtm_gym.simulation.traffic import busiest_level, longest_duration
from amtm_gym.views.layout import Layout
from amtm_gym.world import World
from amtm_gym.world.sizes import drawn_link_events, most_added, peak_factor

# Bytes that an item takes while it is kept, and how many more while one episode's are drawn and sorted.
_FLOW = np.array([80, 40])
_LINK_EVENT = np.array([24, 80])
_STEP = np.array([1, 9])
_PER_HOP = 24  # two virtual queues
_PER_PATH = 96  # two lanes
_OBSERVED = 7  # a float32, and its part of the departures that observed queues keep


def _most_flows(world: World) -> float:
    if world.trace is not None:  # which is in memory already
        return 0.0
    flows = (world.mean_flows.sum() + world.arrival_rate) * busiest_level(world)
    return flows * peak_factor(world.scenario) + most_added(world.scenario)


def check_footprint(world: World, layout: Layout, copies: int = 1) -> None:
    """Refuse options that need more memory than there is, for `copies` environments. It names which."""
    scenario = world.scenario
    network = world.network
    classes = len(world.classes)
    times = np.array([copies, 1])
    flows = _most_flows(world)
    events = sum(drawn_link_events(scenario, network.num_links).values())
    per_period = 4 * DUE_LISTS + classes * state.ENDING.itemsize
    ends = min(longest_duration(world), scenario.episode_steps) * per_period
    orders = (scenario.control_delay + 1) * 8 * (layout.action_size + 2 * network.num_links)
    cells = 2 * classes * (state.CELL.itemsize + state.WINDOW.itemsize * (scenario.sources == "tcp")) / WIDTH
    paths = _PER_HOP * network.num_hops + (_PER_PATH + cells) * network.num_paths
    paths += HUGE_PAGE / 2 * takes_huge_pages(network)  # left unused
    needs = {
        f"{flows:,.0f} live flows: lower arrival_rate or load": flows * (_FLOW @ times),
        "changes of capacity: lower episode_steps or raise their interval": events * (_LINK_EVENT @ times),
        "the ends of long flows: lower episode_steps or the flows' duration": ends * copies,
        "the steps: lower episode_steps": scenario.episode_steps * float(_STEP @ times),
        "orders on their way: lower control_delay or max_pairs": orders * copies,
        "the paths: lower max_pairs or paths_per_pair": (paths + _OBSERVED * layout.observation_size)
        * copies,
    }
    check_memory("this scenario" if copies == 1 else f"{copies:,} environments of this scenario", needs)

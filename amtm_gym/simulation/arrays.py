"""The kernel's state at the start of an episode."""

import math

import numpy as np

from amtm_gym.kernel import state
from amtm_gym.kernel.metrics import METRIC_RECORD, METRICS
from amtm_gym.kernel.quad import WIDTH
from amtm_gym.simulation.arena import Arena
from amtm_gym.simulation.episode import Episode
from amtm_gym.simulation.traffic import longest_duration
from amtm_gym.views.layout import Layout
from amtm_gym.world import World
from amtm_gym.world.routes import room_on

DUE_LISTS = 8
"""Of the flows that end in one period, so that the kernel can fetch several at once. A power of two."""


def keeps_rates(world: World, layout: Layout) -> bool:
    """Whether flows are priced, and each keeps the rate that it was admitted at."""
    return world.scenario.keeps_rates and layout.action != "rates"


def _settings(world: World, layout: Layout) -> np.ndarray:
    scenario = world.scenario
    delay_periods = scenario.delay_periods
    settings = {
        "mode": layout.rule,
        "slots": round(1 / scenario.slot),
        "slot": 1 / round(1 / scenario.slot),
        "episode_steps": scenario.episode_steps,
        "delay_periods": delay_periods,
        "delay_offset": max(round(scenario.control_delay - delay_periods, 12), 0.0),
        "detection_delay": scenario.detection_delay,
        "typical_price": world.typical_price,
        "price_span": world.price_span,
        "delay_weight": scenario.delay_weight,
        "loss_weight": scenario.loss_weight,
        "nodes": world.network.num_nodes,
        "observe_queues": layout.observation == "virtual_queues",
        "keep_rates": keeps_rates(world, layout),
        "delay_metric": METRICS.index(scenario.delay_metric),
        "packet": scenario.packet_size * 8e-6,
    }
    record = np.zeros((), state.SETTINGS)
    for name, value in settings.items():
        record[name] = value
    return record


def _lanes(arena: Arena, world: World, blocks: int) -> state.Lanes:
    return state.Lanes(
        shelves=world.routes.shelves.copy(),
        place=arena.full((2 * world.network.num_paths,), state.NONE, np.int32),
        lane=arena.zeros((WIDTH * blocks,), np.int32),
        propagation=arena.zeros((WIDTH * blocks,)),
        remaining=arena.zeros((WIDTH * blocks,)),
        ends=arena.zeros((blocks,), state.ENDS),
    )


def _fluid(arena: Arena, world: World, layout: Layout, queues: int) -> state.Fluid:
    count = world.network.num_links
    links = arena.zeros((count,), state.LINK)
    links["capacity"] = world.network.capacity
    return state.Fluid(
        held=arena.zeros((queues,)),
        link=arena.zeros((queues,), np.uint32),
        departed=arena.zeros((queues if layout.observation == "virtual_queues" else 0,)),
        links=links,
        content=arena.zeros((2, count)),
        shares=arena.zeros((2, count, 2)),
        delay=arena.zeros((2, count)),
        sums=arena.zeros((2, count, WIDTH)),
    )


def _brokers(arena: Arena, world: World, layout: Layout, blocks: int) -> state.Brokers:
    network = world.network
    classes = len(world.classes)
    rate_classes = classes if layout.action == "rates" else 0
    return state.Brokers(
        cells=arena.zeros((classes, blocks), state.CELL),
        price=arena.zeros((layout.price_rows, network.num_links)),
        delay=arena.zeros((2, network.num_links)),
        quota=np.zeros((rate_classes, network.num_paths)),
        groups=np.zeros((rate_classes, network.num_pairs), state.GROUP),
    )


def _flows(arena: Arena, world: World, layout: Layout, slots: int, blocks: int) -> state.Flows:
    ring = min(math.ceil(longest_duration(world)), world.scenario.episode_steps) + 2
    # Rate brokers' results depend a little on the order in which flows end, which one list keeps.
    lists = 1 if layout.action == "rates" else DUE_LISTS
    classes = len(world.classes)
    nothing = np.zeros(0)
    return state.Flows(
        start=nothing,
        duration=nothing,
        flow_class=nothing,
        pair=nothing,
        pool=np.zeros(0, state.FLOW),
        due=arena.full((ring, lists), state.NONE, np.int32),
        due_now=np.full(slots + 1, state.NONE, np.int32),
        ending=arena.zeros((ring, classes), state.ENDING),
        tally=np.zeros(classes, state.TALLY),
        rate=nothing,
        first_path=np.zeros(0, np.int64),
        stints=np.zeros(0, state.STINT),
        delivered_share=np.zeros(WIDTH * blocks if keeps_rates(world, layout) else 0),
    )


def _control(arena: Arena, episode: Episode, layout: Layout) -> state.Control:
    world = episode.world
    links = world.network.num_links
    turns = world.scenario.delay_periods + 1
    results = np.zeros(len(METRICS) + len(world.classes) + 1)
    return state.Control(
        orders=arena.zeros((turns, max(layout.action_size, links))),
        reported_delay=arena.zeros((turns, 2, links)),
        sent_price=arena.zeros((layout.price_rows, links)),
        events=episode.link_events,
        stale=episode.stale,
        observation=arena.zeros((layout.observation_size,), np.float32),
        metrics=np.ndarray((), METRIC_RECORD, results),
        results=results,
        class_delays=results[len(METRICS) : -1],
    )


def _tcp(arena: Arena, world: World, blocks: int) -> state.Tcp:
    return state.Tcp(
        windows=arena.zeros((len(world.classes), blocks), state.WINDOW),
        feedback=arena.zeros((2, world.network.num_links, 2)),
        silence=arena.zeros((2, world.network.num_links)),
    )


def new_state(episode: Episode, layout: Layout, arena: Arena) -> state.State:
    """Empty queues at zero prices, with no traffic loaded."""
    world = episode.world
    blocks, queues = room_on(world.routes)
    settings = _settings(world, layout)
    progress = np.zeros((), state.PROGRESS)
    progress["free_flow"] = progress["first_waiting"] = state.NONE
    return state.State(
        settings=settings,
        progress=progress,
        routes=world.routes,
        lanes=_lanes(arena, world, blocks),
        fluid=_fluid(arena, world, layout, queues),
        brokers=_brokers(arena, world, layout, blocks),
        flows=_flows(arena, world, layout, int(settings["slots"]), blocks),
        control=_control(arena, episode, layout),
        tcp=_tcp(arena, world, blocks) if world.scenario.sources == "tcp" else None,
    )

"""Nothing that environments or agents share can be written to."""

import copy
import pickle

import numpy as np
import pytest

from amtm_gym import AMTMEnv, CapacitySeries, Episode, World, load_scenario
from amtm_gym.kernel import curves, period

COPIES = {
    "itself": lambda value: value,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle 4": lambda value: pickle.loads(pickle.dumps(value, 4)),
    "pickle 5": lambda value: pickle.loads(pickle.dumps(value, 5)),
}
EVERYTHING = {
    **dict.fromkeys(("flash_crowds", "diurnal", "bursts", "handovers", "elephants"), True),
    "failures": {"interval": 2, "duration": 3},
    "stale_telemetry": 0.3,
    "metering": "arrival",
    "episode_steps": 8,
}


def arrays(value, path="", seen=None):
    """Every array that attributes, items and views lead to, with the way there."""
    seen = set() if seen is None else seen
    if id(value) in seen or callable(value):
        return
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        yield path, value
        parts = {"base": value.base}
    elif isinstance(value, tuple | list):
        parts = dict(enumerate(value))
    else:
        parts = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    for name, part in parts.items():
        yield from arrays(part, f"{path}.{name}", seen)


@pytest.fixture(scope="module")
def shared():
    plain = World(load_scenario("AMTM-Abilene-v0"))
    links = plain.topology
    series = CapacitySeries(links.nodes, [0, 3], links.source[[0, 0]], links.target[[0, 0]], [900, 400])
    world = World(plain.scenario.replace(capacities=series, demands=1 - np.eye(12), **EVERYTHING))
    episode = Episode(world, 0)
    replay = World(world.scenario.replace(trace=episode.trace()), quiet=True)
    assert world.routes and world.clearing and world.mean_flows.any() and world.network.incidence.nnz
    parts = world.network, world.topology, world.demands, world.capacities, world.scenario
    return [world, episode, replay, replay.trace, episode.trace(), *parts]


@pytest.mark.parametrize("how", COPIES)
def test_no_shared_array_is_writable(shared, how):
    for original in shared:
        found = dict(arrays(COPIES[how](original)))
        assert found
        assert [path for path, array in found.items() if array.flags.writeable] == [], type(original)


def test_the_usual_slips_raise(shared):
    world = shared[0]
    with pytest.raises(ValueError, match="read-only"):
        world.class_table["weight"] *= 2
    with pytest.raises(ValueError, match="read-only"):
        world.class_table[0]["weight"] = 2
    with pytest.raises(ValueError, match="read-only"):
        world.network.incidence[0, world.network.hop_link[0]] = 2


def test_a_users_array_stays_theirs():
    demands = 1 - np.eye(12)
    world = World(load_scenario("AMTM-Abilene-v0", demands=demands))
    demands[0, 1] = 50
    assert World(world.scenario).fingerprint == world.fingerprint


def test_the_kernel_is_compiled_once(shared):
    for world in (World(load_scenario("AMTM-Abilene-v0")), shared[0], shared[2]):
        env = AMTMEnv(world)
        env.reset(seed=0)
        for how in COPIES.values():
            how(env).step(np.zeros(world.network.num_links))
    for function in (period.pack, period.step):  # other tests may have compiled it for TCP too
        assert sum("Tcp(" not in str(signature) for signature in function.signatures) == 1

    table = shared[0].class_table
    points = np.zeros(1, np.int64), np.ones(1)
    assert (curves.respond(table, *points) == curves.respond(table.copy(), *points)).all()
    (compiled,) = (cell.cell_contents for cell in curves.respond.__closure__)
    assert len({signature[0] for signature in compiled.signatures}) == 1

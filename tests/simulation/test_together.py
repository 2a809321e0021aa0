"""What makes a batch fast must change no result: shared threads, drawing ahead, fetching and huge pages."""

import os
import pickle

import gymnasium as gym
import numba
import numpy as np
import pytest
from reference.rigs import Noise, assert_same, world_of

from amtm_gym import AMTMEnv
from amtm_gym.kernel.handle import borrow
from amtm_gym.kernel.lookahead import MOST_LINES, list_lines
from amtm_gym.simulation import together
from amtm_gym.simulation.arena import HUGE_PAGE, Arena
from amtm_gym.simulation.simulator import Simulator

GLOBALNET = "AMTM-GlobalNet-v0"


def last_first(work, threads):
    """One order that real threads can take, in which every turn to draw ahead is used."""
    for thread in reversed(range(threads)):
        work(thread)


@pytest.mark.parametrize("forced", [False, True])
@pytest.mark.parametrize(
    ("size", "threads", "options"),
    [(33, 2, {}), (5, 3, {"start": "empty"}), (4, 2, {"metering": "arrival"})],
    ids=str,
)
def test_drawing_ahead_gives_each_environment_its_own_traffic(size, threads, options, forced, monkeypatch):
    options = {"capacity": 50_000, "arrival_rate": 2000, "episode_steps": 24} | options
    ahead = []
    draw_ahead = Simulator.draw_ahead
    monkeypatch.setattr(Simulator, "draw_ahead", lambda self: ahead.append(draw_ahead(self)))
    if forced:
        monkeypatch.setattr(together, "run_on_threads", last_first)
    native = gym.make_vec(GLOBALNET, size, threads=threads, **options)
    singles = {i: AMTMEnv(native.world) for i in (0, 1, size - 1)}
    native.reset(seed=0)
    for i, env in singles.items():
        env.reset(seed=i)
    assert singles[0].simulator.stretch_seconds == 5
    noise = Noise(native)
    for step in range(24):
        if step == 7:  # whatever was drawn for the old episode must be dropped
            mask = np.arange(size) == 1
            native.reset(seed=[99] * size, options={"reset_mask": mask})
            singles[1].reset(seed=99)
        if step == 13:
            native = pickle.loads(pickle.dumps(native))
        actions = noise.predict(None)[0]
        observations, rewards, *_ = native.step(actions)
        for i, env in singles.items():
            assert_same((observations[i], rewards[i].item()), env.step(actions[i])[:2])
    assert len(ahead) >= 2 * size * forced


def test_the_lines_to_fetch_are_the_simulators_own_and_hold_all_its_fluid():
    env = AMTMEnv(world_of(GLOBALNET))
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.zeros(env.action_space.shape))
    listed = numba.njit(lambda handle, lines: list_lines(borrow(handle), lines))
    lines = np.zeros(MOST_LINES, np.int64)
    count = listed(env.simulator.handle, lines)
    sim = env.simulator._state
    parts = sim.lanes, sim.fluid, sim.brokers, sim.control
    own = {
        line
        for array in (array for part in parts for array in part)
        for line in range(array.ctypes.data // 64 * 64, array.ctypes.data + array.nbytes, 64)
    }
    filled = (sim.fluid.held.ctypes.data + 8 * np.flatnonzero(sim.fluid.held)) // 64 * 64
    assert len(filled) > 1000
    assert set(filled.tolist()) <= set(lines[:count].tolist()) < own

    short = np.zeros(101, np.int64)
    assert listed(env.simulator.handle, short[:100]) == 100
    assert short.tolist() == [*lines[:100].tolist(), 0]


@pytest.mark.parametrize("env_id", [GLOBALNET, "AMTM-Abilene-v0"])
def test_an_arenas_arrays_are_zero_aligned_and_apart(env_id):
    arena = Arena(world_of(env_id).network)
    sizes = [0, 1, 65, HUGE_PAGE - 200, 3, HUGE_PAGE, HUGE_PAGE + 1, 7]
    arrays = [arena.zeros((size,), np.uint8) for size in sizes]
    for mark, array in enumerate(arrays, 1):
        assert not array.any()
        array[:] = mark
    assert [set(np.unique(array)) for array in arrays[1:]] == [{mark} for mark in range(2, 9)]
    assert [array.ctypes.data % 64 for array in arrays[1:]] == [0] * 7


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_write_into_its_parents_arena():
    array = Arena(world_of(GLOBALNET).network).zeros((4,))
    if (child := os.fork()) == 0:
        array[:] = 1.0
        os._exit(int(array.sum()))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 4
    assert not array.any()

"""A finished episode must not wait for the garbage collector, which large arrays do not wake."""

import gc

import amtm_bench
from amtm_gym.simulation.simulator import Simulator


def simulators():
    return sum(type(each) is Simulator for each in gc.get_objects())


def test_finished_episodes_free_their_simulators_at_once():
    options = {"settings": {"episode_steps": 6}, "optimum": False, "jobs": 1, "cache": False}
    gc.collect()
    gc.disable()
    try:
        before = simulators()
        amtm_bench.leaderboard("AMTM-Abilene-v0", ["nipu", "pid"], 2, **options)
        assert simulators() == before
    finally:
        gc.enable()

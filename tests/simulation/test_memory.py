"""Options that are large together are streamed, or refused before anything is drawn."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from amtm_gym import AMTMEnv, AMTMError, Episode, World, load_scenario
from amtm_gym.base import memory
from amtm_gym.flows import draws

ID = "AMTM-Abilene-v0"
LONG_FLOWS = [
    {"name": f"c{i}", "demand": 10, "duration": (1e6, 1e7), "weight": 1, "share": 1} for i in range(16)
]


def with_memory(monkeypatch, size):
    monkeypatch.setattr(memory, "memory_limit", lambda: size)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"arrival_rate": 200_000, "diurnal": True}, "lower arrival_rate"),
        ({"episode_steps": 10**7, "classes": LONG_FLOWS, "arrival_rate": 0.001}, "the flows' duration"),
        ({"episode_steps": 10**7, "failures.interval": 2}, "raise their interval"),
        ({"episode_steps": 10**7, "failures.interval": 1}, "raise failures.interval"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_option_to_lower(monkeypatch, options, advice):
    with_memory(monkeypatch, 1e9)
    with pytest.raises(AMTMError, match=advice):
        gym.make(ID, **options)


def test_copies_new_rates_and_traces_count_too(monkeypatch):
    with_memory(monkeypatch, 1e9)
    env = AMTMEnv(ID, arrival_rate=20_000, episode_steps=10_000)
    with pytest.raises(AMTMError, match="64 environments"):
        gym.make_vec(ID, 64, arrival_rate=20_000)
    with pytest.raises(AMTMError, match="live flows"):
        env.arrival_rate = 200_000
    with pytest.raises(AMTMError, match="200,000,000 flows"):
        Episode(env.world, 0).trace()


@pytest.mark.parametrize(
    "options",
    [
        {"arrival_rate": 20_000, "diurnal": True},
        {"episode_steps": 100_000, "failures.interval": 2},
        {"episode_steps": 100_000, "classes": LONG_FLOWS, "arrival_rate": 0.001},
    ],
    ids=["flows", "failures", "long flows"],
)
def test_the_estimate_is_within_a_factor_of_two_of_what_is_allocated(monkeypatch, options):
    AMTMEnv(ID).reset(seed=0)
    env = AMTMEnv(ID, **options)
    tracemalloc.start()
    env.reset(seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with_memory(monkeypatch, 2 * peak)
    AMTMEnv(env.world)
    with_memory(monkeypatch, peak / 2)
    with pytest.raises(AMTMError, match="GB of memory"):
        AMTMEnv(env.world)


@pytest.mark.parametrize("traffic", [{"diurnal": True}, {"fixed_flows": 500}])
def test_the_size_of_a_block_changes_no_episode(monkeypatch, traffic):
    often = {"failures.interval": 1, "flash_crowds.interval": 1, "flash_crowds.size": 0.01}
    world = World(load_scenario(ID, episode_steps=200, **often, **traffic))
    whole = Episode(world, 3).fingerprint()
    monkeypatch.setattr(draws, "_BLOCK", 37)
    assert Episode(world, 3).fingerprint() == whole


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "some").write_text("1000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "none", tmp_path / "absent"])
    assert 1e8 < memory.memory_limit.__wrapped__() <= np.inf
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "some"])
    assert memory.memory_limit.__wrapped__() == 1e6

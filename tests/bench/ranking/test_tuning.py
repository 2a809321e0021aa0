"""`amtm tune`, and the stored result that `nipu-tuned` plays."""

import json
import math
from importlib.resources import files

import gymnasium as gym
import pytest

from amtm_baselines import TunedNipu
from amtm_baselines.tuned import read_tuning
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution import runner
from amtm_bench.execution.episodes import play
from amtm_bench.ranking.selection import choose_worlds
from amtm_bench.ranking.tuning import tune_nipu
from amtm_gym import SCENARIOS, AMTMError, FileFormatError
from amtm_gym.envs.playing import score
from amtm_gym.protocol import FIRST_TUNING_SEED, training_seed

STORED = files("amtm_baselines").joinpath("tuned.json").read_text()


def test_the_spec_printed_earns_the_score_printed(amtm, performed):
    result = amtm("tune --set episode_steps=12 --candidates 24 --seeds 1 --jobs 1 --json out.json")
    found = result.saved["scenarios"]["AMTM-GlobalNet-v0"]
    assert f"--agent {found['spec']}" in result.out and found["candidates"] == 24
    assert {seed for _, seed in performed} == {FIRST_TUNING_SEED}
    (world,) = choose_worlds("AMTM-GlobalNet-v0", {"episode_steps": 12}).values()
    best, default = (
        score(play(world, resolve(s), FIRST_TUNING_SEED)["reward"]) for s in (found["spec"], "nipu")
    )
    assert (found["score"], found["default_score"]) == (best, default) and best > default


def test_the_search_finds_a_known_peak(monkeypatch):
    peak = {"mu": 7e-5, "n": 2e-7, "threshold": 0.02}

    def hill(task):
        distance = sum(math.log(task.entrant.parameters[name] / at) ** 2 for name, at in peak.items())
        return {"metrics": {"score": -distance}}

    monkeypatch.setattr(runner, "perform", hill)
    found = tune_nipu(choose_worlds({"net": "AMTM-Abilene-v0"}, None), 204, 1, jobs=1, cache=False)
    assert found["scenarios"]["net"]["parameters"] == pytest.approx(peak, rel=0.1)


def test_a_failed_episode_stops_the_search(monkeypatch):
    monkeypatch.setattr(runner, "perform", lambda task: {"error": "out of memory"})
    with pytest.raises(AMTMError, match="out of memory"):
        tune_nipu(choose_worlds("AMTM-Abilene-v0", None), 5, 1, jobs=1)


def test_every_scenario_is_stored_and_was_tuned_on_tuning_seeds():
    stored = json.loads(STORED)["scenarios"]
    assert list(stored) == list(SCENARIOS)
    for found in stored.values():
        assert all(FIRST_TUNING_SEED <= seed < training_seed(0) for seed in found["seeds"])


def test_the_stored_score_can_be_repeated():
    found = json.loads(STORED)["scenarios"]["AMTM-Abilene-v0"]
    (world,) = choose_worlds("AMTM-Abilene-v0", None).values()
    scores = [score(play(world, resolve("nipu-tuned"), seed)["reward"]) for seed in found["seeds"]]
    assert sum(scores) / len(scores) == pytest.approx(found["score"], abs=2e-4)


@pytest.mark.parametrize(
    ("env", "entry"), [("AMTM-Abilene-v0", "AMTM-Abilene-v0"), ("AMTM-Custom-v0", "AMTM-GlobalNet-v0")]
)
def test_the_agent_takes_its_base_scenarios_entry_or_globalnets(env, entry):
    agent = TunedNipu(gym.make(env, buffer=100))
    assert {"mu": agent.mu, "n": agent.initial_n, "threshold": agent.threshold} == read_tuning(STORED)[entry]


def test_a_newer_format_is_refused():
    with pytest.raises(FileFormatError, match="format 2"):
        read_tuning('{"format": 2}')

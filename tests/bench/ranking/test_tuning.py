"""`amtm tune`, and the stored result that `nipu-tuned` plays."""

import json
import math
from importlib.resources import files
from pathlib import Path

import gymnasium as gym
import pytest
from reference.rigs import world_of

from amtm_baselines import TunedNipu, tuned
from amtm_baselines.tuned import read_tuning
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution import runner
from amtm_bench.ranking.selection import choose_worlds
from amtm_bench.ranking.tuning import tune
from amtm_gym import CHALLENGES, SCENARIOS, TCP, TRANSFER, AMTMError, FileFormatError, World, load_scenario
from amtm_gym.envs.playing import score
from amtm_gym.protocol import FIRST_TUNING_SEED, training_seed

STORED = files("amtm_baselines").joinpath("tuned.json").read_text()


def test_the_spec_printed_earns_the_score_printed(play, amtm, performed):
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
    found = tune("nipu", choose_worlds({"net": "AMTM-Abilene-v0"}, None), 204, 1, jobs=1, cache=False)
    assert found["scenarios"]["net"]["parameters"] == pytest.approx(peak, rel=0.1)


def test_a_failed_episode_stops_the_search(monkeypatch):
    monkeypatch.setattr(runner, "perform", lambda task: {"error": "out of memory"})
    with pytest.raises(AMTMError, match="out of memory"):
        tune("nipu", choose_worlds("AMTM-Abilene-v0", None), 5, 1, jobs=1)


def test_the_search_around_a_start_finds_a_known_peak(monkeypatch):
    worlds = choose_worlds({"net": "AMTM-Abilene-v0"}, None)
    peak = {"ki": 0.05, "kp": 2.0, "margin": 0.1}

    def hill(task):
        distance = sum((task.entrant.parameters[name] / at - 1) ** 2 for name, at in peak.items())
        return {"metrics": {"score": -math.log(distance + 1e-9)}}

    monkeypatch.setattr(runner, "perform", hill)
    found = tune("pid", worlds, 600, 1, jobs=1, cache=False)["scenarios"]["net"]["parameters"]
    assert {name: found[name] for name in peak} == pytest.approx(peak, rel=0.1)


@pytest.mark.parametrize("agent", ["nipu", "pid", "newton", "forecast"])
def test_a_stored_result_is_added_to_and_played(play, amtm, agent):
    short = "--set episode_steps=12 --seeds 1 --jobs 1"
    found = {}
    for env in ("AMTM-Abilene-v0", "AMTM-Geant-v0"):
        done = amtm(
            f"tune --agent {agent} --env {env} {short} --candidates 5 --store mine.json --json out.json"
        )
        found |= done.saved["scenarios"]
    assert json.loads(Path("mine.json").read_text())["scenarios"] == found
    entrant = resolve(f"{agent.replace('nipu', 'nipu-tuned')}:tuned=mine.json")
    for env, world in choose_worlds(list(found), {"episode_steps": 12}).items():
        assert score(play(world, entrant, FIRST_TUNING_SEED)["reward"]) == found[env]["score"]
    with pytest.raises(AMTMError, match="no entry for this scenario"):
        play(world_of("AMTM-GlobalNet-v0"), entrant, 0)


def test_each_setting_of_one_id_keeps_an_entry_of_its_own(amtm, monkeypatch):
    def hill(task):
        return {
            "metrics": {"score": task.entrant.parameters["mu"] * (task.world.scenario.control_delay - 1.5)}
        }

    monkeypatch.setattr(runner, "perform", hill)
    env = "AMTM-Abilene-v0"
    line = f"tune --env {env} --seeds 1 --jobs 1 --no-cache --candidates 5 --store mine.json --json out.json"
    runs = [amtm(f"{line} --set episode_steps=12 --set control_delay={delay}") for delay in (1, 2, 2)]
    assert ["in place of" in run.out for run in runs] == [False, False, True]
    assert list(json.loads(Path("mine.json").read_text())["scenarios"]) == [env, f"{env} (control_delay=2.0)"]
    best = [run.saved["scenarios"][env]["parameters"]["mu"] for run in runs[:2]]
    assert best[0] < best[1]
    for steps in (12, 600):
        envs = [gym.make(env, control_delay=delay, episode_steps=steps) for delay in (1, 2)]
        assert [TunedNipu(each, "mine.json").mu for each in envs] == best
    with pytest.raises(AMTMError, match="no entry for this scenario"):
        TunedNipu(gym.make(env, control_delay=3), "mine.json")


@pytest.mark.parametrize(
    "content", ["", "[1]", '{"format": 1}', '{"format": 1, "scenarios": {"a": 3}}', STORED]
)
def test_a_file_that_is_not_the_rules_own_is_refused_and_kept(amtm, performed, content):
    Path("mine.json").write_text(content)
    result = amtm("tune --agent pid --store mine.json --jobs 1")
    assert result.status == 2 and "mine.json" in result.err and not performed
    assert Path("mine.json").read_text() == content


def shipped(agent):
    name = "tuned.json" if agent == "nipu" else f"tuned-{agent}.json"
    return json.loads(files("amtm_baselines").joinpath(name).read_text())["scenarios"]


@pytest.mark.parametrize("agent", ["nipu", "pid", "newton", "forecast"])
def test_every_scenario_is_stored_and_was_tuned_on_tuning_seeds(agent):
    assert set(shipped(agent)) == {*SCENARIOS, *CHALLENGES, *TRANSFER, *TCP}
    for found in shipped(agent).values():
        assert all(FIRST_TUNING_SEED <= seed < training_seed(0) for seed in found["seeds"])


@pytest.mark.parametrize(
    ("env_id", "changes", "entry"),
    [
        *((env_id, {}, env_id) for env_id in TCP),
        ("AMTM-Abilene-v0", {"sources": "tcp"}, "AMTM-GlobalNet-Tcp-v0"),
        ("AMTM-Mci-Bursts-v0", {"sources": "tcp"}, "AMTM-GlobalNet-Bursts-Tcp-v0"),
        ("AMTM-GlobalNet-Tcp-v0", {"handovers": True}, "AMTM-GlobalNet-Handovers-Tcp-v0"),
        ("AMTM-GlobalNet-Tcp-v0", {"metering": "arrival"}, "AMTM-GlobalNet-OnArrival-v0"),
        ("AMTM-GlobalNet-Elephants-Tcp-v0", {"sources": "paced"}, "AMTM-GlobalNet-Elephants-v0"),
    ],
    ids=str,
)
def test_a_rule_takes_the_entry_with_the_same_sources(monkeypatch, env_id, changes, entry):
    monkeypatch.setattr(tuned, "_shipped", lambda agent: {name: {"entry": name} for name in shipped(agent)})
    world = World(load_scenario(env_id, max_pairs=10, **changes))
    assert tuned.stored_parameters("pid", world) == {"entry": entry}


@pytest.mark.parametrize("agent", ["nipu", "pid", "newton", "forecast"])
def test_the_stored_score_can_be_repeated(play, agent):
    found = shipped(agent)["AMTM-Abilene-v0"]
    entrant = resolve(agent.replace("nipu", "nipu-tuned"))
    scores = [score(play(world_of("AMTM-Abilene-v0"), entrant, seed)["reward"]) for seed in found["seeds"]]
    tolerance = 5e-4 if agent in ("newton", "forecast") else 2e-4
    assert sum(scores) / len(scores) == pytest.approx(found["score"], abs=tolerance)


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({}, {"horizon", "hedge", "caution", "shelter", "lead"}),
        ({"failures": True}, {"horizon"}),
        ({"handovers": True, "metering": "arrival"}, {"detour"}),
    ],
)
def test_parameters_without_effect_are_not_searched(options, left_out):
    worlds = choose_worlds("AMTM-Abilene-v0", options | {"episode_steps": 6})
    (found,) = tune("forecast", worlds, 5, 1, jobs=1, cache=False)["scenarios"].values()
    assert found["parameters"].keys() - found["ranges"].keys() == left_out


@pytest.mark.parametrize(
    ("env", "options", "entry"),
    [
        ("AMTM-Abilene-v0", {}, "AMTM-Abilene-v0"),
        ("AMTM-Custom-v0", {}, "AMTM-GlobalNet-v0"),
        ("AMTM-Abilene-v0", {"handovers": True}, "AMTM-GlobalNet-Handovers-v0"),
        ("AMTM-GlobalNet-Bursts-v0", {"metering": "arrival"}, "AMTM-GlobalNet-OnArrival-v0"),
        ("AMTM-GlobalNet-Bursts-v0", {"bursts": False}, "AMTM-GlobalNet-v0"),
    ],
)
def test_the_agent_takes_the_entry_of_its_scenario_or_mechanism_or_globalnets(env, options, entry):
    agent = TunedNipu(gym.make(env, buffer=100, **options))
    assert {"mu": agent.mu, "n": agent.initial_n, "threshold": agent.threshold} == read_tuning(STORED)[entry]


def test_a_newer_format_is_refused():
    with pytest.raises(FileFormatError, match="format 2"):
        read_tuning('{"format": 2}')

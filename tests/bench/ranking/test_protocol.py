"""The protocol: its seeds, its claim, and what would break it."""

import csv
from pathlib import Path

import pytest

import amtm_bench
from amtm_bench.execution import runner
from amtm_bench.results.protocol import NAME, OFFICIAL, PROTOCOLS
from amtm_gym import TCP, AMTMError, load_scenario
from amtm_gym.base.storage import digest
from amtm_gym.protocol import DRAWN_SEEDS, FIRST_TUNING_SEED, PROTOCOL_SEEDS, training_seed

ENV = "AMTM-Abilene-v0"
TCP_ENV = "AMTM-GlobalNet-Tcp-v0"
QUICK = {"optimum": False, "jobs": 1}


@pytest.fixture
def unplayed(monkeypatch):
    """Tasks are listed and not played, since the protocol's episodes cannot be shortened."""
    tasks = []

    def perform(task):
        tasks.append(task)
        return {"metrics": {"score": task.seed % 7 / 10}, "versions": {}}

    monkeypatch.setattr(runner, "perform", perform)
    return tasks


def test_the_protocol_is_fixed_under_its_name():
    assert (NAME, PROTOCOL_SEEDS[0], len(PROTOCOL_SEEDS), len(OFFICIAL)) == ("AMTM-1", 1_384_629_500, 20, 18)
    assert digest(sorted(OFFICIAL)) == "612d54d8a20a6d12c7ad"


def test_the_tcp_protocol_is_fixed_under_its_name():
    names = tuple(f"AMTM-GlobalNet{kind}-Tcp-v0" for kind in ("", "-Bursts", "-Handovers", "-Elephants"))
    assert list(PROTOCOLS) == ["AMTM-1", "AMTM-TCP-1"] and sorted(PROTOCOLS["AMTM-TCP-1"]) == sorted(names)


def test_its_seeds_lie_apart_from_small_numbers_tuning_training_and_unseeded_resets():
    assert PROTOCOL_SEEDS[0] > 10**9
    assert PROTOCOL_SEEDS[-1] < min(FIRST_TUNING_SEED, training_seed(0), DRAWN_SEEDS[0])


def test_the_flag_plays_every_official_scenario_and_says_so(amtm, unplayed):
    run = amtm("evaluate nipu --protocol --no-optimum --jobs 1 --no-cache --json out.json")
    assert run.status == 0 and "Protocol AMTM-1 was followed on all 18" in run.out
    played = [(task.world.scenario, task.seed) for task in unplayed]
    assert played == [(load_scenario(env), seed) for env in OFFICIAL for seed in PROTOCOL_SEEDS]
    assert run.saved["protocol"] == {"name": "AMTM-1", "scenarios": list(OFFICIAL), "complete": True}


def test_the_tcp_suite_follows_a_protocol_of_its_own(amtm, unplayed):
    run = amtm("evaluate nipu --protocol --env tcp --no-optimum --jobs 1 --no-cache --json out.json")
    assert run.status == 0 and "Protocol AMTM-TCP-1 was followed on all 4" in run.out
    assert "AMTM-1" not in run.out
    played = [(task.world.scenario, task.seed) for task in unplayed]
    assert played == [(load_scenario(env), seed) for env in TCP for seed in PROTOCOL_SEEDS]
    assert run.saved["protocol"] == {"name": "AMTM-TCP-1", "scenarios": list(TCP), "complete": True}


def test_each_scenario_of_mixed_results_names_its_own_protocol(amtm, unplayed):
    names = {ENV: "AMTM-1", TCP_ENV: "AMTM-TCP-1"}
    options = f"--env {ENV} --env {TCP_ENV} --out out.html --out out.csv --json out.json"
    run = amtm(f"leaderboard --agent nipu --protocol --no-optimum --jobs 1 --no-cache {options}")
    for text in (run.out, Path("out.html").read_text("utf-8")):
        assert (
            "AMTM-1 was followed on 1 of the 18" in text and "AMTM-TCP-1 was followed on 1 of the 4" in text
        )
        assert all(f"{env}, protocol {name}" in text for env, name in names.items())
        assert "not followed" not in text
    rows = csv.DictReader(Path("out.csv").read_text("utf-8").splitlines())
    assert {(row["env"], row["protocol"]) for row in rows} == set(names.items())
    assert amtm_bench.merge("out.json").protocols == [(name, (env,), False) for env, name in names.items()]


@pytest.mark.parametrize(("env", "settings"), [(ENV, {"sources": "tcp"}), (TCP_ENV, {"packet_size": 9000})])
def test_other_sources_or_packets_follow_no_protocol(unplayed, env, settings):
    board = amtm_bench.leaderboard(env, "nipu", PROTOCOL_SEEDS, settings=settings, cache=False, **QUICK)
    assert board.protocols == []


def test_a_part_says_that_it_is_one_in_every_format(amtm, unplayed):
    files = [f"out.{suffix}" for suffix in ("md", "tex", "html", "csv")]
    outs = " ".join(f"--out {file}" for file in files)
    run = amtm(f"leaderboard --agent nipu --protocol --env {ENV} --no-optimum --jobs 1 --no-cache {outs}")
    for text in (run.out, *(Path(file).read_text("utf-8") for file in files[:3])):
        assert "followed on 1 of the 18 official" in text and f"{ENV}, protocol AMTM-1" in text
    assert {row["protocol"] for row in csv.DictReader(Path("out.csv").read_text("utf-8").splitlines())} == {
        "AMTM-1"
    }


def test_the_claim_follows_the_episodes_through_merges(unplayed):
    def board(*args, **options):
        return amtm_bench.leaderboard(*args, cache=False, **QUICK, **options)

    official = amtm_bench.play_protocol(ENV, "nipu", cache=False, **QUICK)
    ordinary = board(ENV, "nipu")
    assert ordinary.protocol is None and [row["seed"] for row in ordinary.rows] == [0, 1, 2, 3, 4]
    assert "rotocol" not in str(ordinary) and amtm_bench.merge(official, ordinary).protocol is None
    assert board(ENV, "nipu", PROTOCOL_SEEDS, settings={"load": 0.5}).protocol is None
    assert board({ENV: "AMTM-Geant-v0"}, "nipu", PROTOCOL_SEEDS).protocol is None
    assert board(ENV, "nipu", PROTOCOL_SEEDS[1:]).protocol is None
    mixed = amtm_bench.merge(official, board("AMTM-Geant-v0", "nipu"))
    assert mixed.protocol == ("AMTM-1", (ENV,), False)
    assert "not followed on AMTM-Geant-v0" in " ".join(str(mixed).split())


@pytest.mark.parametrize("command", ["leaderboard", "evaluate nipu"])
@pytest.mark.parametrize("option", ["--seeds 5", "--first-seed 0", "--set load=1", "--env AMTM-Custom-v0"])
def test_options_that_would_break_it_are_refused(amtm, unplayed, command, option):
    run = amtm(f"{command} --protocol --jobs 1 {option}")
    assert run.status == 2 and "protocol" in run.err and any(word in run.err for word in option.split())
    assert unplayed == []


@pytest.mark.parametrize("options", [{"seeds": 20}, {"settings": {"load": 2}}, {"envs": load_scenario(ENV)}])
def test_python_refuses_them_too(options):
    with pytest.raises(AMTMError, match="the protocol"):
        amtm_bench.play_protocol(**options)

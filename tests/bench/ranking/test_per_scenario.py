"""One model for each scenario, several seeds each, as one row."""

import shutil

import pytest

import amtm_agents
import amtm_bench
from amtm_gym import AMTMError, load_scenario

ENVS = {"abilene": "AMTM-Abilene-v0", "geant": "AMTM-Geant-v0"}
BOTH = list(ENVS.values())
SHORT = "--seeds 2 --set episode_steps=12 --jobs 1 --no-optimum --json out.json"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    tiny = {"options": {"episode_steps": 6}, "hyperparameters": {"n_envs": 1, "n_steps": 8, "net_arch": [4]}}
    for name, env in ENVS.items():
        for seed in (0, 1):
            amtm_agents.train(env, out=folder / f"{name}-{seed}", seed=seed, steps=8, progress=False, **tiny)
    return folder


@pytest.fixture(autouse=True)
def files(own_folder, trained):
    """The runs, and their models as files that say nothing of a scenario."""
    shutil.copytree(trained, "runs")
    for run in trained.iterdir():
        shutil.copy(run / "model.zip", f"{run.name}.zip")


def test_runs_give_what_a_merge_of_each_scenario_gives(amtm, board):
    played = amtm(f"leaderboard --env {BOTH[0]} --env {BOTH[1]} --per-scenario ppo=runs/* {SHORT}")
    parts = [board(env, methods={"ppo": f"runs/{name}-*"}) for name, env in ENVS.items()]
    (wanted,) = amtm_bench.merge(*parts).standings()
    (found,) = amtm_bench.load("out.json").standings()
    assert (found.agent, found.runs, found.score) == ("ppo", 4, wanted.score)
    assert "on Geant: runs/geant-0, runs/geant-1" in " ".join(played.out.split())


@pytest.mark.parametrize(
    "specs",
    [
        "{env}-*.zip:vecnormalize=none",
        "runs/*/model.zip",
        [f"{name}-*.zip:vecnormalize=none,trained_on={env}" for name, env in ENVS.items()],
        "mine.py:make:gain=2,model={env}-*.zip",
    ],
)
def test_model_files_play_their_own_scenario(board, write, specs):
    write("mine.py", "def make(env, gain, model): return lambda seen: 0 * env.action_space.low")
    results = board(BOTH, seeds=1, per_scenario={"ppo": specs})
    assert [each.agent for each in results.standings()] == ["ppo"] and not results.failures
    assert [(row["env"], "geant" in row["agent"]) for row in results.rows] == [
        *[(BOTH[0], False)] * 2,
        *[(BOTH[1], True)] * 2,
    ]


def test_settings_apply_to_a_runs_scenario_too(board):
    changed = {"episode_steps": 6, "load": 2}
    assert len(board(BOTH, seeds=1, settings=changed, per_scenario={"ppo": "runs/*"}).rows) == 4


@pytest.mark.parametrize(
    ("envs", "spec", "cause"),
    [
        (BOTH, "*.zip:vecnormalize=none", r"abilene-0.zip.* does not say.*\{env\}.*trained_on=ID"),
        (BOTH, "runs/abilene-*", "no run for AMTM-Geant-v0"),
        (BOTH, "runs/*-0", "at least 2"),
        (BOTH[0], "runs/*", "geant-0 was trained on AMTM-Geant-v0.*--env"),
        (load_scenario(BOTH[0], buffer=9), "runs/abilene-*", "not being played"),
        ({"a": BOTH[0], "b": BOTH[0]}, "runs/abilene-*", "fits both a and b"),
        (BOTH, "none/{env}.zip", "no file or folder fits.*abilene"),
        (BOTH, "*{env}*.txt", "fits both AMTM-Abilene-v0 and AMTM-Geant-v0"),
        ("AMTM-GlobalNet-Bursts-v0", "*{env}.txt", "fits both .* and AMTM-Mci-Bursts-v0"),
    ],
)
def test_a_guess_is_refused_before_any_episode(board, write, performed, envs, spec, cause):
    write("abilene-to-geant.txt", "")
    write("mci-bursts.txt", "")
    with pytest.raises(AMTMError, match=cause):
        board(envs, per_scenario={"ppo": spec})
    assert performed == []

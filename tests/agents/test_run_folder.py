import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC

import amtm_agents
from amtm_agents import load_model, load_run
from amtm_agents.training import folder as runs
from amtm_gym import AMTMEnv, AMTMError

SAMPLE = Path(__file__).parents[1] / "samples" / "run-1"
COMMAND = (
    "import typer; from amtm_bench.cli.train import train; typer.run(train)",
    *("--env", "AMTM-Abilene-v0", "--set", "episode_steps=10", "--checkpoint-every", "16"),
    *("--hyper", "n_envs=2", "--hyper", "net_arch=[8]", "--hyper", "n_steps=8", "--hyper", "n_epochs=2"),
)


def test_a_live_run_holds_its_folder_and_a_killed_one_resumes_exactly(train, weights, tmp_path):
    out = tmp_path / "killed"
    process = subprocess.Popen([sys.executable, "-c", *COMMAND, "--out", out, "--steps", "10000000"])
    try:
        while not (out / "run.json").exists() or runs.read_record(out).steps_done < 32:
            assert process.poll() is None
            time.sleep(0.02)
        for flag in ("resume", "overwrite"):
            with pytest.raises(AMTMError, match="right now"):
                train(out, **{flag: True})
    finally:
        process.kill()
        process.wait()
    scratch = out / f".{'0' * 32}.pkl"
    scratch.write_bytes(b"half a checkpoint")
    steps = load_run(out).steps_done + 48
    amtm_agents.train(out=out, steps=steps, resume=True)
    train(tmp_path / "whole", steps=steps)
    np.testing.assert_array_equal(weights(out), weights(tmp_path / "whole"))
    assert not scratch.exists()
    first, _ = runs.read_record(out).launches
    assert "--steps 10000000" in first["command"]
    assert first["versions"]["numpy"] == np.__version__


def test_a_run_stopped_before_its_first_checkpoint_resumes(train, weights, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("amtm_agents.training.loop.save_checkpoint", lambda *_: 1 / 0)
        train(tmp_path / "stopped")
    amtm_agents.train(out=tmp_path / "stopped", resume=True)
    train(tmp_path / "whole")
    np.testing.assert_array_equal(weights(tmp_path / "stopped"), weights(tmp_path / "whole"))


def test_a_copy_of_its_files_scores_the_same_without_the_scenarios_files(train, rewards, tmp_path):
    topology, scenario = tmp_path / "ring.csv", tmp_path / "ring.toml"
    topology.write_text("source,target,capacity\na,b,500\nb,c,500\nc,a,500\n")
    scenario.write_text('topology = "ring.csv"\narrival_rate = 3\n')
    run = train(tmp_path / "run", env=scenario)
    expected = rewards(run)
    (tmp_path / "copy").mkdir()
    for file in run.files:
        shutil.copy(file, tmp_path / "copy")
    topology.unlink(), scenario.unlink()
    assert rewards(train(tmp_path / "run", env=scenario, steps=64, resume=True)) != expected
    shutil.rmtree(tmp_path / "run")
    assert rewards(load_run(tmp_path / "copy")) == expected
    with pytest.raises(AMTMError, match="without its checkpoint"):
        amtm_agents.train(out=tmp_path / "copy", steps=64, resume=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "dqn"}, "unknown algorithm"),
        ({"env": "AMTM-Nowhere-v0"}, "unknown environment"),
        ({"steps": 0}, "steps must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 2**31}, "seed must be"),
        ({"action": "rates"}, "unknown ppo action"),
        ({"action": "price", "options": {"action": "step_size"}}, "given twice"),
        ({"options": {"bufer": 1}}, "did you mean 'buffer'"),
        ({"options": {"utility": np.sqrt}}, "cannot be saved"),
        ({"hyperparameters": {"tau": 0.1}}, "unknown ppo hyperparameter"),
        ({"hyperparameters": {"gamma": 2}}, "gamma must be"),
        ({"hyperparameters": {"ent_coef": "auto"}}, "only sac"),
        ({"hyperparameters": {"net_arch": "print(1)"}}, "layer widths"),
        ({"resume": True, "steps": None}, "no run to resume"),
        ({"resume": True, "overwrite": True}, "choose one"),
    ],
)
def test_bad_input_writes_nothing(train, tmp_path, arguments, message):
    with pytest.raises(AMTMError, match=message):
        train(tmp_path / "run", **arguments)
    assert not list(tmp_path.iterdir())


def test_a_run_is_never_changed_unasked(train, contents, tmp_path):
    train(tmp_path)
    before = contents(tmp_path)
    for arguments, message in [
        ({}, "already holds a run"),
        ({"overwrite": True, "hyperparameters": {"gamma": 2}}, "gamma must be"),
        ({"resume": True, "seed": 1}, "seed=1"),
        ({"resume": True, "algo": "sac"}, "algo='sac'"),
        ({"resume": True, "hyperparameters": {"gamma": 0.1}}, "gamma=0.1"),
        ({"resume": True, "options": {"load": 2}}, "another scenario"),
        ({"resume": True, "env": "AMTM-Geant-v0"}, "another scenario"),
    ]:
        with pytest.raises(AMTMError, match=message):
            train(tmp_path, steps=64, **arguments)
    assert train(tmp_path, resume=True, steps=16).steps_done == 32
    assert contents(tmp_path) == before


def test_overwrite_deletes_only_the_runs_own_files(train, tmp_path):
    train(tmp_path)
    old_curves = list(tmp_path.rglob("events.*"))
    others = [tmp_path / "notes.txt", tmp_path / "tensorboard" / "events.out.tfevents.1.mine"]
    for file in others:
        file.write_text("mine")
    train(tmp_path, "td3", overwrite=True)
    assert runs.read_record(tmp_path).settings.algo == "td3"
    assert [file.read_text() for file in others] == ["mine", "mine"]
    assert len(old_curves) == 4
    assert not any(file.exists() for file in old_curves)


@pytest.mark.parametrize("name", ["model.zip", "run.json", "scenario.json"])
def test_a_file_of_no_run_is_kept_even_with_overwrite(train, contents, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(AMTMError, match=name):
        train(tmp_path, overwrite=True)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


@pytest.mark.parametrize("name", ["run.json", "checkpoint.pkl", "model.zip"])
def test_a_damaged_file_is_named(train, tmp_path, name):
    train(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
    with pytest.raises(AMTMError, match=name):
        load_run(tmp_path)
        train(tmp_path, steps=64, resume=True)


def test_the_stored_sample_opens_and_a_newer_format_is_refused(rewards, tmp_path):
    assert rewards(load_run(SAMPLE)) == pytest.approx(json.loads((SAMPLE / "rewards.json").read_text()))
    record = json.loads((SAMPLE / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(record | {"format": 2}))
    with pytest.raises(AMTMError, match="format 2 is unknown"):
        load_run(tmp_path)


@pytest.mark.parametrize(
    ("kind", "action", "observation"),
    [(PPO, "price", "links"), (A2C, "step_size", "virtual_queues"), (SAC, "class_price", "links")],
)
def test_a_bare_model_file_tells_its_modes(tmp_path, kind, action, observation):
    env = AMTMEnv("AMTM-Abilene-v0", action=action, observation=observation)
    model = kind(
        "MlpPolicy", env, policy_kwargs={"net_arch": [4]}, **{"buffer_size": 1} if kind is SAC else {}
    )
    model.save(tmp_path / "mine.zip")
    factory, seen = load_model(tmp_path / "mine.zip"), env.reset(seed=0)[0]
    assert (factory.action, factory.observation) == (action, observation)
    np.testing.assert_array_equal(factory(env).predict(seen)[0], model.predict(seen, deterministic=True)[0])
    with pytest.raises(AMTMError, match="only the network it was trained on"):
        factory(AMTMEnv("AMTM-Geant-v0", action=action, observation=observation))
    with pytest.raises(AMTMError, match="needs action"):
        factory(AMTMEnv("AMTM-Abilene-v0", action="price_change"))


def test_without_the_extra_the_package_imports_and_says_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules.update(torch=None, stable_baselines3=None, filelock=None)\n"
        "import amtm_agents, amtm_bench.cli.train\n"
        "try: amtm_agents.train(out='run')\n"
        "except ValueError as error: print(error)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == [
        "training needs stable_baselines3; install it with: pip install 'amtm-gym[train]'"
    ]
    assert not list(tmp_path.iterdir())

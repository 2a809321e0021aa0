"""Models of the rows of single links: from the library's usual recipe, and from `amtm train --per-link`."""

import dataclasses
import json

import numpy as np
import pytest
from pytest import approx
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize
from typer.testing import CliRunner

import amtm_agents
import amtm_bench
from amtm_bench.cli import app
from amtm_gym import AMTMEnv, AMTMError, FeatureGroup, FileFormatError, ScaleObservation
from amtm_gym.envs.playing import score
from amtm_gym.sb3 import AMTMVecEnv, PerLinkVecEnv, ppo_settings

ID = "AMTM-Abilene-v0"
OTHER = "AMTM-Geant-v0"
SHORT = {"episode_steps": 12}
SMALL = {
    PPO: {"policy": "MlpPolicy", "n_steps": 4, "batch_size": 60, "n_epochs": 1, "learning_rate": 0.02},
    RecurrentPPO: {
        "policy": "MlpLstmPolicy",
        "n_steps": 4,
        "batch_size": 60,
        "policy_kwargs": {"lstm_hidden_size": 8},
    },
    SAC: {"policy": "MlpPolicy", "buffer_size": 300, "policy_kwargs": {"net_arch": [8]}},
}


def own_score(model, scenario, **options):
    """The team's score as the training environment itself gives it."""
    env = PerLinkVecEnv(1, scenario, **SHORT, **options)
    scaling = model.get_vec_normalize_env()
    env.seed(0)
    rows, state, rewards = env.reset(), None, []
    for step in range(12):
        seen = scaling.normalize_obs(rows) if scaling else rows
        action, state = model.predict(seen, state, np.full(len(rows), step == 0), deterministic=True)
        rows, _, _, infos = env.step(action)
        rewards.append(infos[0]["team_reward"])
    return score(rewards)


def ranked(agents, envs=OTHER, **options):
    results = amtm_bench.leaderboard(envs, agents, 1, settings=SHORT, optimum=False, **{"jobs": 1} | options)
    assert not results.failures and not any(agent["sees_demand"] for agent in results.agents.values())
    return [row["score"] for row in results.rows]


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("kind", SMALL)
def test_a_saved_model_plays_another_network_as_it_was_trained(kind, normalised, tmp_path, caplog):
    env = VecMonitor(PerLinkVecEnv(1, ID, **SHORT))
    model = kind(env=VecNormalize(env) if normalised else env, **SMALL[kind]).learn(400)
    model.save(tmp_path / "model.zip")
    if normalised:
        with pytest.raises(AMTMError, match="VecNormalize"):
            ranked(tmp_path / "model.zip")
        model.get_vec_normalize_env().save(tmp_path / "model_vecnormalize.pkl")
    assert ranked({"file": tmp_path / "model.zip", "memory": model}) == approx([own_score(model, OTHER)] * 2)
    assert "Assumed" not in caplog.text


@pytest.mark.parametrize(
    ("options", "gamma", "ent_coef"),
    [
        ({}, 0.9, 0.1),
        ({"failures": True}, 0.9, 0.1),
        ({"bursts": True}, 0.9, 0.01),
        ({"metering": "arrival"}, 0.99, 0.01),
    ],
)
def test_ppo_keeps_more_noise_on_a_calm_network_and_looks_further_on_arrival(options, gamma, ent_coef):
    settings = ppo_settings(VecMonitor(PerLinkVecEnv(1, ID, **options)))
    assert (settings["gamma"], settings["ent_coef"]) == (gamma, ent_coef)


def test_a_model_brings_its_action_and_its_own_features_to_other_processes(tmp_path):
    class Idle(FeatureGroup):
        names = ("idle",)

        def update(self, seen):
            return 5 * seen["idle"]

    options = {"action": "price", "without": ["rhythm", "load"], "extra": Idle}
    model = PPO(env=PerLinkVecEnv(1, ID, **SHORT, **options), **SMALL[PPO]).learn(400)
    model.save(tmp_path / "model.zip")
    assert ranked(tmp_path / "model.zip", [ID, OTHER], jobs=2) == approx(
        [own_score(model, each, **options) for each in (ID, OTHER)]
    )
    with pytest.raises(AMTMError, match="made for action='price'"):
        ranked(f"{tmp_path / 'model.zip'}:action=price_change")


def test_each_environment_of_a_vector_has_its_own_memory():
    agent = amtm_agents.from_model(PPO(env=PerLinkVecEnv(1, ID, **SHORT), **SMALL[PPO]).learn(400))
    both = AMTMVecEnv(2, ID, action="price_change", **SHORT)
    both.seed(0)
    together = evaluate_policy(agent(both), both, 4, return_episode_rewards=True, warn=False)[0]
    alone = []
    for seed in (0, 1):
        one = AMTMVecEnv(1, ID, action="price_change", **SHORT)
        one.seed(seed)
        alone += evaluate_policy(agent(one), one, 2, return_episode_rewards=True, warn=False)[0]
    assert sorted(together) == approx(sorted(alone), abs=1e-4)
    with pytest.raises(AMTMError, match="without ScaleObservation"):
        agent(ScaleObservation(AMTMEnv(ID, action="price_change")))


def test_rows_of_a_later_release_are_refused(tmp_path):
    model = PPO(env=PerLinkVecEnv(1, ID), **SMALL[PPO])
    model.observation_space.columns = dataclasses.replace(model.observation_space.columns, version=2)
    model.save(tmp_path / "later.zip")
    with pytest.raises(FileFormatError, match="row format 2"):
        amtm_agents.load_model(tmp_path / "later.zip")


def test_the_usual_recipe_learns_to_beat_the_papers_rule():
    env = PerLinkVecEnv(8, ID, handovers=True, control_delay=1.6, threads=1)
    model = PPO("MlpPolicy", env, seed=0, **ppo_settings(env))
    env.seed(2**32)
    model.learn(240_000)
    settings = {"handovers": True, "control_delay": 1.6, "episode_steps": 240}
    mine, nipu = amtm_bench.leaderboard(ID, [model, "nipu"], 1, settings=settings, optimum=False, jobs=1).rows
    assert mine["score"] > nipu["score"] + 0.05


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_a_killed_run_resumes_to_the_same_weights(algo, tmp_path, monkeypatch):
    own = {"n_steps": 4} if algo == "ppo" else {"learning_starts": 100, "batch_size": 16, "buffer_size": 600}
    arguments = {"algo": algo, "per_link": True, "steps": 960, "checkpoint_every": 480, "progress": False}
    arguments |= {"options": {"episode_steps": 5}, "hyperparameters": own | {"n_envs": 2, "net_arch": [8]}}
    amtm_agents.train(ID, out=tmp_path / "whole", **arguments)
    step_wait, steps = PerLinkVecEnv.step_wait, iter(range(100))

    def interrupted(env):
        if next(steps) == 11:
            raise KeyboardInterrupt
        return step_wait(env)

    monkeypatch.setattr(PerLinkVecEnv, "step_wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        amtm_agents.train(ID, out=tmp_path / "parts", **arguments)
    assert amtm_agents.load_run(tmp_path / "parts").steps_done == 480
    amtm_agents.train(out=tmp_path / "parts", algo=algo, resume=True, progress=False)
    whole, parts = (
        amtm_agents.load_model(tmp_path / name / "model.zip").policy for name in ("whole", "parts")
    )
    assert np.array_equal(whole.parameters_to_vector(), parts.parameters_to_vector())
    assert {"newton", "forecast"} <= {each.name for each in (tmp_path / "parts/tensorboard").iterdir()}


def amtm(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.mark.parametrize(("also", "networks"), [("challenge", 5), ("pool", 16)])
def test_the_command_trains_beside_other_scenarios(also, networks, tmp_path):
    from amtm_agents.training.checkpoints import load_checkpoint

    hyper = [f"--hyper={each}" for each in ("n_envs=1", "n_steps=2", f"also={also}", "without=rhythm,load")]
    result = amtm(
        "train", "--per-link", "--env", ID, "--set=episode_steps=6", "--steps=1", *hyper, "--out", tmp_path
    )
    assert result.exit_code == 0 and "--per-link learns" not in result.output
    env = load_checkpoint(tmp_path / "checkpoint.pkl").get_env()
    assert len(env.spans) == networks and not {"doubt", "load_0"} & set(env.features)
    assert json.loads((tmp_path / "run.json").read_bytes())["settings"]["algo"] == "per-link-ppo"
    assert len(ranked(tmp_path, [ID, OTHER])) == 2


def test_training_without_the_flag_points_to_it_and_cannot_resume_with_it(tmp_path):
    plain = "train", "--env", ID, "--set=episode_steps=6", "--hyper=n_steps=2", "--steps=1", "--out", tmp_path
    assert "--per-link learns" in amtm(*plain).output
    with pytest.raises(AMTMError, match="cannot resume with algo='per-link-ppo'"):
        amtm_agents.train(out=tmp_path, resume=True, per_link=True)
    with pytest.raises(AMTMError, match="ppo, sac or td3"):
        amtm_agents.train(out=tmp_path / "other", algo="graph-rl", per_link=True)

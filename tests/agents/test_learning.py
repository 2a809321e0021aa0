import random

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import amtm_agents
import amtm_gym
from amtm_agents.algorithm import find_algorithm
from amtm_agents.training.checkpoints import load_checkpoint
from amtm_agents.training.validation import validation_seed
from amtm_baselines import Nipu
from amtm_gym import AMTMEnv, Episode, World, load_scenario
from amtm_gym.protocol import training_seed
from amtm_gym.views.layout import ACTIONS


def curve(folder, tag):
    return {event.step: event.value for event in EventAccumulator(str(folder)).Reload().Scalars(tag)}


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_the_saved_agent_acts_as_the_model_did_in_training(train, tmp_path, algo, action):
    observation = "virtual_queues" if action == "price_change" else "links"
    run = train(tmp_path, algo, action=action, options={"observation": observation})
    assert (run.action, run.observation, run.steps_done) == (action, observation, 32)
    model = load_checkpoint(tmp_path / "checkpoint.pkl")
    expected = model.predict(model._last_obs, deterministic=True)[0]
    np.testing.assert_array_equal(run(model.env).predict(model.env.get_original_obs())[0], expected)


def test_the_saved_agent_refuses_observations_that_are_already_scaled(train, tmp_path):
    run = train(tmp_path)
    model = load_checkpoint(tmp_path / "checkpoint.pkl")
    with pytest.raises(amtm_gym.AMTMError, match="without VecNormalize"):
        run(model.env).predict(model._last_obs)


def test_ppo_improves_on_its_first_policy(tmp_path):
    amtm_agents.train(
        "AMTM-Abilene-v0", out=tmp_path, steps=8000, options={"episode_steps": 60}, progress=False
    )
    first, *_, last = curve(tmp_path / "tensorboard", "validation/score").values()
    assert last > first + 0.02


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_one_seed_repeats_exactly_even_when_extended(train, weights, tmp_path, algo):
    train(tmp_path / "whole", algo, steps=96, seed=1)
    train(tmp_path / "other", algo, steps=96, seed=2)
    for steps in (32, 64, 96):  # before and after the replay buffer wraps round
        train(tmp_path / "parts", algo, steps=steps, seed=1, resume=True, checkpoint_every=16)
        assert np.array_equal(weights(tmp_path / "parts"), weights(tmp_path / "whole")) == (steps == 96)
    assert not np.array_equal(weights(tmp_path / "other"), weights(tmp_path / "whole"))


def test_only_the_runs_own_traffic_seeds_are_played(train, tmp_path, monkeypatch):
    played, start = set(), Episode.__init__

    def spy(self, world, seed, number=0):
        played.add(seed)
        start(self, world, seed, number)

    monkeypatch.setattr(Episode, "__init__", spy)
    train(tmp_path, seed=3)
    assert played == {training_seed(3), training_seed(3) + 1, training_seed(4) - 1}


def test_curves_show_the_network_and_the_baselines(train, rewards, tmp_path):
    run, curves = train(tmp_path, checkpoint_every=16), tmp_path / "tensorboard"
    for tag in ("rollout/reward", "rollout/flow_delay", "rollout/loss", "train/value_loss"):
        assert list(curve(curves, tag)) == [16, 32]
    assert curve(curves, "validation/score")[32] == pytest.approx(
        np.mean(rewards(run, validation_seed(0))[1:])
    )

    env = AMTMEnv(run.scenario_file)
    agent, (observation, _), found = Nipu(env), env.reset(seed=validation_seed(0)), []
    for _ in range(10):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        found.append(reward)
    line = dict.fromkeys([0, 16, 32], np.mean(found[1:]))
    assert curve(curves / "nipu", "validation/score") == pytest.approx(line)


def test_the_callers_random_streams_are_left_alone(train, tmp_path):
    torch_state, python_state = torch.get_rng_state(), random.getstate()
    train(tmp_path)
    assert torch.equal(torch.get_rng_state(), torch_state)
    assert random.getstate() == python_state


def test_replay_buffers_fit_in_memory_and_are_saved_without_their_empty_rows(tmp_path):
    world = World(load_scenario("AMTM-GlobalNet-v0"))
    inputs = AMTMEnv(world, observation="virtual_queues").observation_space.shape[0]
    size = find_algorithm("sac").defaults(world, "price", "virtual_queues")["buffer_size"]
    assert 2**29 < size * inputs * 2 * 4 <= 2**30
    amtm_agents.train("AMTM-Abilene-v0", out=tmp_path, algo="td3", steps=8, options={"episode_steps": 5})
    assert (tmp_path / "checkpoint.pkl").stat().st_size < 2**25


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_off_policy_warm_up_explores_around_the_typical_price(train, tmp_path, algo):
    train(tmp_path, algo, hyperparameters={"learning_starts": 100})
    actions = load_checkpoint(tmp_path / "checkpoint.pkl").replay_buffer.actions[:16]
    assert actions.std() == pytest.approx(np.exp(-2), rel=0.15)

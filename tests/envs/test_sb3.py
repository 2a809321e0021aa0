import pickle

import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from amtm_baselines import Nipu
from amtm_gym import AMTMEnv, AMTMError
from amtm_gym.sb3 import AMTMVecEnv

SMALL = {"scenario": "AMTM-Abilene-v0", "episode_steps": 5}


def pair(**options):
    envs = AMTMVecEnv(3, **SMALL, **options), DummyVecEnv([lambda: AMTMEnv(**SMALL, **options)] * 3)
    for env in envs:
        env.seed(7)
    return envs


def assert_same_steps(ours, theirs, steps):
    rng, ends = np.random.default_rng(0), 0
    for _ in range(steps):
        actions = rng.uniform(-1, 1, (3, *ours.action_space.shape)).astype(np.float32)
        got, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        assert [part.dtype for part in got[:3]] == [part.dtype for part in expected[:3]]
        assert ours.reset_infos == theirs.reset_infos
        ends += got[2].sum()
    assert ends >= 3


@pytest.mark.parametrize(
    "modes", [{}, {"action": "step_size"}, {"action": "class_price", "observation": "virtual_queues"}]
)
def test_trajectories_and_infos_equal_dummy_vec_envs(modes):
    ours, theirs = pair(**modes)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    assert_same_steps(ours, theirs, 12)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    assert_same_steps(ours, theirs, 6)


def test_reset_options_and_episodes_out_of_step():
    ours, theirs = pair()
    for env in (ours, theirs):
        env.set_options([{"episode": 4}, {}, {"episode": 2}])
        env.reset()
    assert_same_steps(ours, theirs, 7)
    for env in (ours, theirs):
        env.env_method("reset", seed=99, indices=1)
    assert_same_steps(ours, theirs, 9)


def test_pickles_mid_episode():
    ours, _ = pair()
    ours.reset()
    ours.step(np.zeros((3, *ours.action_space.shape)))
    assert_same_steps(pickle.loads(pickle.dumps(ours)), ours, 6)


def test_take_metrics_is_the_mean_of_the_infos_since_the_last_call():
    env, _ = pair()
    env.reset()
    for _ in range(2):
        steps = [env.step(np.zeros((3, *env.action_space.shape))) for _ in range(7)]
        means = env.take_metrics()
        assert means["loss"] == pytest.approx(np.mean([info["loss"] for step in steps for info in step[3]]))
        assert means["reward"] == pytest.approx(np.mean([step[1] for step in steps]))
    assert env.take_metrics() == {}


def test_a_baseline_runs_through_evaluate_policy():
    ours, theirs = (VecMonitor(env) for env in pair())
    assert ours.get_attr("world", 0) == [ours.unwrapped.world]
    assert evaluate_policy(Nipu(ours), ours, 6) == evaluate_policy(Nipu(theirs), theirs, 6)


def test_a_nan_action_leaves_the_state_untouched():
    ours, theirs = pair()
    ours.reset(), theirs.reset()
    with pytest.raises(AMTMError, match="NaN"):
        ours.step(np.full((3, *ours.action_space.shape), np.nan))
    assert_same_steps(ours, theirs, 6)

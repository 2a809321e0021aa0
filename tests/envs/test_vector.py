"""The native vector environment against Gymnasium's own."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from reference.rigs import IDS, Noise, assert_same, world_of

from amtm_gym import AMTMError

GLOBALNET = "AMTM-GlobalNet-v0"


def native_and_sync(env_id=GLOBALNET, mode=AutoresetMode.NEXT_STEP, threads=2, **options):
    world_of(env_id)
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, threads=threads, **options)
    return native, gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)


def without_resets(infos):
    """`SyncVectorEnv` passes a reset's zeros on as metrics. A real step has control messages."""
    stepped = infos.get("control_messages", np.zeros(3)) > 0
    final = {name: value for name, value in infos.items() if "final" in name}
    metrics = {name: value & stepped if name[0] == "_" else value for name, value in infos.items()}
    return (metrics if stepped.any() else {}) | final


def step_both(native, sync, steps):
    """Compare each step, and return the truncation flags."""
    noise, flags = Noise(native), []
    for _ in range(steps):
        actions, _ = noise.predict(None)
        ours = native.step(actions)
        *theirs, infos = sync.step(actions)
        assert_same(ours, (*theirs, without_resets(infos)))
        assert not ours[2].any()
        flags.append(ours[3])
        if native.metadata["autoreset_mode"] is AutoresetMode.DISABLED and ours[3].any():
            assert_same(*(env.reset(options={"reset_mask": ours[3]}) for env in (native, sync)))
    return np.array(flags)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", IDS)
def test_trajectories_equal_sync_across_episode_ends(env_id, mode):
    native, sync = native_and_sync(env_id, mode, episode_steps=3)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert_same(native.reset(seed=7), sync.reset(seed=7))
    ends = np.flatnonzero(step_both(native, sync, 7).all(axis=1))
    assert ends.tolist() == ([2, 6] if mode is AutoresetMode.NEXT_STEP else [2, 5])


@pytest.mark.parametrize(
    "options",
    [
        {"action": "step_size", "observation": "virtual_queues", "threads": 1},
        {"action": "class_price", "threads": 8},
        {"action": "price_change", "failures.interval": 2, "stale_telemetry": 0.3, "control_delay": 1.5},
        {"arrival_rate": 4000, "start": "empty", "flash_crowds.interval": 2},
        {"max_episode_steps": 4},
    ],
    ids=str,
)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_partial_resets_put_the_environments_out_of_step(mode, options):
    native, sync = native_and_sync(mode=mode, episode_steps=6, **options)
    assert_same(native.reset(seed=[4, 4, 9]), sync.reset(seed=[4, 4, 9]))
    step_both(native, sync, 2)
    assert_same(
        *(env.reset(options={"reset_mask": np.array([False, True, False])}) for env in (native, sync))
    )
    length = options.get("max_episode_steps", 6)
    assert step_both(native, sync, 9).argmax(axis=0).tolist() == [length - 3, length - 1, length - 3]


@pytest.mark.parametrize("before", [2, 3])
@pytest.mark.parametrize("env_id", IDS)
def test_a_manual_reset_restarts_the_step_counter(env_id, before):
    native, sync = native_and_sync(env_id, episode_steps=3)
    for steps in (before, 3):
        assert_same(native.reset(seed=1), sync.reset(seed=1))
        flags = step_both(native, sync, steps)
    assert flags.any(axis=1).tolist() == [False, False, True]


def test_resetting_one_environment_directly_is_a_partial_reset():
    native, sync = native_and_sync(episode_steps=6)
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 2)
    assert_same(native.envs[1].reset(seed=9), sync.envs[1].reset(seed=9))
    step_both(native, sync, 3)


def test_threads_follow_the_cores_that_may_be_used(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    assert gym.make_vec(GLOBALNET, 8)._threads == 3


def test_results_are_not_changed_by_later_steps():
    native = gym.make_vec(GLOBALNET, 2, episode_steps=2, autoreset_mode=AutoresetMode.SAME_STEP)
    noise, results = Noise(native), [native.reset(seed=0)]
    kept = copy.deepcopy(results)
    for _ in range(5):
        results.append(native.step(noise.predict(None)[0]))
        kept.append(copy.deepcopy(results[-1]))
    assert_same(results, kept)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_goes_the_same_way(clone):
    native, sync = native_and_sync(episode_steps=4)
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 2)
    step_both(native, clone(native), 5)


def test_refused_calls_leave_every_environment_untouched():
    native, sync = native_and_sync(mode=AutoresetMode.DISABLED, episode_steps=3)
    good = np.zeros(native.action_space.shape)
    with pytest.raises(ResetNeeded):
        native.step(good)
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 1)
    for actions, cause in [(good + np.array([[0], [0], [np.nan]]), "environment 2"), (good[0], "shape")]:
        with pytest.raises(AMTMError, match=cause):
            native.step(actions)
    for arguments in ({"seed": [1, 2]}, {"seed": [1, 2, -3]}, {"options": {"reset_mask": [1, 0, 0]}}):
        with pytest.raises(AMTMError, match=r"seed|reset_mask"):
            native.reset(**arguments)
    for _ in range(2):
        assert_same(native.step(good), sync.step(good))
    with pytest.raises(ResetNeeded):
        native.step(good)


def test_gymnasiums_statistics_wrapper_sees_whole_episodes():
    batch = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(GLOBALNET, 2, episode_steps=3))
    batch.reset(seed=0)
    steps = [batch.step(np.zeros(batch.action_space.shape)) for _ in range(7)]
    assert steps[6][4]["episode"]["l"].tolist() == [3, 3]
    assert steps[6][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps[4:]))


WORKERS = """
import gymnasium as gym
import numpy as np

import amtm_gym

ID, SMALL = "AMTM-GlobalNet-v0", {"max_pairs": 30}


def rewards():
    batch = gym.make_vec(ID, 4, threads=2, **SMALL)
    batch.reset(seed=0)
    return batch.step(np.zeros((4, 110)))[1].tolist()


def build():
    assert rewards() == rewards()  # the worker steps on threads of its own
    for name in amtm_gym.SCENARIOS:
        gym.spec(name)
    return gym.make(ID, **SMALL)


if __name__ == "__main__":
    expected = rewards()[:2]
    for method in ("fork", "spawn"):
        workers = gym.vector.AsyncVectorEnv([build] * 2, context=method)
        workers.reset(seed=0)
        assert workers.step(np.zeros((2, 110)))[1].tolist() == expected
        workers.close()

    from stable_baselines3.common.vec_env import SubprocVecEnv

    for method in ("fork", "forkserver"):
        workers = SubprocVecEnv([build], method)
        workers.seed(0)
        workers.reset()
        assert workers.step(np.zeros((1, 110)))[1].tolist() == expected[:1]
        workers.close()
    print("finished")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_workers_start_after_the_parent_has_stepped_on_threads(tmp_path):
    pytest.importorskip("stable_baselines3")
    (script := tmp_path / "workers.py").write_text(WORKERS)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert done.stdout.strip() == "finished", done.stderr


def test_a_fresh_worker_finds_every_id_by_its_prefix():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    names = [f"amtm_gym:{env_id}" for env_id in IDS]

    def build():
        assert "amtm_gym" not in sys.modules
        return [gym.make(name, max_pairs=10) for name in names][-1]

    workers = vec_env.SubprocVecEnv([build], "spawn")
    try:
        assert workers.get_attr("spec")[0].id == IDS[-1]
    finally:
        workers.close()


@pytest.mark.parametrize(("name", "value"), [("options", 5), ("seed", np.array(3)), ("seed", "0")])
def test_a_malformed_reset_argument_is_named(name, value):
    with pytest.raises(AMTMError, match=name):
        gym.make_vec("AMTM-Abilene-v0", 2).reset(**{name: value})

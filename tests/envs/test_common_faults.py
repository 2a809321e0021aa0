"""Faults that users of other environments have met, tried on every registered ID."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from reference.rigs import IDS, Noise, assert_same, make, play

from amtm_baselines import ConstantPrice, Nipu
from amtm_gym import PeriodicEnv

every_id = pytest.mark.parametrize("env_id", IDS)
CLONES = [copy.deepcopy, *(lambda env, p=p: pickle.loads(pickle.dumps(env, p)) for p in (4, 5))]


def test_these_are_all_the_registered_ids():
    assert {name for name in gym.registry if name.startswith("AMTM")} == set(IDS)


@every_id
def test_copies_taken_mid_episode_go_the_same_way(env_id):
    env = make(env_id, episode_steps=6)
    noise = Noise(env)
    env.reset()
    for _ in range(3):
        env.step(noise.predict(None)[0])
    twins, actions = [clone(env) for clone in CLONES], [noise.predict(None)[0] for _ in range(3)]
    futures = [[*map(one.step, actions), one.reset(), one.step(actions[0])] for one in (env, *twins)]
    for future in futures[1:]:
        assert_same(future, futures[0])


@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_of_a_periodic_environment_keeps_its_waiting_flows(clone):
    env = PeriodicEnv("AMTM-GlobalNet-LongDelay-v0", max_pairs=20, failures={"interval": 9}, episode_steps=70)
    action = {name: np.full(space.shape, 50.0) for name, space in env.action_space.items()}
    env.reset(seed=0)
    for _ in range(40):
        env.step(action)
    twin = clone(env)
    assert_same(*([one.step(action) for _ in range(30)] for one in (env, twin)))


@every_id
def test_what_was_returned_is_the_callers_to_keep_and_to_change(env_id):
    env, vandalised = (make(env_id, episode_steps=4, action="step_size") for _ in range(2))
    results, action = [env.reset(seed=0)], np.zeros(2)
    kept = copy.deepcopy(results)
    vandalised.reset(seed=0)[0][:] = 9
    for _ in range(4):
        results.append(env.step(action))
        kept.append(copy.deepcopy(results[-1]))
        result = vandalised.step(action)
        assert_same(result, results[-1])
        for array in (result[0], vandalised.unwrapped.flows_per_path(), *vandalised.unwrapped.link_state()):
            array[:] = 9
        result[4].clear()
    env.reset()
    assert_same(results, kept)


@every_id
def test_a_later_episode_does_not_depend_on_how_earlier_ones_were_played(env_id):
    thorough, hasty, direct = (make(env_id, episode_steps=4) for _ in range(3))
    play(thorough, Nipu(thorough), seed=5)
    play(thorough, seed=None)
    hasty.reset(seed=5)
    hasty.step(np.ones(hasty.action_space.shape))
    hasty.np_random.random(3)
    hasty.reset()
    direct.reset(seed=5, options={"episode": 1})
    runs = [play(env, seed=None) for env in (thorough, hasty, direct)]
    assert_same(runs[:2], runs[1:])
    assert (play(thorough, seed=5)["offered"] != runs[0]["offered"]).all()


@every_id
def test_every_agent_and_action_mode_is_offered_the_same_traffic(env_id):
    envs = [make(env_id, episode_steps=3, action=mode) for mode in ("price", "step_size", "class_price")]
    periodic = PeriodicEnv(envs[0].unwrapped.world)
    nothing = {name: np.zeros(space.shape) for name, space in periodic.action_space.items()}
    for seed in (2, None, None):
        periodic.reset(seed=seed)
        offered = [periodic.step(nothing)[4]["offered"] for _ in range(3)]
        for env, agent in zip(envs, (Nipu(envs[0]), None, None), strict=True):
            assert play(env, agent, seed)["offered"].tolist() == offered


@every_id
def test_two_instances_do_not_disturb_each_other(env_id):
    env, neighbour = (make(env_id, episode_steps=3) for _ in range(2))

    class Meddler(Noise):
        def predict(self, observation, episode_start=None):
            neighbour.reset()
            neighbour.step(neighbour.action_space.sample())
            return super().predict(observation)

    assert_same(play(env, Meddler(env)), play(env))


def test_unseeded_instances_differ():
    assert len({play(make(episode_steps=1), seed=None)["offered"].item() for _ in range(3)}) == 3


@every_id
@pytest.mark.parametrize("options", [{}, {"load": 0}], ids=["busy", "idle"])
def test_the_time_limit_truncates_and_info_holds_only_floats(env_id, options):
    env = make(env_id, episode_steps=3, **options)
    env.reset(seed=0)
    _, rewards, terminated, truncated, infos = zip(
        *(env.step(np.zeros(env.action_space.shape)) for _ in range(3)), strict=True
    )
    assert (terminated, truncated) == ((False,) * 3, (False, False, True))
    assert infos[0].keys() == infos[2].keys()
    values = [*rewards, *(value for info in infos for value in info.values())]
    assert {type(value) for value in values} == {float} and np.isfinite(values).all()


@every_id
def test_an_untrained_policy_sets_prices_that_matter(env_id):
    """Its actions are a standard normal, clipped. They must neither all flood nor all starve the network."""
    start = "empty" if "OnArrival" in env_id else "steady"  # no price reaches flows that are already there
    env = make(env_id, episode_steps=5, start=start)

    class Untrained(Noise):
        def predict(self, observation, episode_start=None):
            return self.rng.normal(size=self.shape), None

    run, layout = play(env, Untrained(env)), env.unwrapped.layout
    prices = layout.split(run["observation"])["sent_price"]
    assert ((prices > 0) & (prices < layout.max_price)).mean() > 0.55
    most, least = (play(env, ConstantPrice(env, price))["admitted"][-1] for price in (0, layout.max_price))
    assert 10 * least < run["admitted"][-1] < 0.8 * most


@pytest.mark.parametrize("mode", ["price", "price_change", "step_size", "class_price"])
def test_observations_do_not_saturate_an_untrained_ppo(mode):
    sb3 = pytest.importorskip("stable_baselines3")
    env = make(action=mode, episode_steps=20)
    actions, _ = sb3.PPO("MlpPolicy", env, seed=0, device="cpu").predict(play(env)["observation"])
    assert 0.05 < (actions == -1).mean() < 0.3 and 0.05 < (actions == 1).mean() < 0.3


def test_no_link_feature_is_constant():
    env = make(failures={"interval": 3}, stale_telemetry=0.2, flash_crowds={"interval": 3}, episode_steps=20)
    seen = env.unwrapped.layout.split(play(env)["observation"])
    assert [name for name, values in seen.items() if not np.ptp(values, axis=0).any()] == []

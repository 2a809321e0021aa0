"""Gymnasium's conventions that other libraries rely on, with CartPole as the reference."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from reference.rigs import assert_same
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

import amtm_agents
from amtm_gym import (
    AMTMEnv,
    AMTMError,
    GraphObservation,
    PeriodicEnv,
    PerLinkVectorEnv,
    PoolEnv,
    ScaleObservation,
    VectorGraphObservation,
    to_pyg,
)
from amtm_gym.envs.pyg import _check_structure
from amtm_gym.envs.unwrapping import inner_attribute
from amtm_gym.multi_agent import AMTMParallelEnv
from amtm_gym.sb3 import AMTMVecEnv, PerLinkVecEnv

ID = "AMTM-Abilene-v0"
MAKERS = {
    "single": lambda **options: gym.make(ID, **options).unwrapped,
    "vector": lambda **options: gym.make_vec(ID, 2, **options),
    "periodic": lambda **options: PeriodicEnv(ID, **options),
    "parallel": lambda **options: AMTMParallelEnv(ID, **options),
    "sb3": lambda **options: AMTMVecEnv(2, ID, **options),
    "graph": lambda **options: GraphObservation(AMTMEnv(ID, **options), paths=False),
    "scaled": lambda **options: ScaleObservation(AMTMEnv(ID, **options)),
    "vector graph": lambda **options: VectorGraphObservation(gym.make_vec(ID, 2, **options), paths=False),
    "pool": lambda **options: PoolEnv("abilene", ["handovers", "elephants"], paths=False, **options),
    "per link": lambda **options: PerLinkVectorEnv(2, ID, **options),
    "pool per link": lambda **options: PerLinkVectorEnv(2, "pool", networks="abilene", **options),
    "parallel rows": lambda **options: AMTMParallelEnv(ID, rows=True, reward="link", **options),
    "sb3 per link": lambda **options: PerLinkVecEnv(2, ID, **options),
}
SEEDABLE = [kind for kind in MAKERS if "sb3" not in kind]


def step(env):
    if isinstance(env, AMTMParallelEnv):
        return env.step(dict.fromkeys(env.agents, 0.0))
    if isinstance(env, PeriodicEnv):
        return env.step({name: np.ones(space.shape) for name, space in env.action_space.items()})
    shape = env.action_space.shape
    return env.step(np.zeros((env.num_envs, *shape) if isinstance(env, VecEnv) else shape))


def start(env, seed=None):
    """Reset, and give the first step, which on CartPole is as random as its reset."""
    if isinstance(env, VecEnv):
        env.seed(seed)
        env.reset()
    else:
        observation, _ = env.reset(seed=seed)
        if "CartPole" in str(env):
            return observation
    return step(env)


def fingerprint(env):
    return inner_attribute(env, "world", "the test").fingerprint


def differ(one, other):
    with pytest.raises(AssertionError):
        assert_same(one, other)


def length(env):
    env.reset(seed=0)
    return next(n for n in range(1, 2000) if np.all(step(env)[3]))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, 600),
        ({"episode_steps": 650}, 650),
        ({"episode_steps": 7, "max_episode_steps": -1}, 7),
        ({"max_episode_steps": 4}, 4),
    ],
)
def test_the_spec_holds_the_length_and_makes_the_same_again(make, options, steps):
    with warnings.catch_warnings(action="error"):
        env = make(ID, **options)
        again = make(EnvSpec.from_json(env.spec.to_json()))
    assert env.spec.max_episode_steps == length(env) == length(again) == steps


def test_time_aware_observation_counts_to_one():
    env = gym.wrappers.TimeAwareObservation(gym.make(ID, episode_steps=4), normalize_time=True)
    env.reset(seed=0)
    assert [step(env)[0][-1] for _ in range(4)] == [0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda name, **more: AMTMVecEnv(1, name, **more)])
def test_a_longer_time_limit_is_warned_of(make):
    with pytest.warns(UserWarning, match="pass episode_steps=1000"):
        make(ID, max_episode_steps=1000)


def test_a_specs_own_limit_does_not_cut_a_longer_episode_in_silence():
    spec = gym.make(ID, episode_steps=3).spec
    with pytest.warns(UserWarning, match="max_episode_steps=-1"):
        gym.make(spec, episode_steps=5)
    assert length(gym.make(spec, episode_steps=5, max_episode_steps=-1)) == 5


@pytest.mark.parametrize("kind", SEEDABLE)
def test_resets_info_has_the_keys_and_types_of_steps(kind):
    env = MAKERS[kind]()
    first, later = env.reset(seed=0)[1], step(env)[-1]
    if "parallel" in kind:
        first, later = first["link_3"], later["link_3"]
    assert [(name, type(value)) for name, value in first.items()] == [(n, type(v)) for n, v in later.items()]
    assert not any(np.any(value) for name, value in first.items() if name[0] != "_")


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("name", ["frameskip", "base"])
def test_an_unknown_keyword_is_a_type_error_in_pythons_words(kind, name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'") as caught:
        MAKERS[kind](**{name: 1})
    assert isinstance(caught.value, AMTMError)


def test_a_bad_value_is_no_type_error():
    with pytest.raises(AMTMError) as caught:
        gym.make(ID, load=-1)
    assert not isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    "make",
    [lambda: gym.make("CartPole-v1"), lambda: gym.make_vec("CartPole-v1", 2), *map(MAKERS.get, SEEDABLE)],
    ids=["CartPole", "vector CartPole", *SEEDABLE],
)
def test_the_generator_behaves_as_on_cartpole(make):
    env, other = make(), make()
    first = start(env)
    differ(first, start(other))
    assert_same(first, start(other, env.np_random_seed))

    start(env, 5)
    assert env.np_random_seed == 5
    assert isinstance(env.np_random, np.random.Generator)

    episodes = []
    for each, seed in ((env, 1), (other, 1), (make(), 1), (env, 2)):
        each.np_random = np.random.default_rng(seed)
        episodes.append([start(each), start(each)])
        assert each.np_random_seed == -1
    assert_same(episodes[0], episodes[1])
    assert_same(episodes[0], episodes[2])
    differ(episodes[0], episodes[3])
    differ(*episodes[0])


def test_call_and_the_attributes_work_as_in_sync():
    envs = gym.make_vec(ID, 2), gym.make_vec(ID, 2, "sync")
    for env in envs:
        env.set_attr("label", ["a", "b"])
        env.set_attr("arrival_rate", (30, 90))
        assert env.get_attr("label") == ("a", "b")
        assert env.get_attr("arrival_rate") == (30, 90)
        with pytest.raises(ValueError, match="2"):
            env.set_attr("label", [1, 2, 3])
    assert_same(*(start(env, 3) for env in envs))
    assert_same(*(env.call("link_state") for env in envs))
    assert_same(*(env.call("action_from_prices", prices=[0.1] * 30) for env in envs))
    with pytest.raises(AMTMError, match="arrival_rate"):
        envs[0].set_attr("arrival_rate", (50, -1))
    assert envs[0].arrival_rate == (30, 90)
    with pytest.warns(UserWarning, match="changes no episode"):
        envs[0].set_attr("load", 2)


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize(
    "options", [{}, {"metering": "arrival", "elephants": True}], ids=["plain", "on arrival"]
)
def test_a_new_arrival_rate_starts_with_the_next_episode(kind, options):
    env, untouched, expected = (
        MAKERS[kind](**options, **more) for more in [{"load": 2}] * 2 + [{"arrival_rate": 20}]
    )
    assert_same(start(env, 1), start(untouched, 1))
    assert fingerprint(env) == fingerprint(untouched)
    env.arrival_rate = 20
    assert env.arrival_rate == 20
    assert_same(step(env), step(untouched))
    for each in (env, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        assert_same(start(each, 2), start(expected, 2))
        assert fingerprint(each) == fingerprint(expected)


def test_a_new_rate_reaches_an_automatic_reset():
    envs = AMTMVecEnv(2, ID, episode_steps=2)
    start(envs, 0)
    envs.set_attr("arrival_rate", 0, indices=1)
    flows = [[info["live_flows"] > 0 for info in step(envs)[-1]] for _ in range(2)]
    assert flows == [[True, True], [True, False]]


@pytest.mark.parametrize(("options", "rate"), [({}, None), ({}, 1e6), ({}, np.nan), ({"fixed_flows": 9}, 5)])
def test_an_unusable_rate_is_refused_at_once(options, rate):
    env = AMTMEnv(ID, **options)
    before = env.arrival_rate
    with pytest.raises(AMTMError, match="arrival_rate"):
        env.arrival_rate = rate
    assert env.arrival_rate == before


def test_a_subclass_may_keep_its_own_rate():
    class Mine(AMTMEnv):
        def __init__(self, arrival_rate):
            self.arrival_rate = arrival_rate
            super().__init__(ID, arrival_rate=arrival_rate)

    assert Mine(40).arrival_rate == 40


@pytest.mark.parametrize("kind", SEEDABLE)
@pytest.mark.parametrize("options", [[1], "episode", 0])
def test_reset_options_must_be_a_dictionary(kind, options):
    with pytest.raises(AMTMError, match="must be a dictionary"):
        MAKERS[kind]().reset(options=options)


@pytest.mark.parametrize("kind", MAKERS)
def test_a_pickle_goes_on_as_the_original_does(kind):
    env = MAKERS[kind]()
    start(env, 1)
    saved = pickle.loads(pickle.dumps(env))
    assert_same(step(env), step(saved))
    if kind in SEEDABLE:
        assert_same(start(env), start(saved))


@pytest.mark.parametrize(
    "make",
    [
        lambda: PoolEnv("abilene", "bursts", action="price_change", scaled=False, episode_steps=3),
        lambda: GraphObservation(gym.make(ID, episode_steps=3), paths=False, padded=True),
        lambda: ScaleObservation(gym.make(ID, episode_steps=3)),
    ],
)
def test_a_views_spec_makes_the_same_again(make):
    env = make()
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(start(env, 1), start(again, 1))
    assert env.spec.max_episode_steps == length(again) == 3


def test_a_rate_reaches_the_pools_in_a_vector():
    envs = gym.vector.SyncVectorEnv([MAKERS["pool"]] * 2)
    envs.set_attr("arrival_rate", (0, 72))
    assert (start(envs, 0)[-1]["live_flows"] > 0).tolist() == [False, True]


def test_a_model_of_the_pool_keeps_its_action_and_its_view():
    pool = MAKERS["pool"](action="price_change")
    model = amtm_agents.from_model(PPO("MultiInputPolicy", pool, n_steps=2, batch_size=2))
    env = model.wrappers(AMTMEnv(ID, action=model.action))
    assert model.action == "price_change" and env.observation_space == pool.observation_space
    assert model(env).predict(env.reset(seed=0)[0])[0] in pool.action_space


@pytest.mark.parametrize("kind", ["graph", "pool"])
def test_a_graph_with_scaled_edges_is_refused(kind):
    with pytest.raises(AMTMError, match="norm_obs_keys"):
        to_pyg(VecNormalize(DummyVecEnv([MAKERS[kind]])).reset())
    _check_structure(VecNormalize(DummyVecEnv([MAKERS[kind]]), norm_obs_keys=["links"]).reset())

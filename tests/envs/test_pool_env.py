"""One network of the training pool per episode, in spaces that never change."""

import doctest
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from reference.rigs import world_of

from amtm_gym import TRAINING_POOL, TRANSFER, AMTMEnv, AMTMError, GraphObservation, PoolEnv, draw_world
from amtm_gym.envs import graph
from amtm_gym.envs import pool as pool_env
from amtm_gym.world import pool

SMALL = ["topozoo/Sprint", "topozoo/Compuserve", "abilene"]


def test_every_network_of_the_pool_and_the_track_has_the_same_spaces():
    env = PoolEnv(SMALL)
    worlds = [draw_world(np.random.default_rng(0), name) for name in TRAINING_POOL]
    for world in (*worlds, *map(world_of, TRANSFER)):
        padded = GraphObservation(AMTMEnv(world), padded=True)
        assert (padded.observation_space, padded.action_space) == (env.observation_space, env.action_space)


@pytest.mark.filterwarnings("ignore:.*not having a spec")
def test_gymnasiums_checks_pass():
    check_env(PoolEnv(SMALL, paths=False))


def test_an_episode_is_that_of_the_drawn_world_whatever_the_padding_holds():
    env = PoolEnv(SMALL, action="price_change", episode_steps=3)
    env.reset(seed=5)
    env.reset()
    plain = GraphObservation(AMTMEnv(env.world, action="price_change"))
    plain.reset(seed=5, options={"episode": 1})
    links = env.network.num_links
    for action in np.random.default_rng(0).uniform(-1, 1, (3, 128)):
        action[links:] = np.nan
        (seen, *rest), (expected, *their_rest) = env.step(action), plain.step(action[:links])
        assert rest == their_rest
        np.testing.assert_equal(seen["links"][seen["link_mask"]], expected["links"])
        np.testing.assert_equal(seen["paths"][seen["path_mask"]], expected["paths"])
    assert rest[2]


def test_the_world_depends_on_the_seed_and_the_number_alone():
    env = PoolEnv(SMALL, paths=False)

    def world(**how):
        env.reset(**how)
        return env.world.fingerprint

    in_turn = [world(seed=7), *(world() for _ in range(11))]
    assert len(set(in_turn)) > 4
    assert [world(seed=7, options={"episode": n}) for n in range(12)] == in_turn
    assert [world(seed=8, options={"episode": n}) for n in range(12)] != in_turn
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(twin.reset(), env.reset())


def test_an_unseeded_one_meets_no_evaluation_seed():
    env = PoolEnv(SMALL)
    env.reset()
    assert env.current.episode.seed >= 2**62


def test_a_vector_mixes_networks_and_draws_again_at_each_end():
    envs = gym.vector.SyncVectorEnv([lambda: PoolEnv(SMALL, paths=False, episode_steps=1)] * 3)
    sizes = [envs.reset(seed=0)[0]["link_mask"].sum(axis=1)]
    sizes += [envs.step(envs.action_space.sample())[0]["link_mask"].sum(axis=1) for _ in range(8)]
    assert set(np.ravel(sizes)) == {28, 30, 36} and np.ptp(sizes, axis=0).all()


def test_mistakes_are_named_before_training():
    with pytest.raises(AMTMError, match="paths=False"):
        PoolEnv(["topozoo/Sprint"] * 9 + ["geant"], paths_per_pair=10)
    with pytest.raises(AMTMError, match="one action per link"):
        PoolEnv(SMALL, action="class_price")
    env = PoolEnv(SMALL)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    with pytest.raises(AMTMError, match=r"shape \(128,\)"):
        env.step(np.zeros(50))


@pytest.mark.parametrize("module", [graph, pool_env, pool])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from amtm_gym import AMTMEnv, AMTMError
from amtm_gym.multi_agent import AMTMParallelEnv

SMALL = {"scenario": "AMTM-Abilene-v0", "episode_steps": 8}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"action": "price_change", "reward": "local"}])
def test_passes_pettingzoos_tests(options):
    parallel_api_test(AMTMParallelEnv(**SMALL, **options), num_cycles=20)
    parallel_seed_test(lambda: AMTMParallelEnv(**SMALL, **options))
    parallel_to_aec(AMTMParallelEnv(**SMALL, **options)).reset(seed=0)


@pytest.mark.parametrize("action", ["price", "price_change"])
def test_plays_the_episode_of_the_single_environment(action):
    links, single = AMTMParallelEnv(**SMALL, action=action), AMTMEnv(**SMALL, action=action)
    links.reset(seed=3, options={"episode": 2}), single.reset(seed=3, options={"episode": 2})
    rng, truncated = np.random.default_rng(0), False
    while not truncated:
        joint = rng.uniform(-1, 1, single.action_space.shape)
        # In reverse, since a dictionary's order must not matter.
        seen, rewards, _, ended, infos = links.step(
            {f"link_{i}": joint[[i]] for i in range(len(joint))[::-1]}
        )
        observation, reward, _, truncated, info = single.step(joint)
        parts = single.layout.split(observation)
        assert seen["link_5"].tolist() == [parts[name][5] for name in links.features]
        assert all(links.observation_space(agent).contains(value) for agent, value in seen.items())
        assert (set(rewards.values()), set(ended.values()), infos["link_5"]) == ({reward}, {truncated}, info)
        np.testing.assert_equal(links.state(), observation)
    assert links.agents == []
    with pytest.raises(ResetNeeded):
        links.step({})


def test_an_idle_link_pays_its_price_as_local_reward():
    env = AMTMParallelEnv(**SMALL, arrival_rate=0, reward="local")
    env.reset(seed=0)
    rewards = env.step(dict.fromkeys(env.agents, 0.0))[1]
    assert list(rewards.values()) == pytest.approx([-0.1] * env.network.num_links, rel=0.05)


def test_free_links_pay_for_their_queues_and_overflow_as_local_reward():
    env = AMTMParallelEnv(**SMALL, reward="local")
    env.reset(seed=0)
    for _ in range(5):
        seen, rewards, _, _, infos = env.step(dict.fromkeys(env.agents, -1.0))
    queue = np.array([value[env.features.index("queue_delay")] for value in seen.values()])
    dropped = (-np.array(list(rewards.values())) - queue) @ env.network.capacity
    assert dropped == pytest.approx(infos["link_0"]["dropped"], rel=1e-4)
    assert dropped > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"link_1": None}, "link_1 has no action"),
        ({"link_999": 0.0}, "unknown agent"),
        ({"link_1": [0.0, 0.0]}, "one number"),
        ({"link_1": np.nan}, "NaN"),
    ],
)
def test_bad_actions_are_named_and_change_nothing(change, message):
    env = AMTMParallelEnv(**SMALL)
    env.reset(seed=0)
    before, actions = env.state(), dict.fromkeys(env.agents, 0.0) | change
    with pytest.raises(AMTMError, match=message):
        env.step({agent: value for agent, value in actions.items() if value is not None})
    np.testing.assert_equal(env.state(), before)


@pytest.mark.parametrize("options", [{"action": "step_size"}, {"reward": "selfish"}])
def test_unusable_modes_are_refused(options):
    with pytest.raises(AMTMError, match="unknown"):
        AMTMParallelEnv(**SMALL, **options)

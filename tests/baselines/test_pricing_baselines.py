"""NIPU and its relatives: the update by hand, triggers, and the figures of an independent prototype."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, assert_same, kind, line, make, play, scripted

from amtm_baselines import ClassNipu, ConstantPrice, LinkPricing, Nipu, RandomPrice
from amtm_gym import AMTMError

PROTOTYPE = [  # agent, its settings, buffer; utility_ratio, path_delay ms, flow_delay ms, loss, link_load
    (Nipu, {}, 2500, (0.795, 201, 69, 0.0001, 0.955)),
    (Nipu, {"n": 1e-5, "epsilon": 0}, 2500, (0.794, 19.6, 6.6, 0, 0.950)),
    (Nipu, {"mu": 2e-5, "n": 3e-5, "epsilon": 0}, 2500, (0.794, 9.4, 3.1, 0, 0.952)),
    (LinkPricing, {}, 2500, (0.795, 630, 223, 0.0024, 0.959)),
    (LinkPricing, {}, 0, (0.794, 0, 0, 0.0091, 0.953)),
    (LinkPricing, {}, 15_000, (0.795, 3870, 1353, 0.0002, 0.960)),
    (ConstantPrice, {"price": 0}, 2500, (0.737, 1185, 424, 0.627, 0.881)),
    (ConstantPrice, {"price": 0.1}, 2500, (0.744, 435, 186, 0.110, 0.700)),
]


@pytest.mark.parametrize(("agent", "settings", "buffer", "figures"), PROTOTYPE)
def test_globalnet_gives_the_prototypes_figures(agent, settings, buffer, figures):
    env = make(buffer=buffer)
    runs = [play(env, agent(env, **settings), seed) for seed in range(3)]
    mean = {name: np.mean([run[name][100:] for run in runs]) for name in runs[0]}
    assert mean["utility_ratio"] == approx(figures[0], abs=0.005)
    assert (1000 * mean["path_delay"], 1000 * mean["flow_delay"]) == approx(figures[1:3], rel=0.2)
    assert mean["loss"] == approx(figures[3], rel=0.2, abs=1e-4)
    assert mean["link_load"] == approx(figures[4], abs=0.015)


def jammed(capacity=80, **options):
    """One flow of 100 Mbit/s, whose typical price is the paper's."""
    flows = [(0, FOR_EVER, "bulk", "ab")]
    return scripted(line(capacity), [kind("bulk", 100)], flows, **{"episode_steps": 7} | options)


def prices_sent(env, agent):
    return env.unwrapped.layout.split(play(env, agent)["observation"])["sent_price"].squeeze()


def test_the_update_by_hand():
    env = jammed(buffer=1e5, episode_steps=4)  # overload 20; backlog 20, 40, 60; mean delay 0.14, 0.39, 0.64
    agent = Nipu(env, mu=1e-5, n=2e-6, epsilon=5e-7, threshold=0.2)
    n, backlog = np.array([1.5e-6, 1e-6, 1.5e-6]), np.array([20, 40, 60])
    expected = np.cumsum(5000 / 80 * (n * backlog + 1e-5 * 20))
    assert prices_sent(env, agent) == approx([0, *expected], rel=1e-4)
    assert prices_sent(env, LinkPricing(env)) == approx(np.arange(4) * 5000 / 80 * 1e-5 * 20, rel=1e-4)


def test_neither_the_step_nor_a_price_falls_below_zero():
    env = jammed(capacity=200)
    agent = Nipu(env, epsilon=4e-7)
    assert not prices_sent(env, agent).any()
    assert agent.n.tolist() == [0]


@pytest.mark.parametrize(
    ("settings", "updates"),
    [
        ({"period": 3}, [2, 5]),
        ({"on_congestion": 0.2}, [1, 2, 3, 4, 5, 6]),
        ({"on_congestion": 0.3}, []),
        ({"on_congestion": 0.3, "period": 4}, [3]),
        ({"on_delay": 0.5}, [3, 4, 5, 6]),
        ({"on_overflow": 0}, [4, 5, 6]),
    ],
    ids=str,
)
def test_triggered_updates(settings, updates):
    env = jammed(buffer=70 * 5000 / 80)  # a quarter too much traffic fills the buffer in the fourth period
    prices = prices_sent(env, Nipu(env, mu=1e-6, n=0, epsilon=0, **settings))
    assert np.flatnonzero(np.diff(prices, prepend=0)).tolist() == updates


def test_only_updates_cost_messages():
    env = jammed()
    agent, (observation, _), counts = Nipu(env, period=3), env.reset(seed=0), []
    for _ in range(6):
        observation, *_, info = env.step(agent.predict(observation)[0])
        counts.append(agent.count_messages(info["control_messages"]))
    assert counts == [0, 0, 3, 0, 0, 3]  # two nodes report, and one price is sent
    blind = ConstantPrice(env)
    assert [blind.count_messages(count) for count in play(env, blind)["control_messages"]] == [1] + [0] * 6


def test_control_messages_do_not_grow_with_the_flows():
    few, many = (make(arrival_rate=200 * k, capacity=5000 * k, episode_steps=40) for k in (0.5, 5))
    counts = [play(env, Nipu(env))["control_messages"][20:].mean() for env in (few, many)]
    assert counts[1] == approx(counts[0], rel=0.05)


def test_class_nipu_charges_high_priority_only_for_its_own_overload():
    classes = [kind("voice", 30, priority="high"), kind("bulk", 100)]
    flows = [(0, FOR_EVER, name, "ab") for name in ("voice", "bulk")]
    env = scripted(line(80), classes, flows, action="class_price", episode_steps=150)
    voice, bulk = prices_sent(env, ClassNipu(env, n=1e-5, epsilon=0)).T
    assert not voice.any()
    assert bulk[-1] == approx(50**-0.5, rel=1e-3)


def test_with_fixed_flows_nipu_clears_the_links_and_empties_the_queues():
    env = make(fixed_flows=10_000, episode_steps=400)
    run = play(env, Nipu(env, n=1e-5, epsilon=0))
    seen = env.unwrapped.layout.split(run["observation"][-1])
    assert run["live_flows"] == approx(10_000)
    assert seen["overload"].max() < 1e-3 and seen["backlog"].max() < 1e-3
    assert (seen["price"] > 0).sum() > 20
    assert abs(seen["overload"][seen["price"] > 0]).max() < 1e-3  # a priced link is full


@pytest.mark.parametrize("agent", [Nipu, LinkPricing, ConstantPrice, ClassNipu])
def test_evaluate_policy_gives_the_returns_of_a_plain_loop(agent):
    evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    env = make(action=agent.action, episode_steps=15)
    settings = {"epsilon": 5e-7} if agent is Nipu else {}
    expected = [play(env, agent(env, **settings), seed)["reward"].sum() for seed in (5, None, 6, None)]
    batch = DummyVecEnv([lambda: Monitor(make(action=agent.action, episode_steps=15))] * 2)
    batch.seed(5)
    returns, _ = evaluation.evaluate_policy(agent(batch, **settings), batch, 4, return_episode_rewards=True)
    assert sorted(returns) == approx(sorted(expected), abs=1e-5)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_nipu_drives_a_gymnasium_vector_as_it_drives_one(mode):
    batch = gym.make_vec("AMTM-GlobalNet-v0", 2, mode, episode_steps=8)
    agent, (observations, _), rewards = Nipu(batch), batch.reset(seed=3), []
    for _ in range(8):
        observations, reward, *_ = batch.step(agent.predict(observations)[0])
        rewards.append(reward[1])
    env = make(episode_steps=8)
    assert rewards == play(env, Nipu(env), 4)["reward"].tolist()


def test_random_prices_follow_their_own_seed():
    env = make(episode_steps=2)
    first, again, other = (prices_sent(env, RandomPrice(env, seed)) for seed in (1, 1, 2))
    assert_same(first, again)
    assert (first != other).all()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Nipu(make(action="step_size")), "action='price'"),
        (lambda: ClassNipu(make()), "action='class_price'"),
        (lambda: Nipu(gym.make("CartPole-v1")), "AMTM environment"),
        (lambda: Nipu(gym.make_vec("CartPole-v1", 1, "sync")), "AMTM environment"),
        (lambda: Nipu(make(), mu=-1), "mu"),
        (lambda: Nipu(make(), period=0), "period"),
        (lambda: Nipu(make(), on_delay="soon"), "on_delay"),
        (lambda: ConstantPrice(make(), 1e3), "price"),
        (lambda: Nipu(make()).predict(np.zeros(3)), "observation"),
    ],
)
def test_a_misused_agent_says_why(build, cause):
    with pytest.raises(AMTMError, match=cause):
        build()

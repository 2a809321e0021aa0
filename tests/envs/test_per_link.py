"""The per-link environments, against the plain one and against each other."""

import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pytest import approx
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from amtm_gym import TRAINING_POOL, AMTMEnv, AMTMError, LinkRows, PerLinkVectorEnv
from amtm_gym.multi_agent import AMTMParallelEnv
from amtm_gym.sb3 import PerLinkVecEnv, ppo_settings

ID = "AMTM-Abilene-v0"
ROUGH = {
    "bursts": {"jobs": 3},
    "handovers": True,
    "control_delay": 1.3,
    "stale_telemetry": 0.2,
    "buffer": 100,
}


def actions(count, step):
    return np.sin(np.arange(count) % 30 + step)[:, None] * 0.7


@pytest.mark.parametrize(
    "options",
    [
        ROUGH,
        ROUGH | {"delay_metric": "packet_delay", "delay_weight": 0.7, "loss_weight": 3},
        ROUGH | {"delay_metric": "measured_delay", "delay_weight": 0.7},
        ROUGH | {"delay_metric": "measured_delay", "sources": "tcp", "failures": {"interval": 2}},
        {"metering": "arrival", "load": 2, "start": "steady", "elephants": True, "buffer": 50},
        {"failures": {"interval": 2}, "utility": "log", "buffer": 100},
    ],
)
def test_the_links_delay_and_loss_sum_to_the_rewards(options):
    envs, plain = PerLinkVectorEnv(1, ID, **options), AMTMEnv(ID, action="price_change", **options)
    envs.reset(seed=4)
    plain.reset(seed=4)
    totals = np.zeros(2)
    for step in range(40):
        info = envs.step(actions(30, step))[-1]
        _, reward, _, _, whole = plain.step(actions(30, step)[:, 0])
        assert info["delay_cost"].sum() == approx(-whole["reward_delay"], rel=1e-9, abs=1e-14)
        assert info["loss_cost"].sum() == approx(-whole["reward_loss"], rel=1e-9, abs=1e-14)
        assert (info["team_reward"] == reward).all()
        assert ((info["loss_cost"] > 0) == (plain.link_state().overflow > 0)).all()
        totals += whole["reward_delay"], whole["reward_loss"]
    assert (totals < -0.01).all()


def test_idle_capacity_costs_its_usual_price_by_hand():
    """Ten flows of 100 Mbit/s leave most of two links idle."""
    classes = [{"name": "bulk", "demand": 100, "duration": 10}]
    envs = PerLinkVectorEnv(
        1,
        topology=nx.path_graph(2),
        capacity=5000,
        classes=classes,
        fixed_flows=10,
        control_delay=0,
        action="price",
    )
    envs.reset(seed=0)
    env = envs.networks[0].env
    sated = 10 * env.world.class_table["sated"][0]
    for _ in range(9):
        _, rewards, *_, info = envs.step(env.action_from_prices([0.01, 0.02]))
    idle = 5000 - 100 * env.flows_per_path()[0]
    assert info["idle_cost"] == approx(0.7 * idle * [0.01, 0.02] / sated, rel=1e-5)
    assert info["unrest_cost"] == approx([0, 0], abs=1e-12)
    assert info["hint_cost"] == approx((idle / 5000) ** 4 * idle * [0.01, 0.02] / sated, rel=1e-5)
    assert rewards == approx(-3 * np.arcsinh(2 * 2 * (info["idle_cost"] + info["hint_cost"]) / 3), rel=1e-5)
    cut = envs.step(env.action_from_prices([0, 0]))[-1]
    assert (cut["idle_cost"] > 0.85 * info["idle_cost"]).all()  # cutting the price does not make idling free
    assert (cut["unrest_cost"] > 0).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_the_three_views_give_the_same_rows_and_rewards(threads):
    options = ROUGH | {"episode_steps": 6, "without": "rhythm"}
    vector = PerLinkVectorEnv(3, ID, autoreset_mode="SameStep", threads=threads, **options)
    sb3 = PerLinkVecEnv(3, ID, threads=threads, **options)
    zoo = AMTMParallelEnv(ID, action="price_change", rows=True, reward="link", **options)
    sb3.seed(7)
    rows = vector.reset(seed=7)[0]
    assert np.array_equal(rows, sb3.reset())
    assert np.array_equal(rows[30:60], list(zoo.reset(seed=8)[0].values()))
    assert vector.features == sb3.features == zoo.features
    for step in range(14):
        rows, rewards, terminated, truncated, info = vector.step(actions(90, step))
        their_rows, their_rewards, dones, infos = sb3.step(actions(90, step))
        seen, paid, *_ = zoo.step(dict(zip(zoo.agents, actions(30, step), strict=True)))
        assert np.array_equal(rows, their_rows) and their_rewards == approx(rewards, rel=1e-6)
        assert list(paid.values()) == rewards[30:60].tolist()
        assert all(row in vector.single_observation_space for row in rows)
        assert not terminated.any() and (truncated == dones).all() and dones.all() == (step % 6 == 5)
        if dones.all():
            rows = np.stack(info["final_obs"])
            assert np.array_equal(rows, [each["terminal_observation"] for each in infos])
            assert all(each["TimeLimit.truncated"] for each in infos)
            zoo.reset()
        assert np.array_equal(rows[30:60], list(seen.values()))


def test_rows_follow_from_the_plain_observations_alone():
    envs = PerLinkVectorEnv(1, ID, **ROUGH)
    plain = AMTMEnv(ID, action="price_change", observation="virtual_queues", **ROUGH)
    rows = LinkRows(AMTMEnv(ID).world)  # which knows nothing of the mechanisms or the delay
    assert np.array_equal(envs.reset(seed=1)[0], rows.update(plain.reset(seed=1)[0]))
    for step in range(30):
        assert np.array_equal(
            envs.step(actions(30, step))[0], rows.update(plain.step(actions(30, step)[:, 0])[0])
        )


def test_ppo_bootstraps_each_link_from_its_own_last_row():
    class Watch(BaseCallback):
        def _on_step(self):
            self.paid = self.locals["rewards"].copy()
            self.last = [info.get("terminal_observation") for info in self.locals["infos"]]
            return True

        def _on_rollout_end(self):
            policy = self.model.policy
            values = (
                policy.predict_values(policy.obs_to_tensor(np.stack(self.last))[0]).detach().numpy()[:, 0]
            )
            self.added = self.model.rollout_buffer.rewards[-1] - self.paid, 0.9 * values

    watch = Watch()
    PPO("MlpPolicy", PerLinkVecEnv(2, ID, episode_steps=5), n_steps=5, batch_size=300, gamma=0.9).learn(
        1, watch
    )
    assert watch.added[0] == approx(watch.added[1], abs=1e-5) and watch.added[1].std() > 0.01


def test_each_network_ends_by_itself_and_the_next_step_resets_it():
    scenarios = [AMTMEnv(ID, episode_steps=2).world, AMTMEnv("AMTM-Geant-v0", episode_steps=3).world]
    envs = gym.wrappers.vector.RecordEpisodeStatistics(PerLinkVectorEnv(2, scenarios))
    first = envs.reset(seed=0)[0]
    results = [envs.step(actions(envs.num_envs, step)) for step in range(4)]
    assert [each[3][[0, -1]].tolist() for each in results] == [[0, 0], [1, 0], [0, 1], [0, 0]]
    rows, rewards, _, _, info = results[2]
    assert np.array_equal(rows[:30], first[:30]) and not rewards[:30].any() and rewards[30:].any()
    assert info["_idle_cost"].tolist() == [False] * 30 + [True] * 72
    assert [episode.number for episode in envs.unwrapped.get_attr("episode")] == [1, 1]


def test_without_autoreset_whole_networks_are_reset_by_mask():
    envs = PerLinkVectorEnv(2, ID, autoreset_mode="Disabled", episode_steps=1)
    mask = np.arange(60) < 30
    for refused in (lambda: envs.step(actions(60, 0)), lambda: envs.reset(options={"reset_mask": mask})):
        with pytest.raises(ResetNeeded):
            refused()
    envs.reset(seed=0)
    envs.step(actions(60, 0))
    with pytest.raises(AMTMError, match="all of a network's links"):
        envs.reset(options={"reset_mask": np.arange(60) < 3})
    envs.reset(options={"reset_mask": mask})
    with pytest.raises(ResetNeeded, match="network 1"):
        envs.step(actions(60, 0))


def test_the_pool_gives_each_place_a_network_and_each_episode_a_mechanism():
    envs = PerLinkVectorEnv(3, [ID, "pool", "pool"], networks=["abilene", "topozoo/Sprint"], episode_steps=2)
    envs.reset(seed=2**32)
    played = set()
    for step in range(30):
        assert envs.step(actions(envs.num_envs, step))[0].shape == (96, len(envs.features))
        played |= {(world.network.num_links, world.scenario.base) for world in envs.get_attr("world")}
    assert len({base for links, base in played if links == 36}) > 2 and (30, ID) in played
    assert len({span.stop - span.start for span in PerLinkVectorEnv(len(TRAINING_POOL), "pool").spans}) > 8


def test_a_pickle_goes_on_as_the_original_does():
    envs = PerLinkVecEnv(2, ID, episode_steps=8, **ROUGH)
    envs.reset()
    for step in range(5):
        envs.step(actions(60, step))
    copy = pickle.loads(pickle.dumps(envs))
    for step in range(6):
        for ours, theirs in zip(
            envs.step(actions(60, step))[:3], copy.step(actions(60, step))[:3], strict=True
        ):
            assert np.array_equal(ours, theirs)
    assert envs.take_metrics() == copy.take_metrics() != {}


def test_a_links_attributes_are_its_networks():
    envs = PerLinkVecEnv(2, ID)
    envs.set_attr("arrival_rate", 10, [31, 32])
    envs.reset()
    assert [world.arrival_rate for world in envs.get_attr("world", [0, 59])] == [72, 10]
    assert len({id(state) for state in envs.env_method("link_state")}) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PerLinkVecEnv(1, ID, action="step_size"), "per-link action"),
        (lambda: PerLinkVecEnv(1, ID, without="rythm"), "did you mean 'rhythm'"),
        (lambda: PerLinkVecEnv(1, [ID, ID]), "from 1 to 1 scenarios"),
        (lambda: PerLinkVecEnv(ID), "number of networks"),
        (lambda: PerLinkVecEnv(1, ID, mechanisms="bursts"), "unknown option 'mechanisms'"),
        (lambda: PerLinkVecEnv(1, ID, extra=len), "subclasses of amtm_gym.FeatureGroup"),
        (lambda: AMTMParallelEnv(ID, without="load"), "rows=True"),
        (lambda: ppo_settings(gym.make(ID)), "PerLinkVecEnv"),
    ],
)
def test_a_slip_is_named(make, message):
    with pytest.raises(AMTMError, match=message):
        make()


@pytest.mark.parametrize("bad", [np.zeros((30, 1)), np.r_[np.zeros(59), np.nan]])
def test_refused_actions_change_no_network(bad):
    envs = PerLinkVectorEnv(2, ID)
    envs.reset(seed=0)
    with pytest.raises(AMTMError):
        envs.step(bad)
    assert envs.get_attr("elapsed_steps") == (0, 0)

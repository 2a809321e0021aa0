"""`sources="tcp"` under each mechanism, action, observation and view, and in files."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from reference.rigs import Noise, assert_conserved, assert_same, play

from amtm_baselines import Centralized, ConstantPrice, Hierarchical, Oracle
from amtm_gym import (
    CHALLENGES,
    SCENARIOS,
    TCP,
    AMTMEnv,
    AMTMError,
    GraphObservation,
    PeriodicEnv,
    PerLinkVectorEnv,
    PoolEnv,
    World,
    load_scenario,
    save_scenario,
)
from amtm_gym.mechanisms import MECHANISMS
from amtm_gym.multi_agent import AMTMParallelEnv
from amtm_gym.sb3 import AMTMVecEnv
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS

ID = "AMTM-Abilene-v0"
ROUGH = {
    "sources": "tcp",
    "delay_metric": "measured_delay",
    "handovers": {"interval": 3},
    "failures": {"interval": 3, "duration": 3},
    "buffer": 100,
    "episode_steps": 12,
}
IN_TWENTY_SECONDS = {
    "failures": {"interval": 3},
    "flash_crowds": {"interval": 3},
    "diurnal": {"period": 20},
    "bursts": True,
    "handovers": {"interval": 3},
    "elephants": True,
}


def low_prices(shape, step):
    return -0.7 + 0.3 * np.sin(np.arange(np.prod(shape)) % 30 + step).reshape(shape)


def steps_of(env, seed=0):
    env.reset(seed=seed)
    return [env.step(low_prices(env.action_space.shape, step)) for step in range(12)]


@pytest.mark.parametrize("env_id", TCP)
def test_a_tcp_id_is_its_paced_twin_with_other_sources_and_another_delay(env_id):
    twin = (SCENARIOS | CHALLENGES)[env_id.replace("-Tcp", "")]
    expected = twin.replace(sources="tcp", delay_metric="measured_delay")
    assert vars(load_scenario(env_id)) == vars(expected) | {"base": env_id, "packet_size": 1500}


@pytest.mark.parametrize("metering", ["update", "arrival"])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_under_each_mechanism_the_same_flows_lose_far_less(mechanism, metering):
    options = {mechanism: IN_TWENTY_SECONDS[mechanism], "metering": metering, "episode_steps": 20}
    envs = [AMTMEnv(ID, sources=sources, load=2, **options) for sources in ("tcp", "paced")]
    tcp, paced = (play(env, ConstantPrice(env, 0)) for env in envs)
    assert_conserved(tcp)
    assert_same(tcp["offered"], paced["offered"])
    assert 0 < tcp["dropped"][10:].sum() < paced["dropped"][10:].sum() / 3
    assert tcp["delivered"][10:].sum() > 0.8 * paced["delivered"][10:].sum()


@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("action", ACTIONS)
def test_a_vector_equals_single_environments_in_each_mode(action, observation):
    options = ROUGH | {"action": action, "observation": observation}
    vector, singles = gym.make_vec(ID, 3, threads=2, **options), [AMTMEnv(ID, **options) for _ in range(3)]
    vector.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    noise = Noise(vector)
    for _ in range(12):
        actions = noise.predict(None)[0] - 0.5
        observations, rewards, _, _, infos = vector.step(actions)
        for i, env in enumerate(singles):
            seen, reward, _, _, info = env.step(actions[i])
            assert_same((observations[i], rewards[i].item()), (seen, reward))
            assert info == {name: infos[name][i] for name in info}


def test_telemetry_counts_what_is_on_the_wire():
    env = AMTMEnv(ID, observation="virtual_queues", **ROUGH)
    run, network = play(env, ConstantPrice(env, 0)), env.network
    arrivals = env.layout.split(run["observation"])["arrival_rate"] * network.capacity[network.hop_link]
    assert arrivals[..., network.path_start[:-1]].sum(axis=(1, 2)) == approx(run["admitted"], rel=1e-5)
    assert (run["admitted"] < 0.8 * run["offered"]).all()


def test_each_view_plays_the_single_environments_episode():
    options = ROUGH | {"action": "price_change"}
    single = steps_of(plain := AMTMEnv(ID, **options))
    graph = GraphObservation(AMTMEnv(ID, **options), scaled=False)
    links, zoo, sb3 = (
        PerLinkVectorEnv(1, ID, **options),
        AMTMParallelEnv(ID, **options),
        AMTMVecEnv(1, ID, **options),
    )
    for view in (graph, links, zoo):
        view.reset(seed=0)
    sb3.seed(0)
    sb3.reset()
    for step, (observation, reward, _, _, info) in enumerate(single):
        action = low_prices((30,), step)
        seen, *_, graphs_info = graph.step(action)
        backlog = seen["links"][:, list(graph.link_features).index("backlog")]
        assert graphs_info == info and backlog == approx(plain.layout.split(observation)["backlog"])
        assert (links.step(action[:, None])[-1]["team_reward"] == reward).all()
        assert zoo.step(dict(zip(zoo.agents, action, strict=True)))[-1]["link_0"] == info
        assert sb3.step(action[None])[1] == approx([reward], rel=1e-6)


def test_one_batch_of_links_takes_networks_of_both_kinds_of_source():
    worlds = [World(load_scenario(ID, **ROUGH | {"sources": sources})) for sources in ("tcp", "paced")]
    links = PerLinkVectorEnv(2, worlds)
    together = [each[-1]["team_reward"][[0, -1]] for each in steps_of(links)]
    for seed, (world, rewards) in enumerate(zip(worlds, np.transpose(together), strict=True)):
        assert rewards.tolist() == [each[1] for each in steps_of(AMTMEnv(world, action="price_change"), seed)]


def test_the_pool_takes_tcp():
    def dropped(sources):
        env = PoolEnv("abilene", "handovers", sources=sources, paths=False, episode_steps=12)
        env.reset(seed=0)
        return sum(env.step(env.action_space.low)[-1]["dropped"] for _ in range(12))

    assert 0 < dropped("tcp") < dropped("paced") / 3


@pytest.mark.parametrize("scheme", [Centralized, Hierarchical])
def test_tcp_sends_nearly_all_of_quotas_that_fit(scheme):
    envs = [PeriodicEnv(ID, sources=sources, episode_steps=12) for sources in ("tcp", "paced")]
    tcp, paced = (play(env, scheme(env)) for env in envs)
    assert_conserved(tcp)
    assert (tcp["admitted"] <= paced["admitted"] + 1e-6).all()
    assert 0.9 < tcp["admitted"][6:].sum() / paced["admitted"][6:].sum() < 1


def test_the_oracle_gains_on_plain_tcp():
    env = AMTMEnv(ID, observation=Oracle.observation, **ROUGH | {"episode_steps": 30})
    oracle, plain = (play(env, agent)["reward"][10:].mean() for agent in (Oracle(env), ConstantPrice(env, 0)))
    assert oracle > plain + 0.01


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("metering", ["update", "arrival"])
@pytest.mark.parametrize(
    "make",
    [
        AMTMEnv,
        lambda *name, **more: gym.make_vec(*name, 2, **more),
        lambda *name, **more: PerLinkVectorEnv(2, *name, **more),
    ],
    ids=["single", "vector", "per link"],
)
def test_a_copy_keeps_the_windows_and_the_ages(make, metering, clone):
    env = make(ID, metering=metering, **ROUGH | {"episode_steps": 21})
    steps_of(env)
    twin, shape = clone(env), env.action_space.shape
    assert_same(*([one.step(low_prices(shape, step)) for step in range(9)] for one in (env, twin)))


def test_a_scenario_file_sets_the_sources_and_the_packet_size(tmp_path):
    text = f'base = "{ID}"\nsources = "tcp"\npacket_size = 9000\ndelay_metric = "measured_delay"\n'
    (tmp_path / "written.toml").write_text(text)
    written = AMTMEnv(tmp_path / "written.toml", episode_steps=12)
    save_scenario(written.world, tmp_path / "saved.json")
    options = {"sources": "tcp", "delay_metric": "measured_delay", "episode_steps": 12}
    expected = steps_of(AMTMEnv(ID, packet_size=9000, **options))
    assert_same(steps_of(written), expected)
    assert_same(steps_of(AMTMEnv(tmp_path / "saved.json")), expected)
    assert steps_of(AMTMEnv(ID, **options))[-1][1] != expected[-1][1]


def test_sources_and_packet_sizes_have_their_own_fingerprints():
    changes = [{}, {"sources": "tcp"}, {"sources": "tcp", "packet_size": 9000}]
    assert len({World(load_scenario(ID, **each)).fingerprint for each in changes}) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"packet_size": 9000}, "packet_size .* without sources='tcp'"),
        *(({"sources": "tcp", "packet_size": bad}, "packet_size") for bad in (0, 63, 2e9, np.nan, "jumbo")),
        ({"sources": "bursty"}, "sources.*'bursty'"),
        ({"delay_metric": "measured"}, "measured_delay"),
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(options, cause):
    with pytest.raises(AMTMError, match=cause):
        gym.make(ID, **options)

import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import amtm_agents
import amtm_bench
from amtm_agents import LinkPpo
from amtm_agents.link import policy, recipe
from amtm_agents.link.envs import LinkVecEnv, link_cost
from amtm_agents.link.features import NUM_FEATURES
from amtm_agents.link.scenarios import training_worlds
from amtm_agents.training.checkpoints import load_checkpoint
from amtm_gym import AMTMEnv, FileFormatError, Scenario, World
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.views.coupling import coupling

SAMPLE = Path(__file__).parents[1] / "samples" / "link-weights-1.npz"
TINY = {"net_arch": [8], "n_steps": 4, "batch_size": 64, "anneal_steps": 480}


def test_coupling_on_a_line_of_three_nodes():
    # Links: 0>1, 1>0, 1>2, 2>1. Two paths cross 0>1, and one of them goes on over 1>2.
    network = World(Scenario(nx.path_graph(3), arrival_rate=1)).network
    expected = [[0, 0, 0.5, 0], [0, 0, 0, 0.5], [0.5, 0, 0, 0], [0, 0.5, 0, 0]]
    assert coupling(network).toarray().tolist() == expected


def test_the_cost_of_a_link_by_hand():
    link = LinkState(
        load=0.9,
        price=0.2,
        backlog=0,
        buffer=0,
        queue_delay=0.1,
        high_queue_delay=0.02,
        overflow=0.01,
        capacity=0.5,
    )
    assert link_cost(link, typical_price=0.1) == pytest.approx(2 * 0.05 + 0.5 * 0.12 + 12 * 0.01)


def test_an_episode_of_the_training_set_ends_by_truncation_on_its_own_links_only():
    worlds = [World(Scenario(nx.cycle_graph(n), arrival_rate=20)) for n in (3, 4)]
    env = LinkVecEnv(worlds)
    env.seed(2**32)
    first, dones = env.reset(), np.zeros(1)
    while not dones.any():
        features, _, dones, infos = env.step(np.full((14, 1), 0.1))
    assert dones.tolist() in ([True] * 6 + [False] * 8, [False] * 6 + [True] * 8)
    assert [info.get("TimeLimit.truncated", False) for info in infos] == dones.tolist()
    ended = dones.argmax()
    assert features[ended, :-1].tolist() == first[ended, :-1].tolist()  # the last input is the control delay
    assert infos[ended]["terminal_observation"].tolist() != features[ended].tolist()


def test_a_resumed_run_repeats_an_unbroken_one_and_numpy_acts_as_torch(train, tmp_path, monkeypatch):
    monkeypatch.setattr(recipe, "training_worlds", lambda own: [own])
    train(tmp_path / "whole", "link-ppo", hyperparameters=TINY, steps=480)
    train(tmp_path / "parts", "link-ppo", hyperparameters=TINY, steps=240)
    amtm_agents.train(out=tmp_path / "parts", resume=True, steps=480, progress=False)
    whole, parts = (policy.WEIGHTS.load(tmp_path / name / "weights.npz") for name in ("whole", "parts"))
    np.testing.assert_equal(whole, parts)

    model = load_checkpoint(tmp_path / "whole" / "checkpoint.pkl")
    assert model.policy.log_std.item() == pytest.approx(-3.3)
    inputs = np.random.default_rng(0).normal(size=(5, NUM_FEATURES)).astype(np.float32)
    expected = model.predict(inputs, deterministic=True)[0]
    np.testing.assert_allclose(policy.forward(whole, inputs), expected, atol=1e-6)


def test_the_documented_unseen_networks_are_not_trained_on():
    trained = {world.network.name for world in training_worlds(World(Scenario(arrival_rate=200)))}
    page = (Path(__file__).parents[2] / "docs" / "learned-agents.md").read_text(encoding="utf-8")
    unseen = {
        line.split("`")[1] for line in page.splitlines() if line.startswith(("| `topozoo/", "| `sndlib/"))
    }
    assert len(unseen) >= 5
    assert not unseen & (trained | {"topozoo/AttMpls", "topozoo/TataNld", "sndlib/abilene", "sndlib/geant"})


@pytest.mark.parametrize(
    ("env", "settings", "opponent"),
    [
        ("AMTM-GlobalNet-v0", {}, "nipu-tuned"),
        ("AMTM-GlobalNet-LongDelay-v0", {}, "nipu-tuned"),
        ("AMTM-Custom-v0", {"topology": "topozoo/Iij"}, "nipu"),
    ],
)
def test_the_shipped_weights_beat_nipu(env, settings, opponent):
    results = amtm_bench.leaderboard(env, ["link-ppo", opponent], 2, settings=settings, optimum=False, jobs=1)
    scores = {(row["agent"], row["seed"]): row["score"] for row in results.rows}
    assert all(scores["link-ppo", seed] > scores[opponent, seed] for seed in (0, 1))


def test_a_batch_acts_as_its_members_do_and_a_restart_forgets():
    options = {"action": "price_change", "episode_steps": 5}
    envs, single = gym.make_vec("AMTM-Abilene-v0", 2, **options), AMTMEnv("AMTM-Abilene-v0", **options)
    batched, alone = LinkPpo(envs), LinkPpo(single)
    observations, _ = envs.reset(seed=0)
    for step in range(8):
        starts = np.array([step == 0, step in (0, 3)])
        actions, _ = batched.predict(observations, episode_start=starts)
        own, _ = alone.predict(observations[1], episode_start=starts[1])
        np.testing.assert_allclose(actions[1], own, atol=1e-5)
        observations = envs.step(actions)[0]


def test_the_shipped_policies_need_no_torch():
    code = (
        "import sys, amtm_bench;"
        "results = amtm_bench.leaderboard(agents=['link-ppo', 'graph-rl'], seeds=1,"
        " settings={'episode_steps': 6}, jobs=1);"
        "assert not results.failures and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert Path(policy.__file__).with_name("weights.npz").stat().st_size < 1e6


def test_stored_weights_keep_their_meaning():
    env = AMTMEnv("AMTM-Abilene-v0", action="price_change", control_delay=1.1)
    agent, (observation, _) = policy.LinkPolicy(env, policy.WEIGHTS.load(SAMPLE)), env.reset(seed=0)
    for _ in range(6):
        action, _ = agent.predict(observation)
        observation = env.step(action)[0]
    np.testing.assert_allclose(action, json.loads(SAMPLE.with_suffix(".json").read_text()), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format 2"),
        ({"biases_0": np.zeros(3)}, "not a finite network"),
        ({"biases_1": np.full(1, np.nan)}, "not a finite network"),
        ({"weights_0": np.array([print], dtype=object)}, "damaged"),
    ],
)
def test_bad_weights_are_refused(change, cause, tmp_path):
    with np.load(SAMPLE) as stored:
        np.savez(tmp_path / "weights.npz", **dict(stored) | change)
    with pytest.raises(FileFormatError, match=cause):
        policy.WEIGHTS.load(tmp_path / "weights.npz")


def test_truncated_weights_are_refused(tmp_path):
    (file := tmp_path / "weights.npz").write_bytes(SAMPLE.read_bytes()[:300])
    with pytest.raises(FileFormatError, match="damaged"):
        policy.WEIGHTS.load(file)

"""graph-rl: its inputs and its learning signal against known answers, and its training."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from reference.rigs import FOR_EVER, kind, line, play, scripted, step_at
from reference.strategies import challenges, examples, scenarios, seeds

import amtm_agents
import amtm_bench
from amtm_agents.graph.controller import Controller
from amtm_agents.graph.hindsight import EDGES, OFFSETS, RECORD, slopes_of
from amtm_agents.graph.inputs import NUM_FEATURES
from amtm_agents.graph.policy import WEIGHTS, GraphPolicy, forward
from amtm_agents.graph.recorder import Recorder
from amtm_agents.training.checkpoints import load_checkpoint
from amtm_baselines import Nipu
from amtm_gym import AMTMEnv, FileFormatError, World, load_scenario
from amtm_gym.views.coupling import coupling

SAMPLE = Path(__file__).parents[1] / "samples" / "graph-weights-1.npz"
TINY = {"n_envs": 2, "net_arch": [8], "n_steps": 30, "batch_size": 64, "anneal_steps": 10_000}


def test_each_link_hears_the_mean_of_its_neighbours_and_every_input_is_in_use():
    mechanisms = {"bursts": True, "handovers": True, "metering": "arrival", "delay_metric": "packet_delay"}
    env = AMTMEnv(
        "AMTM-Abilene-v0", observation="virtual_queues", stale_telemetry=0.2, control_delay=1.6, **mechanisms
    )
    controller = Controller(env.world)
    observation, _ = env.reset(seed=0)
    tables = []
    for _ in range(60):
        tables.append(controller.observe(env.layout.split(observation)))
        observation, *_ = env.step(env.action_from_prices(controller.prices(np.zeros(env.network.num_links))))
    assert np.abs(tables).max(axis=(0, 1)).all()
    told, heard = tables[-1][:, -18:-12], tables[-1][:, -12:-6]
    assert heard == approx((coupling(env.network) @ told).clip(-6, 6), abs=1e-5)


def link_past(steps=8, **columns):
    past = np.zeros((steps, 1), RECORD)
    usual = {
        "price": 1,
        "scale": 0.01,
        "expected_low": 1e6,
        "low": 1e6,
        "buffer": 0.5,
        "holding": 2,
        "loss": 10,
    }
    for name, values in (usual | columns).items():
        past[name][:, 0] = values
    return past


def test_hindsight_by_hand():
    """More load gains its price of 1, and costs 2 for each second that it waits, or 10 if it is dropped."""
    assert slopes_of(link_past(idle=0.3))[0][0, 0] == approx(1)
    waits = link_past(before=[0.2] * 3 + [0] * 5, after=[0.2] * 2 + [0] * 6, idle=[0, 0] + [0.2] * 6)
    assert slopes_of(waits)[0][0, 0, 3:5] == approx(1 - 2 * (0.5 + 1 + 0.5), abs=0.03)
    assert slopes_of(link_past(before=0.5, after=0.5, dropped=0.2))[0][0, 0] == approx(1 - 10, abs=1e-3)


def test_hindsight_needs_the_periods_that_follow_in_the_same_episode():
    past = link_past(12, idle=0.3, delay=1.5, last=np.arange(12) == 7, cold=np.arange(12) == 0)
    assert np.flatnonzero(slopes_of(past)[1]).tolist() == [1, 2]


def test_the_replayed_cost_of_more_load_is_what_the_simulator_charges():
    """A surge overloads one link. The same episode with a little more load in one second has more delay."""

    def episode(extra):
        flows = [(0, FOR_EVER, "bulk", "ab")] * 9 + [(2, 1, "bulk", "ab")] * 4 + [(1, 1, "probe", "ab")] * 15
        flows += [(2, 1, "probe", "ab")] * extra
        env = scripted(line(1000), [kind("bulk", 100), kind("probe", 10)], flows, slot=0.01)
        rows = [(step_at(env)[1], env.link_state()) for _ in range(9)]
        return sum(info["node_delay"] for info, _ in rows), [links for _, links in rows]

    (delay, links), (more_delay, _) = episode(0), episode(1)
    after = [each.backlog[0] / 1000 for each in links]
    idle = [1 - each.load[0] for each in links]
    past = link_past(
        9, price=0, holding=1, before=[0, *after[:-1]], after=after, idle=idle, scale=0.01 / EDGES[6]
    )
    slopes = slopes_of(past)[0][2, 0]
    assert len(slopes) == len(OFFSETS)
    assert -slopes[4:6] @ np.diff(EDGES)[4:6] * 0.01 == approx(more_delay - delay, rel=0.05)


def test_the_record_balances_each_links_books():
    world = World(load_scenario("AMTM-Custom-v0", topology=line(1000), arrival_rate=10, episode_steps=20))
    recorder, record = Recorder(world, 0, 0), np.zeros(1, RECORD)
    for _ in range(20):
        info = recorder.step(np.zeros(1), record)
        grown = record["after"] - record["before"] + record["dropped"] - record["idle"]
        assert grown == approx(info["admitted"] / 1000 - 1, abs=1e-5)
    assert record["last"].all()


def test_a_resumed_run_repeats_an_unbroken_one_and_numpy_acts_as_torch(train, tmp_path):
    options = {"episode_steps": 40, "elephants": True}
    train(tmp_path / "whole", "graph-rl", options=options, hyperparameters=TINY, steps=8400)
    train(tmp_path / "parts", "graph-rl", options=options, hyperparameters=TINY, steps=4200)
    early = WEIGHTS.load(tmp_path / "parts" / "weights.npz")
    amtm_agents.train(out=tmp_path / "parts", resume=True, steps=8400, progress=False)
    whole, parts = (WEIGHTS.load(tmp_path / name / "weights.npz") for name in ("whole", "parts"))
    np.testing.assert_equal(whole, parts)
    assert not np.array_equal(early[0][0], whole[0][0])

    model = load_checkpoint(tmp_path / "whole" / "checkpoint.pkl")
    inputs = np.random.default_rng(0).normal(size=(5, NUM_FEATURES)).astype(np.float32)
    assert forward(whole, inputs) == approx(model.predict(inputs, deterministic=True)[0][:, 0], abs=1e-6)


def sample_actions(**options):
    """What the stored weights would do where NIPU plays, so that rounding is not fed back."""
    env = AMTMEnv("AMTM-Abilene-v0", observation="virtual_queues", **options)
    policy, nipu = GraphPolicy(env, WEIGHTS.load(SAMPLE)), Nipu(env)
    observation, _ = env.reset(seed=0)
    for _ in range(40):
        action, _ = policy.predict(observation)
        observation, *_ = env.step(nipu.predict(observation)[0])
    return action


def test_stored_weights_keep_their_meaning():
    for case in json.loads(SAMPLE.with_suffix(".json").read_text()):
        assert sample_actions(**case["options"]) == approx(case["actions"], abs=2e-3)


def test_the_weights_of_link_ppo_are_refused():
    with pytest.raises(FileFormatError, match=f"from {NUM_FEATURES} inputs"):
        WEIGHTS.load(amtm_agents.LinkPpo.weights_file)


@pytest.mark.parametrize("env_id", ["AMTM-Polska-Bursts-v0", "AMTM-NobelUs-Handovers-v0"])
def test_the_shipped_weights_lead_newton_on_unseen_networks_from_telemetry_alone(env_id):
    results = amtm_bench.leaderboard(
        env_id, ["graph-rl", "newton"], 1, settings={"episode_steps": 300}, optimum=False, jobs=1
    )
    rows = {row["agent"]: row for row in results.rows}
    assert rows["graph-rl"]["score"] > rows["newton"]["score"] + 0.005
    assert not rows["graph-rl"]["sees_demand"]


@examples(25)
@given(scenarios(12), challenges(), st.sampled_from([0, 0.4]), seeds)
def test_the_shipped_policy_plays_any_scenario(scenario, mechanisms, stale, seed):
    env = AMTMEnv(scenario, observation="virtual_queues", stale_telemetry=stale, **mechanisms)
    with np.errstate(invalid="raise", divide="raise"):
        assert np.isfinite(play(env, amtm_agents.GraphRl(env), seed)["reward"]).all()


@pytest.mark.parametrize(("episode_steps", "warnings"), [(16, 1), (40, 0)])
def test_episodes_too_short_to_learn_from_are_named(train, tmp_path, caplog, episode_steps, warnings):
    hyperparameters = TINY | {"n_envs": 1}
    options = {"episode_steps": episode_steps}
    train(tmp_path / "run", "graph-rl", options=options, hyperparameters=hyperparameters, steps=2700)
    assert sum("raise episode_steps" in line for line in caplog.messages) == warnings

"""Rows against a loop written out by hand, and the kinds of agent that the leaderboard takes."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import amtm_gym
from amtm_baselines import Agent, Nipu
from amtm_baselines.optimum import optimal_ratio
from amtm_bench.entrants.specs import shipped
from amtm_bench.execution.tally import SERIES, tally
from amtm_gym.envs.playing import score

ENV = "AMTM-GlobalNet-v0"


def by_hand(choose, seed, **options):
    env = gym.make(ENV, episode_steps=12, **options)
    policy, (observation, _) = choose(env), env.reset(seed=seed)
    history = []
    for _ in range(12):
        observation, reward, _, _, info = env.step(policy(observation))
        history.append(info | {"score": reward})
    return {name: sum(step[name] for step in history[2:]) / 10 for name in history[0]}


def test_the_score_leaves_out_the_first_sixth():
    assert score([1000.0] * 100 + [1.0, 3.0] * 250) == 2.0
    assert score([7.0]) == 7.0


def test_a_row_holds_the_mean_of_every_metric(board):
    def nipu(env):
        agent = Nipu(env, mu=2e-5, epsilon=0)
        return lambda observation: agent.predict(observation)[0]

    (row,) = board(agents="nipu:mu=2e-5,epsilon=0", seeds=1, first_seed=7).rows
    expected = by_hand(nipu, 7)
    assert (row["env"], row["agent"], row["seed"], row["error"]) == (ENV, "nipu:mu=2e-5,epsilon=0", 7, None)
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-12)


def test_every_shipped_agent_meets_the_same_traffic_and_one_optimum(board, performed):
    rows = board(optimum=True).rows
    assert {row["agent"] for row in rows} == set(shipped())
    assert [task for task in performed if task[0] is None] == [(None, 0), (None, 1)]
    assert len({(row["seed"], row["offered"], row["traffic"]) for row in rows}) == 2
    assert {row["agent"] for row in rows if row["sees_demand"]} == {"centralized", "hierarchical", "oracle"}
    best = optimal_ratio(amtm_gym.World(amtm_gym.load_scenario(ENV, episode_steps=12)), 0)
    for row in rows[::2]:
        assert row["regret"] == pytest.approx(best - row["score"])


def test_random_takes_its_seed_from_the_traffic(board):
    scores = [row["score"] for row in board(agents=["random", "random:seed=1"]).rows]
    assert scores[1] == scores[3] and scores[0] != scores[2]


def test_classes_factories_and_plain_functions_agree(board):
    class Half(Agent):
        def act(self, observation):
            return np.full((len(observation), self.layout.action_size), 0.5)

    def function(env):
        return lambda observation: np.full(env.action_space.shape, 0.5)

    results = board(agents=[Half, {"mine": function}], seeds=[3])
    assert [row["agent"] for row in results.rows] == ["Half", "mine"]
    assert [row["score"] for row in results.rows] == pytest.approx([by_hand(function, 3)["score"]] * 2)


def test_a_recurrent_agent_gets_its_state_back(board):
    calls = []

    class Counter:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            calls.append((state, bool(episode_start)))
            return np.zeros(110), (state or 0) + 1

    board(agents=Counter(), seeds=1)
    assert calls == [(None, True)] + [(step, False) for step in range(1, 12)]


def test_global_generators_are_seeded_and_put_back(board):
    def noisy(env):
        return lambda observation: np.random.uniform(-1, 1, 110)  # noqa: NPY002

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = board(agents={"a": noisy, "b": noisy}, seeds=1).rows
    assert first["score"] == second["score"]
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda observation: 1 / 0, "ZeroDivisionError: division by zero (test_scores.py, line"),
        (lambda observation: np.full(110, np.nan), "NaN"),
        (lambda observation: np.zeros(3), "shape (110,)"),
        (lambda observation: exit(3), "SystemExit"),
        (None, "must return an agent"),
    ],
)
def test_a_bad_agent_fails_alone(board, policy, cause):
    results = board(agents=[{"bad": lambda env: policy}, "lp"], seeds=1)
    bad, good = results.rows
    assert cause in bad["error"] and bad["score"] is None and results.failures == [bad]
    assert good["score"] > 0 and list(good) == list(bad)
    assert [standing.agent for standing in results.standings()] == ["lp", "bad"]


def test_a_long_episode_is_tallied_without_being_kept():
    def records(steps):
        for step in range(steps):
            yield dict.fromkeys((*SERIES, "reward"), float(step))

    peaks = []
    for steps in (3_000, 30_000):
        tracemalloc.start()
        means, series = tally(records(steps), steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert means["reward"] == (5_000 + 29_999) / 2 and peaks[1] < 1.2 * peaks[0]
    assert series["step"] == list(range(0, 30_000, 200))
    assert series["loss"] == pytest.approx([start + 99.5 for start in series["step"]], rel=1e-3)

"""Each training script at small size, against the real libraries."""

import re
from pathlib import Path

import pytest
from stable_baselines3 import PPO

import amtm_bench
import amtm_gym

SMALL = "--episode-steps", 24, "--seeds", 1, "--seed", 3, "--out", "out"
FIRST_TRAINING_SEED = 2**32
SEEDS_OF_RUN = range(2**32 + 3 * 2**20, 2**32 + 4 * 2**20)
OWN = re.compile(r"^(\S+), seed 0: own rollout (\S+),", re.MULTILINE)
ABILENE = "AMTM-Abilene-v0"
HANDOVERS = "AMTM-GlobalNet-Handovers-v0"


@pytest.fixture
def trainings(monkeypatch):
    """For each call of the leaderboard, the seed and number of every episode started since the last one."""
    started = []
    noted = []
    reset = amtm_gym.AMTMEnv.reset
    leaderboard = amtm_bench.leaderboard

    def noting(env, **options):
        result = reset(env, **options)
        started.append((env.episode.seed, env.episode.number))
        return result

    def ranking(*arguments, **options):
        noted.append(set(started))
        results = leaderboard(*arguments, **options)
        started.clear()
        return results

    monkeypatch.setattr(amtm_gym.AMTMEnv, "reset", noting)
    monkeypatch.setattr(amtm_bench, "leaderboard", ranking)
    return noted


def check_scores(printed, envs):
    results = amtm_bench.load("out/results.json")
    assert not results.failures
    assert not results.agents["mine"]["sees_demand"]
    ranked = {row["env"]: row["score"] for row in results.rows if row["agent"] == "mine"}
    assert set(ranked) == set(envs)
    own = {env: float(score) for env, score in OWN.findall(printed)}
    assert own == pytest.approx(ranked, abs=1e-7)  # Stable-Baselines3 and TorchRL round rewards to float32


@pytest.mark.parametrize(
    ("script", "flags", "envs"),
    [
        ("sb3_ppo.py", ["--steps", 2048], [ABILENE]),
        ("zoo_ppo.py", ["--steps", 2048, "--eval-freq", 1024], [ABILENE]),
        ("single_file_ppo.py", ["--steps", 256], [HANDOVERS]),
        ("torchrl_ppo.py", ["--steps", 2048], [ABILENE]),
        ("pyg_transfer.py", ["--steps", 1728], amtm_gym.TRANSFER),
    ],
    ids=["sb3", "zoo", "single_file", "torchrl", "pyg"],
)
def test_it_trains_on_training_seeds_and_is_ranked_as_it_plays(run, trainings, script, flags, envs):
    check_scores(run(script, *SMALL, *flags), envs)
    (episodes,) = trainings
    assert min(seed for seed, _ in episodes) >= FIRST_TRAINING_SEED
    later = {seed for seed, number in episodes if number > 0 and seed in SEEDS_OF_RUN}
    assert len(later) > 1  # each environment has its own traffic, and gets past an episode's end


def test_the_per_link_model_is_ranked_from_its_file(run, trainings):
    printed = run("per_link_ppo.py", *SMALL, "--steps", 256, "--points", 1)
    results = amtm_bench.load("out/results.json")
    assert not results.failures and not results.agents["mine"]["sees_demand"]
    assert set().union(*trainings) == {(seed, number) for seed in SEEDS_OF_RUN[:8] for number in (0, 1)}
    score = {row["agent"]: row["score"] for row in results.rows}
    assert f"forecast by {abs(score['mine'] - score['forecast']):.4f}" in printed
    assert Path("out/explain.html").exists() and Path("out/curve.png").exists()


def test_a_reloaded_model_goes_on_with_new_episodes_of_its_training_seeds(run, trainings):
    run("sb3_ppo.py", *SMALL, "--steps", 1024)
    check_scores(run("sb3_ppo.py", *SMALL, "--steps", 1024, "--resume"), [ABILENE])
    assert PPO.load("out/model.zip").num_timesteps == 2048
    first, second = trainings
    second.remove((0, 0))  # the first run's own rollout
    second.remove((0, 1))  # and the reset at its end
    assert {seed for seed, _ in first} == {seed for seed, _ in second} == set(SEEDS_OF_RUN[:8])
    assert not first & second

"""A recorded data set, read back, is what its agent plays."""

from functools import partial
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO

import amtm_agents
import amtm_bench
import amtm_gym
from amtm_baselines import Centralized, Newton, Nipu, Oracle, RandomPrice

ENV = "AMTM-Abilene-v0"
STEPS = 12
DATASET = "amtm/example-v0"
OWN_AGENTS = """
import copy

import amtm_agents
import amtm_gym

by_link = amtm_agents.per_link(lambda seen: 20 * seen[0], "price_change")


def scaled(env, gain):
    return lambda seen: gain * env.unwrapped.layout.split(seen)["overload"].astype(float)


scaled.wrappers = amtm_gym.ScaleObservation


def look_ahead(env):
    choices = [env.action_space.low / 2, env.action_space.high / 4]
    return lambda seen: max(choices, key=lambda action: copy.deepcopy(env).step(action)[1])
"""

pytestmark = pytest.mark.filterwarnings("error:.* is not in .* space", "ignore:`.*` is set to None")
priced = partial(gym.make, ENV, episode_steps=STEPS)


def stacked(values):
    if isinstance(values[0], dict):
        return {key: stacked([value[key] for value in values]) for key in values[0]}
    return np.array(values)


def check_episode(episode, env, seed, act):
    observation, info = env.reset(seed=seed)
    played = {"observations": [observation], "infos": [info]}
    for step in range(STEPS):
        action = act(observation, step)
        observation, reward, terminated, truncated, info = env.step(action)
        names = "actions", "observations", "rewards", "terminations", "truncations", "infos"
        for name, value in zip(
            names, (action, observation, reward, terminated, truncated, info), strict=True
        ):
            played.setdefault(name, []).append(value)
    assert played["infos"][-1]["utility_ratio"] > 0
    for name, values in played.items():
        assert data_equivalence(getattr(episode, name), stacked(values), exact=True), name


@pytest.mark.parametrize(
    ("name", "make_env", "make_agent"),
    [
        ("nipu", priced, lambda env, seed: Nipu(env)),
        ("random", priced, RandomPrice),
        ("oracle", partial(priced, observation=Oracle.observation), lambda env, seed: Oracle(env)),
        ("newton", partial(priced, observation=Newton.observation), lambda env, seed: Newton(env)),
        ("link-ppo", partial(priced, action="price_change"), lambda env, seed: amtm_agents.LinkPpo(env)),
        (
            "centralized",
            partial(amtm_gym.PeriodicEnv, ENV, episode_steps=STEPS),
            lambda env, seed: Centralized(env),
        ),
    ],
)
def test_the_data_set_equals_the_agents_play_and_a_replay(run, name, make_env, make_agent):
    run("minari_record.py", "--agent", name, "--episodes", 2, "--episode-steps", STEPS, "--seed", 1)
    dataset = minari.load_dataset(DATASET)
    seeds = [int(metadata["seed"]) for metadata in dataset.storage.get_episode_metadata(range(len(dataset)))]
    assert seeds == [2**32 + 2**20, 2**32 + 2**20 + 1]
    for episode, seed in zip(dataset, seeds, strict=True):
        env = make_env()
        agent = make_agent(env, seed)
        check_episode(episode, env, seed, lambda seen, _, agent=agent: agent.predict(seen)[0])
        stored = list(gym.vector.utils.iterate(batched(dataset.action_space), episode.actions))
        check_episode(episode, dataset.recover_environment(), seed, lambda _, step, s=stored: s[step])


def batched(space):
    return gym.vector.utils.batch_space(space, STEPS)


@pytest.mark.parametrize(
    ("agent", "options", "spec"),
    [
        ("own_agents:by_link", "{}", "own_agents:by_link"),
        ("own_agents:scaled", '{"gain": 3}', "own_agents:scaled:gain=3"),
        ("own_agents:look_ahead", "{}", "own_agents:look_ahead"),
        ("model.zip", '{"action": "price_change"}', "model.zip:action=price_change"),
        ("run", "{}", "run"),
    ],
)
def test_your_own_agent_is_recorded_with_its_leaderboard_score(agent, options, spec):
    import minari_record

    Path("own_agents.py").write_text(OWN_AGENTS)
    if agent == "model.zip":
        PPO("MlpPolicy", priced(action="price_change"), n_steps=64, seed=0).learn(64).save(agent)
    if agent == "run":
        amtm_agents.train(
            ENV, out=agent, steps=64, hyperparameters={"n_steps": 8}, options={"episode_steps": 6}
        )
    flags = ["--agent", agent, "--options", options, "--episode-steps", str(STEPS)]
    minari_record.record(minari_record.flags().parse_args(flags), seeds=[7])

    (episode,) = minari.load_dataset(DATASET)
    results = amtm_bench.leaderboard(ENV, spec, [7], settings={"episode_steps": STEPS}, optimum=False, jobs=1)
    (row,) = results.rows
    assert episode.rewards[2:].mean() == pytest.approx(row["score"], abs=1e-7)
    assert episode.infos["flow_delay"][3:].mean() == pytest.approx(row["flow_delay"], abs=1e-7)


def test_an_existing_data_set_and_an_unknown_agent_are_refused(run):
    with pytest.raises(SystemExit, match=r"nipo is no run.*nipu"):
        run("minari_record.py", "--agent", "nipo")
    run("minari_record.py", "--episodes", 1, "--episode-steps", STEPS)
    with pytest.raises(SystemExit, match="exists"):
        run("minari_record.py")
    assert minari.load_dataset(DATASET).total_steps == STEPS

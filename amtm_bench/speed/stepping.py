"""How fast environments step. A rate is the best of several runs, each of a whole episode."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import gymnasium as gym
import numpy as np

from amtm_baselines import Nipu
from amtm_baselines.optimum import solve
from amtm_bench.speed.plain import PlainNetwork
from amtm_gym import CHALLENGES, TCP, AMTMEnv, Episode, PerLinkVectorEnv
from amtm_gym.envs.unwrapping import inner_attribute

_Env = gym.Env | gym.vector.VectorEnv

GLOBALNET = "AMTM-GlobalNet-v0"
SMALL_BATCH = 8
LARGE_BATCH = 64
_STEPS_A_TURN = 20


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call of `work`."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def nipu_actions(env: _Env) -> list[np.ndarray]:
    """What NIPU does in the episode of seed 0. Replaying it keeps the agent's time out of a measurement."""
    agent = Nipu(env)
    observation, _ = env.reset(seed=0)
    actions = []
    for _ in range(inner_attribute(env, "world", "a measurement").scenario.episode_steps):
        actions.append(agent.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    return actions


def _replay(env: _Env | PlainNetwork, actions: list[np.ndarray]) -> None:
    for action in actions:
        env.step(action)


def _best_rates(envs: Sequence[_Env], repeats: int) -> list[float]:
    """Steps per second of each environment. They take turns, so that a busy spell slows all alike."""
    scripts = [nipu_actions(env) for env in envs]
    rates = [0.0] * len(envs)
    for _ in range(repeats):
        for i, (env, actions) in enumerate(zip(envs, scripts, strict=True)):
            env.reset(seed=0)
            steps = len(actions) * getattr(env, "num_envs", 1)
            rates[i] = max(rates[i], steps / seconds(partial(_replay, env, actions)))
    return rates


def single(steps: int, repeats: int) -> dict[str, float]:
    """Steps per second, the median reset in ms, and a step's relative cost with ten times the flows."""
    make = partial(gym.make, GLOBALNET, episode_steps=steps)
    env = make()
    usual, tenfold = _best_rates([env, make(arrival_rate=2000, capacity=50_000)], repeats)
    resets = [seconds(partial(env.reset, seed=seed)) for seed in range(10 * repeats)]
    return {"steps_per_s": usual, "reset_ms": 1e3 * float(np.median(resets)), "tenfold_cost": usual / tenfold}


def nipu_prices(env: AMTMEnv) -> list[np.ndarray]:
    """The (links,) prices observed after each step of NIPU's episode of seed 0."""
    actions = nipu_actions(env)
    env.reset(seed=0)
    return [env.layout.split(env.step(action)[0])["price"].astype(float) for action in actions]


def plain(steps: int, repeats: int) -> dict[str, float]:
    """The steps per second of `PlainNetwork` under NIPU's prices, in the best of at most two runs."""
    env = AMTMEnv(GLOBALNET, episode_steps=steps)
    prices = nipu_prices(env)
    networks = [PlainNetwork(env.episode) for _ in range(min(repeats, 2))]
    return {"plain_steps_per_s": steps / min(seconds(partial(_replay, n, prices)) for n in networks)}


def _batch_over_single(batch: gym.vector.VectorEnv, env: gym.Env, repeats: int) -> float:
    """The ratio of their mean rates. `env` plays a whole episode after every few steps of the batch.

    The best of several episodes would not compare them: a short one fits into a spell in which the machine is
    fast, and a batch's does not.
    """
    batch_actions, actions = nipu_actions(batch), nipu_actions(env)
    together = 0.0
    alone = []
    for _ in range(repeats):
        batch.reset(seed=0)
        for first in range(0, len(actions), _STEPS_A_TURN):
            together += seconds(partial(_replay, batch, batch_actions[first : first + _STEPS_A_TURN]))
            env.reset(seed=0)
            alone.append(seconds(partial(_replay, env, actions)))
    return float(np.mean(alone)) * batch.num_envs * repeats / together


def vector(steps: int, repeats: int) -> dict[str, float]:
    """For batches of 8 and 64, all sub-environments' steps per second on one core and on all, and the ratio.

    The last figure compares the 64 on all cores with one environment.
    """
    make = partial(gym.make_vec, GLOBALNET, episode_steps=steps)
    figures = {}
    for prefix, size in (("vector", SMALL_BATCH), ("batch", LARGE_BATCH)):
        batches = [make(size, threads=1), make(size)]
        one, every = _best_rates(batches, repeats)
        figures[f"{prefix}_one_core_steps_per_s"] = one
        figures[f"{prefix}_steps_per_s"] = every
        figures[f"{prefix}_speedup"] = every / one
    alone = gym.make(GLOBALNET, episode_steps=steps)
    return figures | {"batch_over_single": _batch_over_single(batches[1], alone, repeats)}


def per_link(steps: int, repeats: int) -> dict[str, float]:
    """The networks' steps per second through the per-link view, and that over the plain vector's.

    Both use all cores. They take turns at the same prices, and each has its mean rate.
    """
    plain = gym.make_vec(GLOBALNET, SMALL_BATCH, episode_steps=steps)
    links = PerLinkVectorEnv(SMALL_BATCH, GLOBALNET, action="price", episode_steps=steps)
    actions = nipu_actions(plain)
    scripts = actions, [action.reshape(-1, 1) for action in actions]
    spent = np.zeros((1 + repeats, 2))  # the first turn compiles
    for turn in spent:
        for i, env in enumerate((plain, links)):
            env.reset(seed=0)
            turn[i] = seconds(partial(_replay, env, scripts[i]))
    whole, by_link = spent[1:].mean(axis=0).tolist()
    return {"per_link_steps_per_s": SMALL_BATCH * steps / by_link, "per_link_over_vector": whole / by_link}


def challenges(steps: int, repeats: int) -> dict[str, float]:
    """The steps per second of one environment of each challenge and TCP scenario, by `challenge_key`."""
    names = [GLOBALNET, *CHALLENGES, *TCP]
    rates = dict(
        zip(names, _best_rates([gym.make(n, episode_steps=steps) for n in names], repeats), strict=True)
    )
    slowest = min(rates[name] / rates[name.replace("-Tcp", "")] for name in TCP)
    return {challenge_key(name): rates[name] for name in names[1:]} | {"tcp_over_paced": slowest}


def challenge_key(name: str) -> str:
    """The key of a challenge scenario's figure, such as "bursts_steps_per_s"."""
    return "_".join([*name.lower().split("-")[2:-1], "steps_per_s"])


def nipu(steps: int, repeats: int) -> dict[str, float]:
    """NIPU's time in `predict` over that in `env.step`, as the median of the runs."""
    env = gym.make(GLOBALNET, episode_steps=steps)
    shares = []
    for _ in range(repeats):
        agent = Nipu(env)
        observation, _ = env.reset(seed=0)
        deciding = 0.0
        start = time.perf_counter()
        for _ in range(steps):
            asked = time.perf_counter()
            action = agent.predict(observation)[0]
            deciding += time.perf_counter() - asked
            observation = env.step(action)[0]
        shares.append(deciding / (time.perf_counter() - start - deciding))
    return {"nipu_share": float(np.median(shares))}


def optimum(steps: int) -> dict[str, float]:
    """The median time in ms to solve the optimum, over an episode of `steps` periods."""
    world = AMTMEnv(GLOBALNET, episode_steps=steps).world
    times = [seconds(partial(solve, world, flows)) for flows in Episode(world, 0).offered_flows()]
    return {"optimum_ms": 1e3 * float(np.median(times))}

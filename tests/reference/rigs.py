"""Tiny networks with scripted flows, and loops that play an environment."""

import math
from functools import cache

import gymnasium as gym
import networkx as nx
import numpy as np

from amtm_gym import CHALLENGES, SCENARIOS, TCP, TRANSFER, AMTMEnv, FlowClass, Trace, World, load_scenario

IDS = [*SCENARIOS, *CHALLENGES, *TRANSFER, *TCP, "AMTM-Custom-v0"]
FOR_EVER = math.inf


@cache
def world_of(env_id):
    """While a world lives, others on its network skip the search for paths."""
    return World(load_scenario(env_id))


def make(env_id="AMTM-GlobalNet-v0", **options):
    world_of(env_id)
    return gym.make(env_id, **options)


def line(*capacities):
    """One-way links a -> b -> c ..."""
    graph = nx.DiGraph()
    for a, b, capacity in zip("abcdef", "bcdef", capacities, strict=False):
        graph.add_edge(a, b, capacity=capacity, km=200)
    return graph


def triangle(capacity=100, direct_km=200):
    """One-way links: a -> c directly, or by way of b."""
    graph = line(capacity, capacity)
    graph.add_edge("a", "c", capacity=capacity, km=direct_km)
    return graph


def kind(name, demand, **settings):
    return FlowClass(name, demand, 10, **settings)


def scripted(graph, classes, flows, environment=AMTMEnv, **options):
    """A started environment whose flows are `(start, duration, class, "ac")` rows."""
    nodes, names = tuple(graph), tuple(c.name for c in classes)
    rows = [(t, length, names.index(c), *map(nodes.index, ends)) for t, length, c, ends in sorted(flows)]
    columns = np.array(rows, dtype=float).reshape(-1, 5).T
    trace = Trace(nodes, names, *columns[:2], *columns[2:].astype(np.int64))
    env = environment("AMTM-Custom-v0", topology=graph, classes=classes, trace=trace, **options)
    env.reset(seed=0)
    return env


def link_names(env):
    network = env.unwrapped.network
    ends = zip(network.link_source, network.link_target, strict=True)
    return [network.nodes[a] + network.nodes[b] for a, b in ends]


def step_at(env, prices=0.0):
    """One step at one price, or at `{"ab": price}`: the observation by name, and `info` with the reward."""
    if isinstance(prices, dict):
        prices = [prices.get(name, 0.0) for name in link_names(env)]
    elif np.isscalar(prices):
        prices = np.full(env.unwrapped.network.num_links, prices)
    observation, reward, _, _, info = env.step(env.unwrapped.action_from_prices(prices))
    return env.unwrapped.layout.split(observation), info | {"reward": reward}


def flows_by_route(env):
    """Flows on each path in use, as `{"ab bc": count}`."""
    names, counts = link_names(env), env.unwrapped.flows_per_path().sum(axis=0)
    routes = {p: env.unwrapped.network.path_links(p) for p in np.flatnonzero(counts)}
    return {" ".join(names[link] for link in links): counts[p] for p, links in routes.items()}


class Noise:
    """Uniform actions in any action mode."""

    def __init__(self, env, seed=0):
        self.shape, self.rng = env.action_space.shape, np.random.default_rng(seed)

    def predict(self, observation, episode_start=None):
        return self.rng.uniform(-1, 1, self.shape).astype(np.float32), None


def play(env, agent=None, seed=0):
    """A whole episode, as one array for each key of `info`, the reward and the observation."""
    agent, rows, truncated = agent or Noise(env), [], False
    observation, _ = env.reset(seed=seed)
    while not truncated:
        action, _ = agent.predict(observation, episode_start=not rows)
        observation, reward, _, truncated, info = env.step(action)
        rows.append(info | {"reward": reward, "observation": observation})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_same(ours, theirs):
    """Exact equality of nested results, dtypes included."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[name] for name in ours]
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_conserved(run):
    inside = np.cumsum(run["admitted"] - run["delivered"] - run["dropped"])
    rounding = 1e-10 * run["admitted"].sum() + 1e-7
    np.testing.assert_allclose(inside, run["queued"] + run["in_transit"], rtol=0, atol=rounding)

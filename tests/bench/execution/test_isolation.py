"""No agent affects another, a later episode, or the episode that is scored."""

import contextlib
import copy
import dataclasses
import gc
import os
import pickle
import sys
import types

import gymnasium as gym
import numba
import numpy as np
import pytest

from amtm_baselines import Nipu
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution.referee import Referee
from amtm_bench.execution.view import PUBLIC, PUBLIC_OF_WORLD, EnvView
from amtm_gym import AMTMEnv, World, load_scenario

ENV = "AMTM-Abilene-v0"


def level(value):
    return lambda env: lambda seen: np.full(env.action_space.shape, value)


def scores(results):
    return [row["error"] or row["score"] for row in results.rows]


def nipu_that(does, in_factory=False):
    def factory(env):
        agent = Nipu(AMTMEnv(ENV))
        if in_factory:
            does(env)

        def policy(seen):
            if not in_factory:
                does(env)
            return agent.predict(seen)[0]

        return policy

    return factory


def spoil_the_classes(env):
    with contextlib.suppress(ValueError):
        env.world.class_table.flags.writeable = True
    with contextlib.suppress(ValueError):
        env.world.class_table["weight"] *= 0.01


SPOILERS = {
    "class table": spoil_the_classes,
    "world": lambda env: object.__setattr__(env.world, "typical_price", 9.0),
    "network": lambda env: object.__setattr__(env.network, "capacity", env.network.capacity * 0 + 1),
    "scenario": lambda env: object.__setattr__(env.world.scenario, "delay_weight", 50.0),
    "class": lambda env: object.__setattr__(env.world.classes[0], "duration", 1.0),
    "layout": lambda env: setattr(env.layout, "typical_price", 9.0),
    "arrival rate": lambda env: setattr(env.unwrapped, "arrival_rate", 1.0),
    "simulator": lambda env: env.simulator.observation.fill(0) if env.simulator.episode else None,
    "copy's world": lambda env: object.__setattr__(copy.deepcopy(env).world, "price_span", 2.0),
    "close": lambda env: env.close(),
}


@pytest.mark.parametrize("in_factory", [False, True])
@pytest.mark.parametrize("name", SPOILERS)
def test_writing_to_what_an_agent_is_given_changes_no_score(board, name, in_factory):
    right = scores(board(ENV, "nipu", cache=False))
    agents = {
        "spoiler": nipu_that(SPOILERS[name], in_factory),
        "after": lambda env: Nipu(env),
        "nipu": "nipu",
    }
    assert scores(board(ENV, agents)) == right * 3
    assert scores(board(ENV, "nipu")) == right


def test_a_write_to_the_class_table_fails_its_agent_alone(board):
    def writer(env):
        env.world.class_table["weight"] *= 0.01

    right = scores(board(ENV, "nipu", seeds=1, cache=False))
    failed, *others = scores(board(ENV, {"writer": writer, "after": lambda env: Nipu(env)}, seeds=1))
    assert "read-only" in failed and others == right


def changeable(*roots):
    """All that can be written to and is reachable from some objects, short of code."""
    code = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType, np.dtype, numba.types.Type)
    found, pending = {}, list(roots)
    while pending:
        value = pending.pop()
        if id(value) not in found and not isinstance(value, code):
            found[id(value)] = value
            pending += [value.base] if isinstance(value, np.ndarray) else gc.get_referents(value)
    writable = (np.ndarray, list, dict, set)
    return {key: v for key, v in found.items() if isinstance(v, writable) or hasattr(v, "__dict__")}


@pytest.mark.parametrize("spec", ["nipu", "centralized"])
def test_an_agent_can_reach_nothing_of_the_scored_environment_or_of_another_episode(spec):
    world = World(load_scenario(ENV, failures=True, flash_crowds=True, episode_steps=5))
    world.network.incidence, world.routes  # noqa: B018 - fills the caches
    referees = [Referee(world, resolve(spec), 0) for _ in range(2)]
    reached = []
    for referee in referees:
        view = EnvView(referee)
        referee.reset()
        names = [name for name in dir(referee.env) if not name.startswith("_") and name != "unwrapped"]
        parts = [getattr(view, name) for name in names if name not in dir(EnvView) or name in vars(view)]
        parts = [vars(part) if isinstance(part, World) else part for part in parts]
        reached.append(changeable(*parts, copy.deepcopy(view)))
    metadata = changeable(AMTMEnv.metadata)  # a copy of the environment has it through its class alone
    for others in (reached[1], changeable(world, referees[0].env), metadata):
        assert [others[key] for key in reached[0].keys() & others.keys()] == []
    assert sum(isinstance(value, np.ndarray) for value in reached[0].values()) > 50


@pytest.mark.parametrize("method", ["step", "reset"])
def test_an_agent_cannot_step_the_scored_episode(board, method):
    def call(env):
        env.unwrapped.step(env.action_space.sample()) if method == "step" else env.reset(seed=5)

    def call_quietly(env):
        with contextlib.suppress(Exception):
            call(env)

    agents = {"open": nipu_that(call), "quiet": nipu_that(call_quietly), "nipu": "nipu"}
    refused, quiet, right = scores(board(ENV, agents, seeds=1))
    assert f"cannot call env.{method}()" in refused and quiet == right


def practise(env):
    env.reset(seed=9)
    env.step(env.action_space.sample())


PRIVILEGED = {
    "env.link_state": lambda env: env.link_state(),
    "env.live_flows": lambda env: env.live_flows(),
    "env.elapsed_steps": lambda env: env.elapsed_steps,
    "env.episode": lambda env: env.get_wrapper_attr("episode"),
    "env._simulator": lambda env: env.unwrapped._simulator,
    "env.added_later": lambda env: env.added_later,
    "a copy of the environment": lambda env: copy.deepcopy(env).step(env.action_space.sample()),
    "a copy": lambda env: pickle.loads(pickle.dumps(env)).step(env.action_space.sample()),
    "a copy of": lambda env: copy.copy(env).step(env.action_space.sample()),
    "env.step": practise,
}


@pytest.mark.parametrize("used", PRIVILEGED)
def test_anything_beyond_public_knowledge_works_and_sets_the_mark(board, monkeypatch, used):
    monkeypatch.setattr(AMTMEnv, "added_later", 1, raising=False)
    results = board(ENV, {"it": nipu_that(PRIVILEGED[used], used == "env.step"), "nipu": "nipu"}, seeds=1)
    assert scores(results)[0] == scores(results)[1] and [r["sees_demand"] for r in results.rows] == [
        True,
        False,
    ]
    assert "it *" in str(results) and f"because it used {used}" in results.agents["it"]["notes"][0]


def test_public_knowledge_sets_no_mark(board):
    def look(env):
        assert isinstance(env, AMTMEnv) and isinstance(env.world, World) and not hasattr(env, "get_attr")
        wrapped = gym.wrappers.TimeAwareObservation(env)
        assert wrapped.max_timesteps == 12 and env.world.trace is None and env.np_random.random() < 1
        assert all(getattr(env, name) is not None for name in PUBLIC)
        return [getattr(env.world, name) for name in PUBLIC_OF_WORLD], dataclasses.asdict(env.world.scenario)

    (row,) = board(ENV, nipu_that(look), seeds=1).rows
    assert (row["error"], row["sees_demand"]) == (None, False)


def test_the_flows_of_a_trace_are_not_public(board):
    env = AMTMEnv(ENV, episode_steps=12)
    env.reset(seed=0)
    agents = {"reader": nipu_that(lambda env: env.world.trace), "nipu": "nipu"}
    rows = board(load_scenario(ENV, trace=env.episode.trace()), agents, seeds=1).rows
    assert [(row["error"], row["sees_demand"]) for row in rows] == [(None, True), (None, False)]


@pytest.mark.parametrize("first_look", [0, 5])
def test_what_a_marked_agent_reads_is_the_state_of_the_scored_episode(board, first_look):
    def planner(env):
        state = env.link_state if first_look == 0 else lambda: env.link_state()
        steps = iter(range(12))

        def policy(seen):
            if next(steps) < first_look:
                return np.zeros(30)
            tries = [state().load - 1 + shift for shift in (0, 0.2)]
            return max(tries, key=lambda action: copy.deepcopy(env).step(action)[1])

        return policy

    env = AMTMEnv(ENV, episode_steps=12)
    policy, seen, rewards = planner(env), env.reset(seed=0)[0], []
    for _ in range(12):
        seen, reward, *_ = env.step(policy(seen))
        rewards.append(reward)
    assert scores(board(ENV, planner, seeds=1)) == pytest.approx([np.mean(rewards[2:])], abs=1e-12)


class Peeks(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        self.offered = result[-1].get("offered")
        return result


class Restarts(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        self.env.reset()
        return result


class Swallows(gym.Wrapper):
    def step(self, action):
        return self.observation_space.sample(), 1.0, False, False, {}


@pytest.mark.parametrize(
    ("wrappers", "expected"),
    [
        (lambda env: gym.wrappers.TransformReward(env, lambda reward: 1.0), False),
        (gym.wrappers.RecordEpisodeStatistics, False),
        (Peeks, True),
        (lambda env: gym.wrappers.TimeLimit(env, 5), "ended the episode early"),
        (Restarts, "restarted the episode"),
        (Swallows, "did not pass its action on"),
        (lambda env: gym.make(ENV), "must wrap the environment they are given"),
        (lambda env: None, "must return the wrapped environment"),
    ],
)
def test_wrappers_change_neither_the_reward_nor_the_episode(board, wrappers, expected):
    factory = level(0.1)
    factory.wrappers = wrappers
    row, plain = board(ENV, {"wrapped": factory, "plain": level(0.1)}, seeds=1).rows
    if isinstance(expected, str):
        assert expected in row["error"]
    else:
        assert (row["score"], row["sees_demand"]) == (plain["score"], expected)


@pytest.mark.parametrize(
    "source",
    [
        "import helper\ndef make(env): return lambda seen: [helper.LEVEL] * 30",
        "def make(env): return lambda seen: [__import__('help' + 'er').LEVEL] * 30",
        "import os, sys\nsys.path.insert(0, os.path.join(os.path.dirname(__file__), 'lib'))\nimport deep\n"
        "def make(env): return lambda seen: [deep.LEVEL] * 30",
    ],
    ids=["at the top", "late", "from a folder of its own"],
)
def test_agents_in_two_folders_keep_their_own_modules(board, write, monkeypatch, source):
    callers = types.ModuleType("helper")
    callers.__file__ = str(write("helper.py", "LEVEL = -1"))
    monkeypatch.setitem(sys.modules, "helper", callers)
    for folder, value in (("a", 0.0), ("b", 0.3)):
        write(f"{folder}/agent.py", source)
        write(f"{folder}/helper.py", f"LEVEL = {value}")
        write(f"{folder}/lib/deep.py", f"LEVEL = {value}")
    path = sys.path[:]
    found = scores(board(ENV, ["a/agent.py:make", "b/agent.py:make"]))
    assert found == scores(board(ENV, {"a": level(0.0), "b": level(0.3)}))
    assert sys.modules["helper"] is callers and "agent" not in sys.modules and sys.path == path


def test_an_episode_inherits_nothing_from_the_one_before(board, write):
    write(
        "counting.py",
        """
        import os, pathlib
        import numpy as np
        played = []

        def make(env, levels):
            played.append(1), levels.append(1)
            count = len(played) + len(levels) + len(os.environ.get("PLAYED", ""))
            os.environ["PLAYED"] = "yes"
            np.seterr(all="raise")
            pathlib.Path("counting" + ".py").write_text("edited while the leaderboard runs")
            os.chdir("..")
            return lambda seen: [count / 10] * 30
        """,
    )
    before = os.getcwd(), np.geterr()
    assert scores(board(ENV, "counting:make:levels=[]", seeds=3)) == scores(board(ENV, level(0.2), seeds=3))
    assert (os.getcwd(), np.geterr()) == before and "PLAYED" not in os.environ

"""An exception at any line of a step or a reset leaves an environment exact, or makes it ask for a reset."""

import copy
import sys
from contextlib import suppress

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from reference.rigs import assert_same

from amtm_gym import AMTMEnv, AMTMError, PeriodicEnv, PerLinkVectorEnv, PoolEnv, World, load_scenario
from amtm_gym.envs.vector import AMTMVectorEnv
from amtm_gym.multi_agent import AMTMParallelEnv
from amtm_gym.sb3 import AMTMVecEnv, PerLinkVecEnv

# Flows of under a second, and so many that each step loads a new stretch of them.
BRIEF = {"classes": [{"name": "brief", "demand": 50, "duration": (0.1, 0.5)}], "arrival_rate": 5001}
OPTIONS = BRIEF | {"episode_steps": 2, "stale_telemetry": 0.5, "max_pairs": 4}
WORLD = World(load_scenario("AMTM-Abilene-v0", **OPTIONS), quiet=True)
MAKERS = {
    "single": lambda: AMTMEnv(WORLD),
    "periodic": lambda: PeriodicEnv(WORLD),
    "vector": lambda: AMTMVectorEnv(2, WORLD, threads=2, autoreset_mode="SameStep"),
    "sb3": lambda: AMTMVecEnv(2, WORLD, threads=2),
    "per link": lambda: PerLinkVectorEnv(2, WORLD, threads=2, autoreset_mode="SameStep"),
    "sb3 per link": lambda: PerLinkVecEnv(2, WORLD, threads=1),
    "parallel": lambda: AMTMParallelEnv(WORLD, rows=True, reward="link"),
    "pool": lambda: PoolEnv("abilene", "handovers", paths=False, episode_steps=2),
}


def reset(env, seed=3):
    if hasattr(env, "step_wait"):
        env.seed(seed)
        return env.reset()
    return env.reset(seed=seed)


def step(env):
    if isinstance(env, AMTMParallelEnv):
        return env.step(dict.fromkeys(env.possible_agents, 0.1))[:2]
    if isinstance(env, PeriodicEnv):
        return env.step({name: np.ones(space.shape) for name, space in env.action_space.items()})
    shape = env.action_space.shape
    return env.step(np.full((env.num_envs, *shape) if hasattr(env, "step_wait") else shape, 0.1))[:2]


def interrupted(work, line):
    """Raise before that line of the environments' own code, and say whether there were so many."""
    left = [line]

    def trace(frame, event, _):
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("amtm_gym.envs", "amtm_gym.sb3", "amtm_gym.multi", "amtm_gym.base.cores")):
            watched = (
                module.endswith((".simulator", ".together", ".link_rewards"))
                or frame.f_code.co_name == "update"
            )
            if not watched:
                return None
        left[0] -= (
            event == "line" and frame.f_code.co_name != "close"
        )  # a tracer can raise where no signal can
        if left[0] < 0:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


def outcome(env):
    with suppress(ResetNeeded):
        return step(env)
    return "reset needed"


def is_among(found, allowed):
    for each in allowed:
        with suppress(AssertionError, TypeError, ValueError):
            assert_same(found, each)
            return True
    return False


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("work", [step, lambda env: reset(env, 4)], ids=["step", "reset"])
def test_it_goes_on_exactly_or_asks_for_a_reset(kind, work):
    env = MAKERS[kind]()
    reset(env)
    first = step(env)
    reset(env)
    work(env)
    allowed = [first, outcome(env)]  # it had not begun, or it was done
    refusals = line = 0
    while True:
        reset(env)
        if not interrupted(lambda: work(env), line):
            break
        found = outcome(copy.deepcopy(env) if line % 7 == 0 else env)
        refusals += isinstance(found, str)
        assert isinstance(found, str) or is_among(found, allowed), line
        line += 1 if line < 40 else 3
    assert refusals > 3
    reset(env)
    assert_same(step(env), first)


@pytest.mark.parametrize("kind", ["vector", "sb3", "per link", "sb3 per link"])
def test_a_restart_that_is_cut_short_is_noticed(kind, monkeypatch):
    env = MAKERS[kind]()
    reset(env)
    step(env)
    restart, calls = AMTMEnv.reset, []

    def second_fails(self, **options):
        calls.append(self)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return restart(self, **options)

    monkeypatch.setattr(AMTMEnv, "reset", second_fails)
    with pytest.raises(KeyboardInterrupt):
        step(env)
    with pytest.raises(ResetNeeded, match="cut short"):
        step(env)


def test_what_the_kernels_sizes_follow_from_cannot_be_replaced():
    other = AMTMEnv("AMTM-Geant-v0")
    env, envs = MAKERS["single"](), MAKERS["vector"]()
    changes = [(owner, name, getattr(other, name)) for owner in (env, envs) for name in ("network", "layout")]
    changes += [(env, "world", other.world), (envs, "num_envs", 5), (env.layout, "observation_size", 1)]
    changes += [(env.world, "scenario", other.world.scenario), (env.network, "capacity", np.ones(99))]
    for change in changes:
        with pytest.raises(AMTMError, match="cannot be replaced"):
            setattr(*change)
    with pytest.raises(AMTMError, match="cannot be replaced"):
        envs.set_attr("world", other.world)

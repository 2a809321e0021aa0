"""Measurements that need a process of their own: start-up time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import gymnasium as gym
import numpy as np

from amtm_baselines import Nipu
from amtm_gym import AMTMError

_FIRST_STEP = """
import gymnasium as gym, amtm_gym
env = gym.make("AMTM-GlobalNet-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _run(code: str, *emptied_caches: str) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as scratch:
        variables = os.environ | dict.fromkeys(emptied_caches, scratch)
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True)
        if done.returncode:
            raise AMTMError(f"a measurement failed: {(done.stderr.strip() or 'killed').splitlines()[-1]}")
        return time.perf_counter() - start, done.stdout


def start_up(cold: bool) -> dict[str, float]:
    """Seconds for a new process to import, make and step; with `cold`, also with empty caches."""
    times = {"start_s": min(_run(_FIRST_STEP)[0] for _ in range(2))}
    if cold:
        times["first_start_s"] = _run(_FIRST_STEP, "NUMBA_CACHE_DIR", "AMTM_CACHE_DIR")[0]
    return times


def in_new_process(function: str, steps: int) -> dict[str, float]:
    """The figures of `function`, "large" or "soak", from a process of its own with no cached paths."""
    code = f"import json, {__name__} as module; print(json.dumps(module.{function}({steps})))"
    return json.loads(_run(code, "AMTM_CACHE_DIR")[1])


def _peak_megabytes() -> float:
    if sys.platform == "linux":  # here getrusage would inherit the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def large(steps: int) -> dict[str, float]:
    """AMTM-Large-v0 under NIPU: seconds to build it, steps per second, and peak memory in MB."""
    start = time.perf_counter()
    env: Any = gym.make("AMTM-Large-v0")
    built = time.perf_counter() - start
    agent = Nipu(env)
    observation, _ = env.reset(seed=0)
    observation = env.step(agent.predict(observation)[0])[0]  # loads the compiled code
    start = time.perf_counter()
    for _ in range(steps - 1):
        observation = env.step(agent.predict(observation)[0])[0]
    rate = (steps - 1) / (time.perf_counter() - start)
    return {"large_build_s": built, "large_steps_per_s": rate, "large_memory_mb": _peak_megabytes()}


def soak(steps: int) -> dict[str, float]:
    """One long episode under NIPU: does memory grow, does fluid leak, does the reward drift?"""
    env: Any = gym.make("AMTM-GlobalNet-v0", episode_steps=steps)
    agent = Nipu(env)
    observation, _ = env.reset(seed=0)
    rewards = np.zeros(10)
    memory = np.zeros(10)
    admitted = 0.0
    left = 0.0
    for tenth in range(10):
        for _ in range(steps // 10):
            observation, reward, _, _, info = env.step(agent.predict(observation)[0])
            rewards[tenth] += reward / (steps // 10)
            admitted += info["admitted"]
            left += info["admitted"] - info["delivered"] - info["dropped"]
        memory[tenth] = _peak_megabytes()
    return {
        "soak_memory_mb": memory[-1],
        "soak_memory_growth_mb": memory[-1] - memory[0],
        "soak_leak": abs(left - info["queued"] - info["in_transit"]) / admitted,
        "soak_first_reward": rewards[0],
        "soak_last_reward": rewards[-1],
    }

"""Runs every measurement, and says what each one is."""

import importlib.util
import platform
from collections.abc import Callable
from functools import partial
from typing import Any

from amtm_bench.speed import processes, stepping
from amtm_gym import CHALLENGES, TCP
from amtm_gym.base.cores import available_cores
from amtm_gym.base.software import versions

FORMAT = 1
PPO_STEPS = 20_000

LABELS = {
    "steps_per_s": ("env.step through gym.make", "{:,.0f} steps/s"),
    "plain_steps_per_s": ("Plain NumPy version", "{:,.0f} steps/s"),
    "plain_ratio": ("Speed over plain NumPy", "{:.1f} x"),
    "reset_ms": ("reset", "{:.1f} ms"),
    "tenfold_cost": ("Cost of a step with ten times the flows", "{:.2f} x"),
    "nipu_share": ("Nipu.predict, over a step's time", "{:.0%}"),
    "vector_one_core_steps_per_s": ("Batch of 8, one core", "{:,.0f} steps/s"),
    "vector_steps_per_s": ("Batch of 8, all cores", "{:,.0f} steps/s"),
    "vector_speedup": ("Batch of 8, all cores over one", "{:.2f} x"),
    "batch_one_core_steps_per_s": ("Batch of 64, one core", "{:,.0f} steps/s"),
    "batch_steps_per_s": ("Batch of 64, all cores", "{:,.0f} steps/s"),
    "batch_speedup": ("Batch of 64, all cores over one", "{:.2f} x"),
    "batch_over_single": ("Batch of 64 on all cores, over one environment", "{:.2f} x"),
    **{stepping.challenge_key(name): (f"{name}: env.step", "{:,.0f} steps/s") for name in CHALLENGES | TCP},
    "tcp_over_paced": ("TCP over paced sources, at worst", "{:.2f} x"),
    "optimum_ms": ("One solve of the optimum", "{:.1f} ms"),
    "ppo_steps_per_s": ("Flat PPO training", "{:,.0f} steps/s"),
    "ppo_env_share": ("Share of PPO's wall time in the environment", "{:.0%}"),
    "per_link_steps_per_s": ("Per-link view of 8 networks, all cores", "{:,.0f} steps/s"),
    "per_link_over_vector": ("The same, over the plain batch of 8", "{:.2f} x"),
    "per_link_past_newton_s": ("CPU time until per-link PPO passes newton on Handovers", "{:.1f} s"),
    "start_s": ("Import, gym.make and first step", "{:.1f} s"),
    "first_start_s": ("The same with nothing compiled or cached", "{:.1f} s"),
    "large_build_s": ("AMTM-Large-v0: build with no cached paths", "{:.1f} s"),
    "large_steps_per_s": ("AMTM-Large-v0: NIPU in the loop", "{:,.0f} steps/s"),
    "large_memory_mb": ("AMTM-Large-v0: peak memory", "{:,.0f} MB"),
    "soak_memory_mb": ("Long episode: peak memory", "{:,.0f} MB"),
    "soak_memory_growth_mb": ("Long episode: growth after its first tenth", "{:.1f} MB"),
    "soak_leak": ("Long episode: fluid unaccounted for, over admitted", "{:.0e}"),
    "soak_first_reward": ("Long episode: mean reward, first tenth", "{:.4f}"),
    "soak_last_reward": ("Long episode: mean reward, last tenth", "{:.4f}"),
}


def measure(quick: bool, soak_steps: int, announce: Callable[[str], object]) -> dict[str, Any]:
    """Run the measurements in turn, each announced by a line, and give the document of `amtm bench --json`.

    `quick` uses short runs, without the cold start, the large network and PPO. `soak_steps` is the length of
    one long episode to watch; 0 for none. `LABELS` gives the meaning and unit of the `figures`.
    """
    steps, repeats = (30, 1) if quick else (600, 5)
    parts: dict[str, Callable[[], dict[str, float]]] = {
        "one environment": partial(stepping.single, steps, repeats),
        "plain NumPy": partial(stepping.plain, steps, repeats),
        "NIPU": partial(stepping.nipu, steps, repeats),
        "the vector environment": partial(stepping.vector, steps, min(repeats, 3)),
        "the per-link view": partial(stepping.per_link, steps, repeats),
        "the challenge scenarios": partial(stepping.challenges, steps, repeats),
        "the optimum": partial(stepping.optimum, steps // 6),
        "start-up": partial(processes.start_up, cold=not quick),
    }
    if not quick:
        parts["the large network"] = partial(processes.in_new_process, "large", steps)
        if importlib.util.find_spec("stable_baselines3"):
            from amtm_bench.speed import training

            parts["PPO"] = partial(training.ppo_share, PPO_STEPS)
            parts["per-link PPO"] = training.past_newton
    if soak_steps:
        parts["a long episode"] = partial(processes.in_new_process, "soak", soak_steps)
    figures: dict[str, float] = {}
    for name, part in parts.items():
        announce(f"Measuring {name}")
        figures |= part()
    figures["plain_ratio"] = figures["steps_per_s"] / figures["plain_steps_per_s"]
    return {
        "format": FORMAT,
        "machine": f"{platform.system()} {platform.machine()}, {available_cores()} cores",
        "versions": versions(),
        "num_envs": stepping.SMALL_BATCH,
        "soak_steps": soak_steps,
        "figures": {name: figures[name] for name in LABELS if name in figures},
    }

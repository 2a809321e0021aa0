"""What is played both when a release's samples are made and when later code is held to them."""

import gymnasium as gym
import numpy as np

import amtm_bench
from amtm_gym import Episode, PeriodicEnv, PerLinkVectorEnv, World, load_scenario

ENV = "AMTM-Abilene-v0"
SHORT = {"episode_steps": 18}
DISTURBED = {
    "control_delay": 1.3,
    "stale_telemetry": 0.2,
    "failures": {"interval": 4, "duration": 6},
    "flash_crowds": {"interval": 6, "duration": 4},
    "diurnal": True,
}
VARIANTS = {
    "disturbed": DISTURBED,
    "scheduled": {"failures": {"schedule": [[3, "DNVRng", "KSCYng", 0]]}},
    "fixed": {"fixed_flows": 500, "utility": "log", "buffer": 100, "slot": 0.05},
    "picked rate": {"arrival_rate": None, "load": 1.5, "start": "empty", "max_pairs": 40},
    "weights": {"delay_weight": 1, "loss_weight": 2, "utility.alpha": 2, "capacity": 4000},
}
# Each run's arguments, and the length that it is resumed to. All stop in the middle of an episode.
RUNS = {
    "ppo": ({"steps": 48, "hyperparameters": {"n_envs": 2, "n_steps": 12, "net_arch": [8]}}, 120),
    "sac": (
        {
            "steps": 48,
            "action": "step_size",
            "hyperparameters": {"n_envs": 2, "net_arch": [8], "learning_starts": 16, "buffer_size": 200},
        },
        96,
    ),
    "per-link-ppo": (  # under price_change, so young a policy leaves every price at 0
        {"steps": 480, "action": "price", "hyperparameters": {"n_envs": 2, "n_steps": 4, "net_arch": [8]}},
        1200,
    ),
    "link-ppo": ({"steps": 1200, "hyperparameters": {"n_steps": 2, "net_arch": [8]}}, 3600),
    "graph-rl": (
        {
            "steps": 900,
            "options": {"episode_steps": 50},
            "hyperparameters": {"n_envs": 1, "n_steps": 30, "net_arch": [8], "batch_size": 16},
        },
        3600,
    ),
}


def fingerprints(ids):
    """The scenario's fingerprint, and those of two episodes' traffic."""
    worlds = {name: World(load_scenario(name), quiet=True) for name in ids}
    worlds |= {name: World(load_scenario(ENV, **options), quiet=True) for name, options in VARIANTS.items()}
    return {
        name: [world.fingerprint, Episode(world, 0).fingerprint(), Episode(world, 7, 2).fingerprint()]
        for name, world in worlds.items()
    }


def board(agents, seeds):
    return amtm_bench.leaderboard(ENV, agents, seeds, settings=SHORT, jobs=1, cache=False, progress=False)


def run_score(folder):
    return board({"run": folder}, 1).rows[0]["score"]


def environments():
    return {
        "single": gym.make(ENV, action="class_price", observation="virtual_queues", **DISTURBED),
        "vector": gym.make_vec(ENV, 2, action="price_change", **DISTURBED, **SHORT),
        "periodic": PeriodicEnv(ENV, **DISTURBED),
        "challenges": gym.make(ENV, bursts={"jobs": 3}, handovers=True, elephants=True, metering="arrival"),
        "tcp": gym.make(ENV, sources="tcp", delay_metric="measured_delay", handovers=True, demands="gravity"),
        "per link": PerLinkVectorEnv(2, ENV, handovers=True, **SHORT),
    }


def rewards(env, steps):
    """The rewards of some more steps under actions that depend on nothing but the step."""

    def action(space, step):
        if isinstance(space, gym.spaces.Dict):
            return {
                "rates": 300 + 200 * action(space["rates"], step),
                "places": np.full(space["places"].shape, 5),
            }
        return 0.3 * np.sin(np.arange(np.prod(space.shape)) + step).reshape(space.shape)

    return [np.sum(env.step(action(env.action_space, step))[1]).item() for step in range(steps)]

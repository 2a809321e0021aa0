"""The public interface of whichever amtm-gym is imported, as plain JSON values."""

import importlib
import inspect
import pkgutil

import gymnasium as gym
import typer.main

import amtm_agents
import amtm_baselines
import amtm_gym
from amtm_bench import cli

EXPORTING = (
    "amtm_gym",
    "amtm_gym.files",
    "amtm_baselines",
    "amtm_baselines.optimum",
    "amtm_agents",
    "amtm_bench",
)
DOCUMENTED = (
    "amtm_gym.layout:Layout",
    "amtm_gym.multi_agent:AMTMParallelEnv",
    "amtm_gym.multi_agent:parallel_env",
    "amtm_gym.network:Network",
    "amtm_gym.protocol:FIRST_TUNING_SEED",
    "amtm_gym.protocol:first_scored_step",
    "amtm_gym.protocol:training_seed",
    "amtm_gym.sb3:AMTMVecEnv",
    "amtm_gym.sb3:PerLinkVecEnv",
    "amtm_gym.sb3:ppo_settings",
    "amtm_gym.simulator:LinkState",
    "amtm_gym.vector:AMTMVectorEnv",
    "amtm_agents.runs:Run",
    "amtm_bench.cli:main",
    "amtm_bench.statistics:Estimate",
    "amtm_bench.statistics:Standing",
)


def parameters(function):
    """`[name, kind, default]` of each parameter. A default that is no plain value shows as "<object>"."""

    def shown(default):
        if default is inspect.Parameter.empty:
            return "<required>"
        return default if isinstance(default, bool | int | float | str | None) else "<object>"

    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, shown(each.default)] for each in listed]


def names():
    """The parameters of each public name and of its classes' own members; None where it is not callable."""
    paths = [f"{module}:{name}" for module in EXPORTING for name in importlib.import_module(module).__all__]
    found = {}
    for path in [*paths, *DOCUMENTED]:
        value = pkgutil.resolve_name(path)
        found[path] = parameters(value)
        owners = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("amtm_")]
        for member in sorted({name for owner in owners for name in vars(owner) if name[0] != "_"}):
            if not (owners[-1].__name__ == "Mechanism" and hasattr(owners[-1], member)):  # internal
                found[f"{path}.{member}"] = parameters(getattr(value, member))
    return found


def attributes():
    """The public attributes that objects get when they are made."""
    env = gym.make("AMTM-Abilene-v0").unwrapped
    env.reset(seed=0)
    envs = gym.make_vec("AMTM-Abilene-v0", 1)
    made = {"env": env, "vector": envs, "nipu": amtm_baselines.Nipu(env)}
    made |= {name: getattr(env, name) for name in ("world", "network", "layout", "episode")}
    found = {name: sorted(key for key in dir(value) if key[0] != "_") for name, value in made.items()}
    ours = {name: [key for key in found[name] if not hasattr(gym.vector.VectorEnv, key)] for name in found}
    return ours | {"info": list(env.step(env.action_space.sample())[-1])}


def flags():
    commands = typer.main.get_command(cli.app).commands
    return {
        name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        for name, command in commands.items()
    }


def interface():
    return {
        "names": names(),
        "attributes": attributes(),
        "flags": flags(),
        "ids": sorted(name for name in gym.registry if name.startswith("AMTM-")),
        "agents": [*amtm_baselines.BASELINES, *amtm_agents.POLICIES],
        "modules": [module.name for module in pkgutil.walk_packages(amtm_gym.__path__, "amtm_gym.")],
    }

"""Record a Minari data set of any agent, with every step's info."""

import argparse
import copy
import inspect
import json
import pkgutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym
import minari
import numpy as np
from gymnasium.envs.registration import EnvSpec

import amtm_agents
import amtm_gym
from amtm_agents.models import LinkBatch
from amtm_baselines import BASELINES
from amtm_gym.protocol import training_seed


def find_agent(name: str, options: dict[str, Any]) -> tuple[Callable, dict[str, Any]]:
    """Load an agent.

    Args:
        name: A shipped agent, a run's folder, a model's .zip file, or module:factory.
        options: Those of `load_model` for a model file, or else the factory's parameters.

    Returns:
        The factory, and the keywords to call it with.

    Raises:
        SystemExit: If `name` is none of these.
    """
    shipped = BASELINES | amtm_agents.POLICIES
    if name in shipped:
        return shipped[name], options
    if Path(name).is_dir():
        return amtm_agents.load_run(name), options
    if name.endswith(".zip"):
        return amtm_agents.load_model(name, **options), {}
    if ":" not in name:
        raise SystemExit(f"{name} is no run, .zip file or module:factory, nor one of {', '.join(shipped)}")
    sys.path.append(str(Path.cwd()))
    return pkgutil.resolve_name(name), options


def _taped(spec: EnvSpec, tape: list) -> gym.Env:
    """An environment that notes its actions. A wrapper would miss a per-link agent's, which go beneath it."""

    class Taped(pkgutil.resolve_name(spec.entry_point)):
        def step(self, action: Any) -> tuple:
            space = self.action_space
            if isinstance(space, gym.spaces.Box):  # play exactly what a data set can hold
                action = np.clip(action, space.low, space.high).astype(space.dtype)
            if self is env:  # and not a copy that the agent steps to look ahead
                tape.append(copy.deepcopy(action))
            return super().step(action)

    env = Taped(**spec.kwargs)
    return env


def _actions(factory: Callable, parameters: dict[str, Any], spec: EnvSpec, seed: int) -> list:
    """Play one episode through the agent's own wrappers, and give the actions that reached the network."""
    tape: list = []
    env = _taped(spec, tape)
    wrappers = getattr(factory, "wrappers", None)
    if getattr(factory, "per_link", False):
        env = LinkBatch(env, wrappers)
    elif wrappers:
        env = wrappers(env)
    if not isinstance(env, gym.Env):
        raise SystemExit("the agent's wrappers must give a Gymnasium environment; see load_model's options")
    if "seed" in inspect.signature(factory).parameters:
        parameters = {"seed": seed} | parameters
    agent = factory(env, **parameters)
    observation, _ = env.reset(seed=seed)
    truncated = False
    state = None
    while not truncated:
        if hasattr(agent, "predict"):
            first = np.array([not tape])
            action, state = agent.predict(observation, state=state, episode_start=first, deterministic=True)
        else:
            action = agent(observation)
        observation, _, _, truncated, _ = env.step(action)
    return tape


def record(args: argparse.Namespace, seeds: Iterable[int]) -> minari.MinariDataset:
    """Write a data set of the environment's own observations and actions, whatever wraps the agent.

    Args:
        args: The flags.
        seeds: The traffic of each episode.

    Returns:
        The data set.
    """
    factory, parameters = find_agent(args.agent, args.options)
    options = {"scenario": args.env, "episode_steps": args.episode_steps}
    action = getattr(factory, "action", "price")
    if action == "rates":
        spec = EnvSpec(args.env, "amtm_gym:PeriodicEnv", kwargs=options)
    else:
        modes = {"action": action, "observation": getattr(factory, "observation", "links")}
        spec = EnvSpec(args.env, "amtm_gym:AMTMEnv", kwargs=options | modes)

    collector = minari.DataCollector(gym.make(spec, disable_env_checker=True), record_infos=True)
    for seed in seeds:
        collector.reset(seed=seed)  # the same seed and actions give the same episode
        for action in _actions(factory, parameters, spec, seed):
            collector.step(action)
    return collector.create_dataset(
        args.dataset,
        algorithm_name=args.agent,
        description=f"{args.agent} on {args.env}",
        requirements=[f"amtm-gym>={amtm_gym.__version__}"],
    )


def flags() -> argparse.ArgumentParser:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="nipu", help="a shipped one, a run, a .zip file or module:factory")
    parser.add_argument("--options", type=json.loads, default={}, help="of the agent, like '{\"mu\": 2e-5}'")
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="an environment ID")
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--episode-steps", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0, help="the training run whose traffic is played")
    parser.add_argument("--dataset", default="amtm/example-v0", help="its ID, under MINARI_DATASETS_PATH")
    return parser


if __name__ == "__main__":
    args = flags().parse_args()
    if args.dataset in minari.list_local_datasets():
        raise SystemExit(f"{args.dataset} exists; choose another --dataset, or remove it with minari delete")
    first = training_seed(args.seed)  # whoever learns from the data must not meet the evaluation seeds
    dataset = record(args, range(first, first + args.episodes))
    print(f"{dataset.total_steps} steps in {dataset.total_episodes} episodes: {dataset.storage.data_path}")

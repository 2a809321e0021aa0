"""Train PPO with RL Zoo and zoo_ppo.yml, and rank what it saved. Other flags go to RL Zoo."""

import argparse
import sys
from functools import partial
from pathlib import Path

from common import RIVALS, flags, report
from rl_zoo3.train import train as zoo_train
from rl_zoo3.utils import create_test_env, get_latest_run_id, get_saved_hyperparams
from stable_baselines3 import PPO

import amtm_bench


def train(args: argparse.Namespace, others: list[str]) -> Path:
    """Do what `python -m rl_zoo3.train` does.

    Args:
        args: The flags.
        others: More of RL Zoo's flags, such as `--hyperparams gamma:0.9`.

    Returns:
        The last model's file.
    """
    sys.argv[1:] = [
        *("--algo", "ppo"),
        *("--gym-packages", "amtm_gym"),
        *("--env", args.env),
        *("--env-kwargs", f"episode_steps:{args.episode_steps}"),
        *("--conf-file", str(Path(__file__).with_suffix(".yml"))),
        *("--n-timesteps", str(args.steps)),
        *("--seed", str(args.seed)),
        *("--log-folder", str(args.out)),
        *("--log-interval", "25"),
        *("--eval-episodes", "1"),
        *("--device", "cpu"),
        *others,
    ]
    zoo_train()
    run = get_latest_run_id(str(args.out / "ppo"), args.env)
    return args.out / "ppo" / f"{args.env}_{run}" / f"{args.env}.zip"


def rollout(file: Path, episode_steps: int, env_id: str, seed: int) -> list[float]:
    """Play a saved model in the test environment that RL Zoo builds for it.

    Args:
        file: The model.
        episode_steps: The episode's length.
        env_id: The scenario.
        seed: Its traffic.

    Returns:
        Each step's reward.
    """
    saved, statistics = get_saved_hyperparams(str(file.parent / env_id), test_mode=True)
    del saved["vec_env_wrapper"]  # it would turn `seed` into a training seed
    options = {"episode_steps": episode_steps}
    env = create_test_env(
        env_id, stats_path=statistics, seed=seed, should_render=False, hyperparams=saved, env_kwargs=options
    )
    model = PPO.load(file, device="cpu")
    observation = env.reset()
    rewards = []
    for _ in range(episode_steps):
        actions, _ = model.predict(observation, deterministic=True)
        observation, reward, _, _ = env.step(actions)
        rewards.append(reward.item())
    return rewards


if __name__ == "__main__":
    parser = flags(__doc__, steps=100_000, out="runs/zoo")
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="an environment ID")
    args, others = parser.parse_known_args()
    file = train(args, others)
    mine = f"{file}:wrappers=amtm_gym:ScaleObservation"  # TrainingSeeds changes no observation or action
    agents = [{"mine": mine}, *RIVALS]
    results = amtm_bench.leaderboard(
        args.env, agents, args.seeds, settings={"episode_steps": args.episode_steps}, optimum=False, jobs=1
    )
    report(results, partial(rollout, file, args.episode_steps), args.out)

"""Train one policy for all links with PettingZoo, SuperSuit and PPO, and rank it on two networks."""

import argparse
from functools import partial

import numpy as np
import supersuit
from common import RIVALS, flags, report
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import amtm_bench
from amtm_gym.multi_agent import AMTMParallelEnv
from amtm_gym.protocol import training_seed

COPIES = 2
GAMMA = 0.8
LEARNING_RATE = 1e-3


def train(args: argparse.Namespace) -> PPO:
    """Train a new model. Each link is one of its environments, and pays for its own idling and queue."""
    set_random_seed(args.seed)  # PPO(seed=...) fails on SuperSuit's vector environment
    links = AMTMParallelEnv(args.env, action="price_change", reward="local", episode_steps=args.episode_steps)
    one = supersuit.pettingzoo_env_to_vec_env_v1(links)
    copies = supersuit.concat_vec_envs_v1(one, COPIES, base_class="stable_baselines3")
    copies.venv.reset(seed=training_seed(args.seed))  # each copy takes a seed, and later resets keep to it
    model = PPO(
        "MlpPolicy",
        VecNormalize(VecMonitor(copies), gamma=GAMMA),
        learning_rate=lambda remaining: LEARNING_RATE * max(remaining, 0),
        n_steps=64,
        batch_size=8 * copies.num_envs,
        n_epochs=2,
        gamma=GAMMA,
        gae_lambda=0.7,
        policy_kwargs={"log_std_init": -1.5},
        verbose=1,
        device="cpu",
    )
    return model.learn(args.steps * links.max_num_agents, log_interval=25)  # PPO counts each link's step


def rollout(model: PPO, episode_steps: int, env_id: str, seed: int) -> list[float]:
    """Play a model through PettingZoo's interface.

    Args:
        model: The trained model, with its `VecNormalize`.
        episode_steps: The episode's length.
        env_id: The scenario, on any network.
        seed: Its traffic.

    Returns:
        Each step's team reward, which is the one that is scored.
    """
    links = AMTMParallelEnv(env_id, action="price_change", reward="team", episode_steps=episode_steps)
    observations, _ = links.reset(seed=seed)
    rewards = []
    while links.agents:
        batch = model.get_vec_normalize_env().normalize_obs(np.stack(list(observations.values())))
        actions, _ = model.predict(batch, deterministic=True)
        observations, paid, *_ = links.step(dict(zip(observations, actions, strict=True)))
        rewards.append(paid["link_0"])
    return rewards


if __name__ == "__main__":
    parser = flags(__doc__, steps=30_000, out="runs/per-link")
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="the environment ID to train on")
    parser.add_argument("--other-env", default="AMTM-GlobalNet-v0", help="another one to be ranked on")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    model = train(args)
    model.save(args.out / "links.zip")
    model.get_vec_normalize_env().save(args.out / "links_vecnormalize.pkl")
    results = amtm_bench.leaderboard(
        [args.env, args.other_env],
        [{"mine": model}, *RIVALS],  # a model in memory brings its action mode and its wrappers
        args.seeds,
        settings={"episode_steps": args.episode_steps},
        optimum=False,
        jobs=1,
    )
    report(results, partial(rollout, model, args.episode_steps), args.out)

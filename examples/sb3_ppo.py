"""Train Stable-Baselines3's PPO under VecMonitor and VecNormalize, save it, and rank the file."""

import argparse
from functools import partial

from common import RIVALS, flags, report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import amtm_bench
from amtm_gym.protocol import training_seed
from amtm_gym.sb3 import AMTMVecEnv

NUM_ENVS = 8
GAMMA = 0.5  # a price has done most of its work within two steps


def train(args: argparse.Namespace) -> None:
    """Train a new or a saved model, and write model.zip and model_vecnormalize.pkl."""
    # Not PPO(seed=...): the model would keep that seed, and each load would set evaluation seeds with it.
    set_random_seed(args.seed)
    monitored = VecMonitor(AMTMVecEnv(NUM_ENVS, args.env, episode_steps=args.episode_steps))
    if args.resume:
        envs = VecNormalize.load(args.out / "model_vecnormalize.pkl", monitored)
        model = PPO.load(args.out / "model.zip", envs, device="cpu")
    else:
        envs = VecNormalize(monitored, gamma=GAMMA)
        model = PPO(
            "MlpPolicy",
            envs,
            learning_rate=lambda remaining: 1e-3 * max(remaining, 0),
            n_steps=32,
            batch_size=128,
            n_epochs=4,
            gamma=GAMMA,
            gae_lambda=0.8,
            policy_kwargs={"log_std_init": -2},  # the usual 0 would explore prices from 0 to 5
            verbose=1,
            device="cpu",
        )
    envs.seed(training_seed(args.seed))
    envs.set_options({"episode": model.num_timesteps})  # beyond every episode that it has seen
    model.learn(args.steps, log_interval=100, reset_num_timesteps=False)

    args.out.mkdir(parents=True, exist_ok=True)
    model.save(args.out / "model.zip")
    envs.save(args.out / "model_vecnormalize.pkl")  # the leaderboard finds it by this name


def rollout(args: argparse.Namespace, env_id: str, seed: int) -> list[float]:
    """Play the saved model with Stable-Baselines3 alone.

    Args:
        args: The flags.
        env_id: The scenario.
        seed: Its traffic.

    Returns:
        Each step's reward.
    """
    model = PPO.load(args.out / "model.zip", device="cpu")
    single = make_vec_env(env_id, seed=seed, env_kwargs={"episode_steps": args.episode_steps})
    env = VecNormalize.load(args.out / "model_vecnormalize.pkl", single)
    env.training = False
    env.norm_reward = False
    observation = env.reset()
    rewards = []
    for _ in range(args.episode_steps):
        observation, reward, _, _ = env.step(model.predict(observation, deterministic=True)[0])
        rewards.append(reward.item())
    return rewards


if __name__ == "__main__":
    parser = flags(__doc__, steps=100_000, out="runs/sb3")
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="an environment ID")
    parser.add_argument("--resume", action="store_true", help="train the model in --out for --steps more")
    args = parser.parse_args()
    train(args)
    mine = f"{args.out / 'model.zip'}:action=price,wrappers=none,trained_on={args.env}"
    settings = {"episode_steps": args.episode_steps}
    results = amtm_bench.leaderboard(
        args.env, [{"mine": mine}, *RIVALS], args.seeds, settings=settings, optimum=False, jobs=1
    )
    report(results, partial(rollout, args), args.out)

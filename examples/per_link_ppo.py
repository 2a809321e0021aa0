"""Train the library's PPO as one policy for all links, and rank it against the tuned rules."""

import torch
from common import flags
from stable_baselines3 import PPO

import amtm_bench
from amtm_gym.protocol import training_seed
from amtm_gym.sb3 import PerLinkVecEnv, ppo_settings

if __name__ == "__main__":
    parser = flags(__doc__, steps=30_000, out="runs/per-link")
    parser.add_argument("--env", default="AMTM-GlobalNet-Handovers-v0", help="an environment ID")
    args = parser.parse_args()
    settings = {"episode_steps": args.episode_steps}
    torch.set_num_threads(1)  # the network is too small to gain from more

    env = PerLinkVecEnv(8, args.env, **settings)
    model = PPO("MlpPolicy", env, seed=args.seed, device="cpu", **ppo_settings(env))
    env.seed(training_seed(args.seed))  # after the model, which would set evaluation seeds
    model.learn(args.steps * env.num_envs // 8)  # the library counts each link's step
    model.save(args.out / "model.zip")

    agents = [{"mine": args.out / "model.zip"}, "nipu", "newton", "forecast"]
    results = amtm_bench.leaderboard(args.env, agents, args.seeds, settings=settings, optimum=False, jobs=1)
    print(results)
    results.save(args.out / "results.json")

"""Train the library's PPO as one policy for all links, rank it, and explain its gap to the best rule."""

import sys
from pathlib import Path

import torch
from common import flags
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import amtm_bench
from amtm_gym.protocol import training_seed
from amtm_gym.sb3 import PerLinkVecEnv, ppo_settings

NETWORKS = 8
RULES = {"newton": ":", "forecast": "--"}  # with the style of their lines
CURVE_SEED = 1000  # traffic that is neither trained on nor ranked on


class Curve(BaseCallback):
    """Plays one episode without exploration, `points` times in the training."""

    def __init__(self, scenario: str, settings: dict[str, int], points: int) -> None:
        super().__init__()
        self.scenario = scenario
        self.settings = settings
        self.points = points
        self.scores: dict[int, float] = {}
        self.rules = {name: self.score(name) for name in RULES}

    def score(self, agent: object) -> float:
        """That of a model or a SPEC."""
        results = amtm_bench.leaderboard(
            self.scenario, agent, [CURVE_SEED], settings=self.settings, optimum=False, jobs=1, progress=False
        )
        return results.rows[0]["score"]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self.locals["total_timesteps"] * (len(self.scores) + 1) / self.points:
            self._on_training_end()

    def _on_training_end(self) -> None:
        steps = self.model.num_timesteps
        self.scores[steps] = self.score(self.model)
        leads = [f"{self.scores[steps] - score:+.4f} over {name}" for name, score in self.rules.items()]
        print(f"{steps:>9,} steps of a link: {', '.join(leads)}", file=sys.stderr)

    def draw(self, file: Path) -> None:
        """Save the curve, with a level line for each rule."""
        figure = Figure(figsize=(6.4, 2.6), layout="constrained")
        axes = figure.subplots()
        axes.plot([steps / 1e6 for steps in self.scores], list(self.scores.values()), marker=".", label="PPO")
        for name, score in reversed(self.rules.items()):
            axes.axhline(score, color="dimgrey", linestyle=RULES[name], label=f"{name}, a tuned rule")
        axes.set(xlabel="Steps of a link, in millions", ylabel="Score", xlim=(0, None))
        axes.set_title(self.scenario, size=10, parse_math=False)
        axes.legend(loc="lower right")
        figure.savefig(file, dpi=100)


if __name__ == "__main__":
    parser = flags(__doc__, steps=20_000, out="runs/per-link")
    parser.add_argument("--env", default="AMTM-GlobalNet-Handovers-v0", help="an environment ID")
    parser.add_argument("--points", type=int, default=12, help="of the learning curve")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    settings = {"episode_steps": args.episode_steps}
    torch.set_num_threads(1)  # the network is too small to gain from more

    env = PerLinkVecEnv(NETWORKS, args.env, **settings)
    model = PPO("MlpPolicy", env, seed=args.seed, device="cpu", **ppo_settings(env))
    env.seed(training_seed(args.seed))  # after the model, which would set evaluation seeds
    curve = Curve(args.env, settings, args.points)
    model.learn(args.steps * env.num_envs // NETWORKS, curve)  # the library counts each link's step
    model.save(args.out / "model.zip")
    curve.draw(args.out / "curve.png")

    mine = {"mine": args.out / "model.zip"}
    agents = [mine, "nipu", *RULES, "oracle"]
    results = amtm_bench.leaderboard(
        args.env, agents, args.seeds, settings=settings, reference="newton", optimum=False, jobs=1
    )
    print(results)
    results.save(args.out / "results.json")

    found = amtm_bench.explain(mine, "forecast", args.env, settings=settings)
    found.save(args.out / "explain.html")
    print(f"\nOn seed 0, {found.verdict}.")
    print(f"Open {args.out / 'explain.html'} to see where, and {args.out / 'curve.png'} for the training.")

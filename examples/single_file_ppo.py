"""PPO in plain torch as one policy for all links. This file needs no other."""

import argparse
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import amtm_bench
from amtm_gym import LinkRows, PerLinkVectorEnv
from amtm_gym.protocol import first_scored_step, training_seed

NETWORKS = 8
ROLLOUT_STEPS = 16
MINIBATCHES = 16
LEARNING_RATE = 5e-3
GAMMA = 0.9
GAE_LAMBDA = 0.7
CLIP = 0.2
ENTROPY = 0.01  # without it the noise dies down early, and learning with it
MOST_GRADIENT = 0.5


def _layers(inputs: int) -> nn.Sequential:
    last = nn.Linear(64, 1)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), last)


class ActorCritic(nn.Module):
    """A Gaussian policy and a value function of one link's row, which has that many `inputs`."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.actor = _layers(inputs)
        self.critic = _layers(inputs)
        self.log_std = nn.Parameter(torch.tensor([-0.8]))

    def forward(self, observations: Tensor) -> torch.distributions.Distribution:
        """The distribution of actions."""
        normal = torch.distributions.Normal(self.actor(observations), self.log_std.exp())
        return torch.distributions.Independent(normal, 1)

    def value(self, observations: np.ndarray | Tensor) -> Tensor:
        """The expected return from each observation."""
        return self.critic(torch.as_tensor(observations)).squeeze(-1)


@torch.no_grad()
def _collect(model: ActorCritic, envs: gym.vector.VectorEnv, seen: Tensor) -> tuple[list[Tensor], Tensor]:
    steps = []
    for _ in range(ROLLOUT_STEPS):
        policy = model(seen)
        actions = policy.sample()
        following, rewards, _, truncated, _ = envs.step(actions.numpy())
        # An episode ends only by truncation, so its last observation has a value like any other.
        targets = torch.as_tensor(rewards).float() + GAMMA * model.value(following)
        steps.append((seen, actions, policy.log_prob(actions), targets, torch.as_tensor(truncated)))
        if truncated.any():  # all end together
            following, _ = envs.reset()
        seen = torch.as_tensor(following)

    observations, actions, log_probs, targets, ends = map(torch.stack, zip(*steps, strict=True))
    values = model.value(observations)
    advantages = targets - values
    for step in reversed(range(ROLLOUT_STEPS - 1)):
        advantages[step] += GAMMA * GAE_LAMBDA * ~ends[step] * advantages[step + 1]
    batch = observations, actions, log_probs, advantages, values + advantages
    return [part.flatten(0, 1) for part in batch], seen


def _update(model: ActorCritic, optimizer: torch.optim.Optimizer, batch: list[Tensor]) -> None:
    for rows in torch.randperm(len(batch[0])).chunk(MINIBATCHES):
        observations, actions, log_probs, advantages, returns = (part[rows] for part in batch)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratio = (model(observations).log_prob(actions) - log_probs).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
        error = nn.functional.mse_loss(model.value(observations), returns)
        optimizer.zero_grad()
        (0.5 * error - gain - ENTROPY * model.log_std.sum()).backward()
        nn.utils.clip_grad_norm_(model.parameters(), MOST_GRADIENT)
        optimizer.step()


def train(args: argparse.Namespace) -> ActorCritic:
    """Train a new model, with a learning rate that falls to zero. Each link is one of its environments."""
    torch.manual_seed(args.seed)
    # By default, the step after an episode's end would be a reset, with an action that has no effect.
    envs = PerLinkVectorEnv(NETWORKS, args.env, autoreset_mode="Disabled", episode_steps=args.episode_steps)
    model = ActorCritic(len(envs.features))
    optimizer = torch.optim.Adam(model.parameters(), LEARNING_RATE, eps=1e-5)
    seen = torch.as_tensor(envs.reset(seed=training_seed(args.seed))[0])
    for rollout, done in enumerate(range(0, args.steps, NETWORKS * ROLLOUT_STEPS)):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / args.steps)
        batch, seen = _collect(model, envs, seen)
        _update(model, optimizer, batch)
        if rollout % 20 == 0:
            print(f"step {done}: mean return {batch[-1].mean():.3f}")
    return model


def as_agent(model: ActorCritic) -> Callable:
    """The leaderboard's factory. It makes the rows from the telemetry, and plays the policy's mean."""

    def factory(env: gym.Env) -> Callable[[np.ndarray], np.ndarray]:
        rows = LinkRows(env.world)
        return lambda observation: (
            model.actor(torch.as_tensor(rows.update(observation))).detach().numpy()[:, 0]
        )

    factory.action = "price_change"
    return factory


@torch.no_grad()
def own_score(model: ActorCritic, args: argparse.Namespace, seed: int) -> float:
    """The mean of the team's reward after the cold start, on one `seed`, without the leaderboard."""
    envs = PerLinkVectorEnv(1, args.env, episode_steps=args.episode_steps)
    rows, _ = envs.reset(seed=seed)
    rewards = []
    for _ in range(args.episode_steps):
        rows, *_, info = envs.step(model.actor(torch.as_tensor(rows)).numpy())
        rewards.append(info["team_reward"][0])
    return float(np.mean(rewards[first_scored_step(args.episode_steps) :]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="AMTM-GlobalNet-Handovers-v0", help="an environment ID")
    parser.add_argument("--steps", type=int, default=30_000, help="over all networks")
    parser.add_argument("--seed", type=int, default=0, help="of the training run")
    parser.add_argument("--seeds", type=int, default=5, help="how many to rank on")
    parser.add_argument("--episode-steps", type=int, default=600)
    parser.add_argument("--out", type=Path, default=Path("runs/single-file"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)  # the network is too small to gain from more
    model = train(args)
    torch.save(model.state_dict(), args.out / "model.pt")

    agents = [{"mine": as_agent(model)}, "nipu", "newton", "forecast"]
    results = amtm_bench.leaderboard(
        args.env, agents, args.seeds, settings={"episode_steps": args.episode_steps}, optimum=False, jobs=1
    )
    print(results)
    results.save(args.out / "results.json")
    ranked = next(row["score"] for row in results.rows if row["agent"] == "mine" and row["seed"] == 0)
    print(f"{args.env}, seed 0: own rollout {own_score(model, args, 0)}, leaderboard {ranked}")

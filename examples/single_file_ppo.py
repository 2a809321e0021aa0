"""PPO in plain torch on the native vector environment. This file needs no other."""

import argparse
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import amtm_bench
import amtm_gym
from amtm_gym.protocol import first_scored_step, training_seed

NUM_ENVS = 16
ROLLOUT_STEPS = 64
EPOCHS = 4
MINIBATCH = 256
LEARNING_RATE = 1e-3
GAMMA = 0.5  # a price has done most of its work within two steps
GAE_LAMBDA = 0.8
CLIP = 0.2


def _layers(inputs: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(64, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), last)


class ActorCritic(nn.Module):
    """A Gaussian policy and a value function, both on scaled observations.

    Args:
        inputs: The size of an observation.
        actions: That of an action.
    """

    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.actor = _layers(inputs, actions)
        self.critic = _layers(inputs, 1)
        self.log_std = nn.Parameter(torch.full((actions,), -2.0))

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
    for rows in torch.randperm(len(batch[0])).split(MINIBATCH):
        observations, actions, log_probs, advantages, returns = (part[rows] for part in batch)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratio = (model(observations).log_prob(actions) - log_probs).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
        loss = nn.functional.mse_loss(model.value(observations), returns) - gain.mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()


def train(args: argparse.Namespace) -> ActorCritic:
    """Train a new model, with a learning rate that falls to zero."""
    torch.manual_seed(args.seed)
    # By default, the step after an episode's end would be a reset, with an action that has no effect.
    native = gym.make_vec(args.env, NUM_ENVS, autoreset_mode="Disabled", episode_steps=args.episode_steps)
    envs = amtm_gym.VectorScaleObservation(native)
    model = ActorCritic(envs.single_observation_space.shape[0], envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(model.parameters(), LEARNING_RATE)
    seen = torch.as_tensor(envs.reset(seed=training_seed(args.seed))[0])
    for done in range(0, args.steps, NUM_ENVS * ROLLOUT_STEPS):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / args.steps)
        batch, seen = _collect(model, envs, seen)
        for _ in range(EPOCHS):
            _update(model, optimizer, batch)
        print(f"step {done}: mean return {batch[-1].mean():.3f}")
    return model


def as_agent(model: ActorCritic) -> Callable:
    """The leaderboard's factory: it plays the policy's mean, under the scaling of its training."""

    def factory(env: gym.Env) -> Callable[[np.ndarray], np.ndarray]:
        return lambda observation: model.actor(torch.as_tensor(observation)).detach().numpy()

    factory.wrappers = amtm_gym.ScaleObservation
    return factory


@torch.no_grad()
def own_score(model: ActorCritic, args: argparse.Namespace, seed: int) -> float:
    """Score a model on a vector of one environment, without the leaderboard.

    Args:
        model: The trained model.
        args: The flags.
        seed: The traffic.

    Returns:
        The mean reward after the cold start.
    """
    envs = amtm_gym.VectorScaleObservation(gym.make_vec(args.env, 1, episode_steps=args.episode_steps))
    observations, _ = envs.reset(seed=seed)
    rewards = []
    for _ in range(args.episode_steps):
        observations, reward, *_ = envs.step(model(torch.as_tensor(observations)).mean.numpy())
        rewards.append(reward.item())
    return float(np.mean(rewards[first_scored_step(args.episode_steps) :]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="an environment ID")
    parser.add_argument("--steps", type=int, default=100_000, help="over all environments")
    parser.add_argument("--seed", type=int, default=0, help="of the training run")
    parser.add_argument("--seeds", type=int, default=5, help="how many to rank on")
    parser.add_argument("--episode-steps", type=int, default=600)
    parser.add_argument("--out", type=Path, default=Path("runs/single-file"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    model = train(args)
    torch.save(model.state_dict(), args.out / "model.pt")

    agents = [{"mine": as_agent(model)}, "constant", "nipu", "nipu-tuned"]
    results = amtm_bench.leaderboard(
        args.env, agents, args.seeds, settings={"episode_steps": args.episode_steps}, optimum=False, jobs=1
    )
    print(results)
    results.save(args.out / "results.json")
    ranked = next(row["score"] for row in results.rows if row["agent"] == "mine" and row["seed"] == 0)
    print(f"{args.env}, seed 0: own rollout {own_score(model, args, 0)}, leaderboard {ranked}")

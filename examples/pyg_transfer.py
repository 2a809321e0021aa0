"""Train a PyTorch Geometric policy on the pool of networks, and rank it on the six that it has not seen."""

import argparse
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np
import torch
from common import RIVALS, flags, report
from torch import Tensor, nn
from torch_geometric.nn import SAGEConv

import amtm_bench
import amtm_gym
from amtm_gym.protocol import training_seed

NUM_ENVS = 8
ROLLOUT_STEPS = 24
ROLLOUTS_PER_EPISODE = 8  # short episodes, so that training meets many networks
MINIBATCH_STEPS = 2
LEARNING_RATE = 3e-3
NOISE = 0.2
GAMMA = 0.85
GAE_LAMBDA = 0.7
CLIP = 0.2
MEETS = ("link", "meets", "link")


class Pricer(nn.Module):
    """From each link's features and those of its neighbours, its price change and its value."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.gather = SAGEConv(features, 64)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 2))

    def forward(self, links: Tensor, edges: Tensor) -> tuple[Tensor, Tensor]:
        """Apply the same weights to every link.

        Args:
            links: (..., links, features)
            edges: (2, edges)

        Returns:
            The mean actions and the values, each (..., links).
        """
        means, values = self.head(self.gather(links, edges)).unbind(-1)
        return means / 10, values  # the first policy barely moves a price


def _link_rewards(links: Tensor, names: tuple[str, ...]) -> Tensor:
    """Each link pays for its own waste. The network's one reward hardly shows which link was at fault."""
    seen = dict(zip(names, links.unbind(-1), strict=True))
    return -(seen["price"] * seen["idle"] + 0.5 * seen["queue_delay"] + 2 * seen["overflow"])


@torch.no_grad()
def _collect(model: Pricer, envs: gym.vector.SyncVectorEnv, graphs: dict, edges: Tensor) -> tuple[list, dict]:
    real = graphs["link_mask"].astype(bool)  # the rest is padding
    padded = np.zeros(envs.action_space.shape, np.float32)
    links = torch.as_tensor(graphs["links"][real])
    means, values = model(links, edges)
    names = envs.envs[0].link_features
    steps = []
    for _ in range(ROLLOUT_STEPS):
        policy = torch.distributions.Normal(means, NOISE)
        actions = policy.sample()
        padded[real] = actions.numpy()
        graphs, *_ = envs.step(padded)
        following = torch.as_tensor(graphs["links"][real])
        means, next_values = model(following, edges)
        surprise = _link_rewards(following, names) + GAMMA * next_values - values
        steps.append((links, actions, policy.log_prob(actions), values, surprise))
        links = following
        values = next_values
    links, actions, log_probs, values, advantages = map(torch.stack, zip(*steps, strict=True))
    for step in range(ROLLOUT_STEPS - 1, 0, -1):
        advantages[step - 1] += GAMMA * GAE_LAMBDA * advantages[step]
    standardised = (advantages - advantages.mean()) / advantages.std()
    return [links, actions, log_probs, standardised, values + advantages], graphs


def _update(model: Pricer, optimizer: torch.optim.Optimizer, batch: list[Tensor], edges: Tensor) -> None:
    """One pass of PPO, with each link's step as a sample."""
    links, actions, log_probs, advantages, returns = batch
    for rows in torch.randperm(ROLLOUT_STEPS).split(MINIBATCH_STEPS):
        means, values = model(links[rows], edges)
        ratio = (torch.distributions.Normal(means, NOISE).log_prob(actions[rows]) - log_probs[rows]).exp()
        gain = torch.min(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
        optimizer.zero_grad()
        (0.1 * (values - returns[rows]).square() - gain).mean().backward()
        optimizer.step()


def train(args: argparse.Namespace) -> Pricer:
    """Train a new model, on networks and mechanisms that are drawn anew for each episode."""
    torch.manual_seed(args.seed)
    length = ROLLOUT_STEPS * ROLLOUTS_PER_EPISODE
    pool = partial(amtm_gym.PoolEnv, action="price_change", paths=False, episode_steps=length)
    envs = gym.vector.SyncVectorEnv([pool] * NUM_ENVS, autoreset_mode="Disabled")
    model = Pricer(len(envs.envs[0].link_features))
    optimizer = torch.optim.Adam(model.parameters(), LEARNING_RATE)
    for number, done in enumerate(range(0, args.steps, NUM_ENVS * ROLLOUT_STEPS)):
        if number % ROLLOUTS_PER_EPISODE == 0:
            graphs, _ = envs.reset(seed=training_seed(args.seed), options={"episode": number})
            edges = amtm_gym.to_pyg(graphs)[MEETS].edge_index  # one graph of all, for the whole episode
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / args.steps)
        batch, graphs = _collect(model, envs, graphs, edges)
        _update(model, optimizer, batch, edges)
        if (number + 1) % ROLLOUTS_PER_EPISODE == 0:
            print(f"step {done}: mean return of a link {batch[-1].mean():.3f}")
    return model


def as_agent(model: Pricer) -> Callable:
    """The leaderboard's factory, with the action mode and the view of its training."""

    @torch.no_grad()
    def act(graph: dict) -> np.ndarray:
        return model(torch.as_tensor(graph["links"]), torch.as_tensor(graph["edge_index"]))[0].numpy()

    def factory(env: gym.Env) -> Callable[[dict], np.ndarray]:
        return act

    factory.action = "price_change"
    factory.wrappers = partial(amtm_gym.GraphObservation, paths=False)
    return factory


@torch.no_grad()
def rollout(model: Pricer, episode_steps: int, env_id: str, seed: int) -> list[float]:
    """Play a model on padded graphs, as in training.

    Args:
        model: The trained model.
        episode_steps: The episode's length.
        env_id: The scenario, on any network.
        seed: Its traffic.

    Returns:
        Each step's reward.
    """
    flat = gym.make(env_id, action="price_change", episode_steps=episode_steps)
    env = amtm_gym.GraphObservation(flat, paths=False, padded=True)
    graph, _ = env.reset(seed=seed)
    rewards = []
    for _ in range(episode_steps):
        data = amtm_gym.to_pyg(graph)
        means, _ = model(data["link"].x, data[MEETS].edge_index)
        graph, reward, *_ = env.step(means.numpy())
        rewards.append(reward)
    return rewards


if __name__ == "__main__":
    args = flags(__doc__, steps=60_000, out="runs/pyg").parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    model = train(args)
    torch.save(model.state_dict(), args.out / "pricer.pt")
    agents = [{"mine": as_agent(model)}, *RIVALS]
    results = amtm_bench.leaderboard(
        "transfer", agents, args.seeds, settings={"episode_steps": args.episode_steps}, optimum=False, jobs=1
    )
    report(results, partial(rollout, model, args.episode_steps), args.out)

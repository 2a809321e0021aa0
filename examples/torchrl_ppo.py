"""Train with TorchRL's collector and PPO loss on the native vector environment, and rank the actor."""

import argparse
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np
import torch
from common import RIVALS, flags, report
from tensordict import TensorDict
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import amtm_bench
import amtm_gym
from amtm_gym.protocol import training_seed

NUM_ENVS = 16
BATCH = 1024
MINIBATCH = 256
EPOCHS = 4
LEARNING_RATE = 1e-3


def _actor(inputs: int, actions: int) -> ProbabilisticActor:
    means = MLP(inputs, actions, num_cells=[64, 64])
    torch.nn.init.zeros_(means[-1].weight)
    torch.nn.init.zeros_(means[-1].bias)
    noise = AddStateIndependentNormalScale(actions, init_value=-2.0)
    return ProbabilisticActor(
        TensorDictModule(torch.nn.Sequential(means, noise), ["observation"], ["loc", "scale"]),
        in_keys=["loc", "scale"],
        distribution_class=IndependentNormal,  # the environment clips the action
        return_log_prob=True,
    )


def train(args: argparse.Namespace) -> ProbabilisticActor:
    """Train a new actor, with a learning rate that falls to zero."""
    torch.manual_seed(args.seed)
    native = gym.make_vec(args.env, NUM_ENVS, autoreset_mode="Disabled", episode_steps=args.episode_steps)
    envs = GymWrapper(amtm_gym.VectorScaleObservation(native))
    envs.set_seed(training_seed(args.seed))
    inputs = native.single_observation_space.shape[0]
    actor = _actor(inputs, native.single_action_space.shape[0])
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
    advantage = GAE(gamma=0.5, lmbda=0.8, value_network=critic)
    objective = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
    optimizer = torch.optim.Adam(objective.parameters(), LEARNING_RATE)

    collector = Collector(envs, actor, frames_per_batch=BATCH, auto_register_policy_transforms=False)
    for done, batch in zip(range(0, args.steps, BATCH), collector, strict=False):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / args.steps)
        with torch.no_grad():
            steps = advantage(batch).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(BATCH).split(MINIBATCH):
                losses = objective(steps[rows])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
        print(f"step {done}: mean reward {batch['next', 'reward'].mean():.3f}")
    collector.shutdown()
    return actor


def as_agent(actor: ProbabilisticActor) -> Callable:
    """The leaderboard's factory: arrays in and out, and no exploration."""

    @torch.no_grad()
    def act(observation: np.ndarray) -> np.ndarray:
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            return actor(TensorDict(observation=torch.as_tensor(observation)))["action"].numpy()

    def factory(env: gym.Env) -> Callable[[np.ndarray], np.ndarray]:
        return act

    factory.wrappers = amtm_gym.ScaleObservation
    return factory


@torch.no_grad()
def rollout(actor: ProbabilisticActor, episode_steps: int, env_id: str, seed: int) -> list[float]:
    """Play an actor with TorchRL's own `rollout`.

    Args:
        actor: The trained actor.
        episode_steps: The episode's length.
        env_id: The scenario.
        seed: Its traffic.

    Returns:
        Each step's reward.
    """
    env = GymWrapper(amtm_gym.ScaleObservation(gym.make(env_id, episode_steps=episode_steps)))
    first = env.reset(seed=seed)  # after set_seed(seed), a reset would start that seed's second episode
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        episode = env.rollout(episode_steps, actor, auto_reset=False, tensordict=first)
    return episode["next", "reward"].flatten().tolist()


if __name__ == "__main__":
    parser = flags(__doc__, steps=100_000, out="runs/torchrl")
    parser.add_argument("--env", default="AMTM-Abilene-v0", help="an environment ID")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    actor = train(args)
    torch.save(actor.state_dict(), args.out / "actor.pt")
    agents = [{"mine": as_agent(actor)}, *RIVALS]
    results = amtm_bench.leaderboard(
        args.env, agents, args.seeds, settings={"episode_steps": args.episode_steps}, optimum=False, jobs=1
    )
    report(results, partial(rollout, actor, args.episode_steps), args.out)

"""Learning from hindsight, on Stable-Baselines3's rollouts."""

import logging
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from amtm_agents.graph.hindsight import OFFSETS, slopes_of

_USUAL_SCALE = 0.05  # of the capacity
# Typical prices for each unit of action. A replay does not see that restless prices misroute new flows, which
# on a calm link costs as much as the action gains.
_RESTRAINT = 0.03


def _interpolated(slopes: torch.Tensor, change: torch.Tensor) -> torch.Tensor:
    """Each row of (samples, offsets) slopes at its `change` of action. Past the ends the lines go on."""
    offsets = torch.as_tensor(OFFSETS, dtype=change.dtype)
    left = (torch.searchsorted(offsets, change) - 1).clamp(0, len(offsets) - 2)
    share = (change - offsets[left]) / (offsets[left + 1] - offsets[left])
    rows = torch.arange(len(slopes))
    return torch.lerp(slopes[rows, left], slopes[rows, left + 1], share)


class HindsightLearner(PPO):
    """After each rollout, moves the policy up the gain that replaying each link's queue shows.

    The learning rate falls over `anneal_steps`, to a floor of 2% of its own. The schedule follows the
    absolute step, so a run that is resumed or extended repeats an unbroken one.
    """

    _has_warned = False

    def __init__(self, *, anneal_steps: int, **options: Any) -> None:
        self._anneal_steps = anneal_steps
        super().__init__(**options)
        self.policy.log_std.requires_grad_(False)

    def train(self) -> None:
        env: Any = self.get_env()
        records = env.take_records()
        slopes, known = slopes_of(records)
        if not known.any() and not self._has_warned:
            self._has_warned = True
            logging.getLogger("amtm_gym").warning(
                "graph-rl learned nothing from a rollout. It leaves out the first steps of an episode, and "
                "the last of an episode and of a rollout: raise episode_steps or the hyperparameter n_steps."
            )
        # A calm link's gains are tiny beside those of one with elephants. The root keeps both in view.
        weight = np.sqrt(records["scale"][known] / _USUAL_SCALE)
        rollout: Any = self.rollout_buffer
        slopes -= _RESTRAINT * (rollout.actions + OFFSETS) * ~records["keeps_rates"][..., None]
        samples = rollout.observations[known], rollout.actions[known][:, 0], slopes[known] * weight[:, None]
        features, taken, gains = map(torch.as_tensor, samples)
        done = min(self.num_timesteps / self._anneal_steps, 1.0)
        optimizer = self.policy.optimizer
        optimizer.param_groups[0]["lr"] = float(self.learning_rate) * max(1.0 - done, 0.02)  # type: ignore[arg-type]
        for _ in range(self.n_epochs if len(taken) else 0):
            for batch in torch.randperm(len(taken)).split(self.batch_size):
                hidden = self.policy.mlp_extractor.forward_actor(features[batch])
                action = self.policy.action_net(hidden)[:, 0]
                slope = _interpolated(gains[batch], action.detach() - taken[batch])
                optimizer.zero_grad()
                (-(slope * action).sum() / self.batch_size).backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                optimizer.step()

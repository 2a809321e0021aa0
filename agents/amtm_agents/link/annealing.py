"""PPO whose exploration and learning rate fall with the step count."""

from functools import partial
from typing import Any

from stable_baselines3 import PPO


def _constant(rate: float, _progress: float) -> float:
    """Checkpoints hold this by name. Of a lambda they would hold the bytecode of one Python."""
    return rate


class AnnealedPpo(PPO):
    """PPO whose noise is not learned. Its options must include `policy_kwargs`.

    Over `anneal_steps`, the natural logarithm of the noise's standard deviation moves linearly from
    `log_std_init` to `log_std_final`, and the learning rate falls to a floor of 2% of its own. The schedule
    follows the absolute step, so a run that is resumed or extended repeats an unbroken one.

    Early noise finds the large moves that a flash crowd needs. Late calm tunes the steady state, where the
    early noise would be several times the traffic's own.
    """

    def __init__(
        self, *, log_std_init: float, log_std_final: float, anneal_steps: int, **options: Any
    ) -> None:
        self._log_std = log_std_init, log_std_final
        self._anneal_steps = anneal_steps
        options["policy_kwargs"]["log_std_init"] = log_std_init
        super().__init__(**options)
        self.policy.log_std.requires_grad_(False)

    def train(self) -> None:
        """Update at this step's learning rate, then set the noise of the next rollout."""
        done = min(self.num_timesteps / self._anneal_steps, 1.0)
        rate = float(self.learning_rate) * max(1.0 - done, 0.02)  # type: ignore[arg-type]
        self.lr_schedule = partial(_constant, rate)
        super().train()
        first, last = self._log_std
        self.policy.log_std.data.fill_(first + (last - first) * done)

"""SAC and TD3 with an actor that waits for its critic.

With a hundred prices to set, a young critic's slope in the action is mostly noise. An actor that follows it
at the critic's own pace runs to the bounds of the action space within a few hundred updates, and stays there.
"""

from typing import Any

import numpy as np
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import ActionNoise
from torch.optim import Optimizer

_RAMP_UPDATES = 1000  # the actor's learning rate rises from zero over these


class _PatientActor:
    actor: Any
    _n_updates: int

    def __init__(self, *, actor_learning_rate: float, **options: Any) -> None:
        self.actor_learning_rate = actor_learning_rate
        super().__init__(**options)

    def _update_learning_rate(self, optimizers: list[Optimizer] | Optimizer) -> None:
        super()._update_learning_rate(optimizers)  # type: ignore[misc]
        for group in self.actor.optimizer.param_groups:
            group["lr"] = self.actor_learning_rate * min(self._n_updates / _RAMP_UPDATES, 1.0)

    def _sample_action(
        self, learning_starts: int, action_noise: ActionNoise | None = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Warm up under the first policy. Uniform prices starve the network, and would skew the scaling."""
        return super()._sample_action(0, action_noise, n_envs)  # type: ignore[misc]


class PatientSac(_PatientActor, SAC):
    """SAC whose actor's learning rate rises from zero to its own `actor_learning_rate`."""


class PatientTd3(_PatientActor, TD3):
    """TD3 whose actor's learning rate rises from zero to its own `actor_learning_rate`."""

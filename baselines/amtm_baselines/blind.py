"""Agents that ignore the telemetry: the floor that any controller must clear."""

from typing import Any

import numpy as np

from amtm_baselines.agent import Agent
from amtm_gym.base.errors import check_integer, check_number


class _Blind(Agent):
    def count_messages(self, counted: float) -> float:
        """It collects no reports."""
        return max(counted - self.network.num_nodes, 0.0)


class ConstantPrice(_Blind):
    """One `price` on every link; by default the typical price, 0.1 for the paper's classes."""

    def __init__(self, env: Any, price: float | None = None) -> None:
        super().__init__(env)
        price = (
            self.layout.typical_price
            if price is None
            else check_number("price", price, 0, self.layout.max_price)
        )
        self._action = self.layout.action_from_prices(np.full(self.network.num_links, price))

    def act(self, observation: np.ndarray) -> np.ndarray:
        return np.tile(self._action, (len(observation), 1))


class RandomPrice(_Blind):
    """Uniform over the action space, from its own `seed`."""

    def __init__(self, env: Any, seed: int = 0) -> None:
        super().__init__(env)
        self._rng = np.random.default_rng(check_integer("seed", seed))

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self._rng.uniform(-1, 1, (len(observation), self.layout.action_size)).astype(np.float32)

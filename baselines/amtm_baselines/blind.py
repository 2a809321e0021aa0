"""Agents that ignore the telemetry: the floor that any controller must clear."""

import numpy as np

from amtm_baselines.agent import Agent
from amtm_gym.base.errors import check_integer, check_number
from amtm_gym.envs.unwrapping import AnyEnv


class _Blind(Agent):
    def count_messages(self, counted: float) -> float:
        """It collects no reports."""
        return max(counted - self.network.num_nodes, 0.0)


class ConstantPrice(_Blind):
    """One price on every link, at every step.

    Args:
        env: An environment with `action="price"`.
        price: In utility per Mbit/s. None is the typical price, 0.1 for the paper's classes.

    Raises:
        AMTMError: If `env` does not suit, or `price` is not between 0 and `layout.max_price`.
    """

    def __init__(self, env: AnyEnv, price: float | None = None) -> None:
        super().__init__(env)
        if price is None:
            price = self.layout.typical_price
        else:
            price = check_number("price", price, 0, self.layout.max_price)
        self._action = self.layout.action_from_prices(np.full(self.network.num_links, price))

    def act(self, observation: np.ndarray) -> np.ndarray:
        """The same (links,) action for each observation of the batch."""
        return np.tile(self._action, (len(observation), 1))


class RandomPrice(_Blind):
    """Uniform over the action space.

    Args:
        env: An environment with `action="price"`.
        seed: Of its own generator, which runs on from one episode to the next.

    Raises:
        AMTMError: If `env` does not suit, or `seed` is not a whole number of at least 0.
    """

    def __init__(self, env: AnyEnv, seed: int = 0) -> None:
        super().__init__(env)
        self._rng = np.random.default_rng(check_integer("seed", seed))

    def act(self, observation: np.ndarray) -> np.ndarray:
        """(batch, links) fresh draws between -1 and 1."""
        return self._rng.uniform(-1, 1, (len(observation), self.layout.action_size)).astype(np.float32)

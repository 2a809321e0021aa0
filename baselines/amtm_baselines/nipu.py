"""The paper's pricing rule and its relatives."""

import math
from typing import Any

import numpy as np

from amtm_baselines.agent import Agent, restarted
from amtm_gym.base.errors import check_integer, check_number
from amtm_gym.kernel.pricing import DEFAULT_MU, DEFAULT_N, nipu_update


class Nipu(Agent):
    """Network-initiated price update (Algorithm 2), with its dynamic step size.

    A link's price moves by `n` times the backlog upstream of it plus `mu` times its overload. Step sizes are
    stated for a 5,000 Mbit/s link and a typical price of 0.1, and scaled for others.

    Args:
        env: An environment in the class's `action` mode.
        mu: Price per Mbit/s of overload.
        n: Price per Mbit of backlog, at the start of an episode.
        epsilon: At each update `n` rises by this if the mean path delay is above `threshold`, and else falls.
        threshold: That delay, in s.
        period: The most steps between updates. None is every step or, with a trigger, no limit.
        on_congestion: A trigger: update when any link's overload passes this share of its capacity.
        on_overflow: Likewise for a link's dropped volume.
        on_delay: Likewise for a link's queueing delay, in s.

    Raises:
        AMTMError: If `env` does not suit, or a number is out of range.
    """

    def __init__(
        self,
        env: Any,
        mu: float = DEFAULT_MU,
        n: float = DEFAULT_N,
        epsilon: float = 1e-8,
        threshold: float = 0.2,
        period: int | None = None,
        on_congestion: float | None = None,
        on_overflow: float | None = None,
        on_delay: float | None = None,
    ) -> None:
        super().__init__(env)
        self.mu = check_number("mu", mu, 0, 1e6)
        self.initial_n = check_number("n", n, 0, 1e6)
        self.epsilon = check_number("epsilon", epsilon, 0, 1e6)
        self.threshold = check_number("threshold", threshold)
        triggers = {
            "overload": ("on_congestion", on_congestion),
            "overflow": ("on_overflow", on_overflow),
            "queue_delay": ("on_delay", on_delay),
        }
        self._triggers = {
            feature: check_number(*given) for feature, given in triggers.items() if given[1] is not None
        }
        default_period = math.inf if self._triggers else 1
        self._period = default_period if period is None else check_integer("period", period, 1)
        self._path_share = self.network.paths_on_link / self.network.num_paths
        self.n = np.zeros(0)  # (batch,) the present step size
        self._waited = np.zeros(0)  # (batch,) steps since the last update
        self._updated = np.ones(1, dtype=bool)
        self._action = np.zeros((0, self.layout.action_size), np.float32)

    def restart(self, starting: np.ndarray) -> None:
        """Go back to the initial `n` and prices where the (batch,) bool array `starting` is True."""
        self.n = restarted(self.n, starting, self.initial_n)
        self._waited = restarted(self._waited, starting)
        self._action = restarted(self._action, starting, np.nan)

    def _due(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        self._waited += 1
        due = self._waited >= self._period
        for feature, limit in self._triggers.items():
            due |= seen[feature].max(axis=1) > limit
        self._waited[due] = 0
        return due

    def _next_prices(self, seen: dict[str, np.ndarray], price: np.ndarray) -> np.ndarray:
        backlog = seen["upstream_backlog"]
        typical = self.layout.typical_price
        return nipu_update(price, backlog, seen["overload"], self.n[:, None], self.mu, typical)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """(batch, action size) actions: new prices where an update is due, and the last ones elsewhere."""
        seen = self.layout.split(observation.astype(float))
        fresh = np.isnan(self._action[:, 0])
        if fresh.any():  # until its first update it holds the prices that the episode began with
            self._action[fresh] = self.layout.action_from_prices(seen["sent_price"][fresh])
        self._updated = self._due(seen)
        action = self.layout.action_from_prices(self._next_prices(seen, seen["sent_price"]))
        self._action[self._updated] = action[self._updated]
        too_slow = seen["queue_delay"] @ self._path_share > self.threshold
        self.n = np.maximum(self.n + self._updated * np.where(too_slow, self.epsilon, -self.epsilon), 0.0)
        return self._action.copy()

    def count_messages(self, counted: float) -> float:
        """Nodes watch their own triggers, and report only for an update."""
        return counted if self._updated[0] else 0.0


class LinkPricing(Nipu):
    """The paper's LP rule, link pricing by dual decomposition: NIPU without the backlog term.

    Args:
        env: An environment with `action="price"`.
        mu: Price per Mbit/s of overload, scaled as in `Nipu`.
        period: Steps between updates; None is every step.

    Raises:
        AMTMError: If `env` does not suit, or a number is out of range.
    """

    def __init__(self, env: Any, mu: float = DEFAULT_MU, period: int | None = None) -> None:
        super().__init__(env, mu=mu, n=0.0, epsilon=0.0, period=period)


class ClassNipu(Nipu):
    """NIPU per class. A high-priority class pays only for high-priority overload and backlog.

    It needs `action="class_price"`. Its arguments and errors are those of `Nipu`.
    """

    action = "class_price"

    def _next_prices(self, seen: dict[str, np.ndarray], price: np.ndarray) -> np.ndarray:
        high = np.array([c.priority == "high" for c in self.world.classes])[:, None]
        backlog = np.where(high, seen["high_upstream_backlog"][:, None], seen["upstream_backlog"][:, None])
        overload = np.where(high, (seen["high_load"] - seen["capacity"])[:, None], seen["overload"][:, None])
        return nipu_update(
            price, backlog, overload, self.n[:, None, None], self.mu, self.layout.typical_price
        )

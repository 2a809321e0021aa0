"""The paper's pricing rule and its relatives."""

import math

import numpy as np

from amtm_baselines.agent import Agent, restarted
from amtm_gym.base.errors import AMTMError, check_integer, check_number
from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.kernel import pricing, telemetry
from amtm_gym.kernel.jit import entry, inner
from amtm_gym.kernel.pricing import DEFAULT_MU, DEFAULT_N

_ONE_PRICE = np.zeros(1, dtype=bool)

_nipu_update = inner(pricing.nipu_update)
_action_from_price = inner(pricing.action_from_price)


@entry
def _update(
    observation: np.ndarray,
    due: np.ndarray,
    action: np.ndarray,
    n: np.ndarray,
    is_high: np.ndarray,
    path_share: np.ndarray,
    mu: float,
    epsilon: float,
    threshold: float,
    typical: float,
    span: float,
) -> bool:
    """Update `action` and `n` where `due`, and say whether every price was a number.

    `is_high` marks each row of prices that answers to high priority alone. Until its first update, an action
    of NaN becomes the prices that the episode began with.
    """
    links = len(path_share)
    for env in range(len(observation)):
        if not (due[env] or math.isnan(action[env, 0])):
            continue
        seen = observation[env]
        for row in range(len(is_high)):
            for e in range(links):
                price = seen[(telemetry.PRICES + len(is_high) + row) * links + e]
                backlog = seen[telemetry.UPSTREAM_BACKLOG * links + e]
                overload = seen[telemetry.OVERLOAD * links + e]
                if is_high[row]:
                    backlog = seen[telemetry.HIGH_UPSTREAM_BACKLOG * links + e]
                    overload = seen[telemetry.HIGH_LOAD * links + e] - seen[telemetry.CAPACITY * links + e]
                if due[env]:
                    price = _nipu_update(price, backlog, overload, n[env], mu, typical)
                if math.isnan(price):
                    return False
                action[env, row * links + e] = min(_action_from_price(max(price, 0.0), typical, span), 1.0)
        if due[env]:
            delay = 0.0
            for e in range(links):
                delay += seen[telemetry.QUEUE_DELAY * links + e] * path_share[e]
            n[env] = max(n[env] + (epsilon if delay > threshold else -epsilon), 0.0)
    return True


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
        env: AnyEnv,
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

    def _due(self, observation: np.ndarray) -> np.ndarray:
        if self._period == 1 and len(self._updated) == len(observation):
            return self._updated  # each update is due, as the last was
        self._waited += 1
        due = self._waited >= self._period
        seen = self.layout.split(observation) if self._triggers else {}
        for feature, limit in self._triggers.items():
            due |= seen[feature].max(axis=1) > limit
        self._waited[due] = 0
        return due

    def _high_rows(self) -> np.ndarray:
        """Which rows of prices answer to high priority alone."""
        return _ONE_PRICE

    def act(self, observation: np.ndarray) -> np.ndarray:
        """(batch, action size) actions: new prices where an update is due, and the last ones elsewhere.

        Raises:
            AMTMError: If the observations have another shape than `restart` prepared for, or hold NaN.
        """
        layout = self.layout
        observation = observation.astype(float, order="C")
        batch = len(self._action)
        if observation.shape != (batch, layout.observation_size) or len(self.n) != batch:
            layout.split(observation)  # names a wrong length
            raise AMTMError(f"expected {batch} observations and values of n, not shape {observation.shape}")
        self._updated = self._due(observation)
        self.n = self.n.astype(float)  # a copy, as a caller may have kept the last
        arrays = observation, self._updated, self._action, self.n, self._high_rows(), self._path_share
        span = layout.max_price / layout.typical_price
        if not _update(*arrays, self.mu, self.epsilon, self.threshold, layout.typical_price, span):
            raise AMTMError("prices contain NaN")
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

    def __init__(self, env: AnyEnv, mu: float = DEFAULT_MU, period: int | None = None) -> None:
        super().__init__(env, mu=mu, n=0.0, epsilon=0.0, period=period)


class ClassNipu(Nipu):
    """NIPU per class. A high-priority class pays only for high-priority overload and backlog.

    It needs `action="class_price"`. Its arguments and errors are those of `Nipu`.
    """

    action = "class_price"

    def _high_rows(self) -> np.ndarray:
        return np.array([c.priority == "high" for c in self.world.classes])

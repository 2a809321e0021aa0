"""A model-free rule: each link has a PID controller on the logarithm of its price."""

import os
from dataclasses import dataclass

import numpy as np

from amtm_baselines.agent import Agent, restarted
from amtm_baselines.gains import Gains, searched
from amtm_gym.envs.unwrapping import AnyEnv

_LEAST_CAPACITY = 0.05  # of the healthy one; errors are relative to the present capacity, which may be 0
_LEAST_LOAD = 0.2  # of the capacity; an emptier link lowers its price no faster


@dataclass(frozen=True)
class PidGains(Gains):
    """The parameters of `Pid`. A link's error is log(load / capacity) plus the margin.

    Attributes:
        ki: Gain on the sum of the errors.
        kp: Gain on the last error.
        kd: Gain on its change.
        queue_ki: Gain on the sum of the upstream backlogs, in seconds of the link's capacity.
        queue_kp: Gain on the last backlog.
        margin: About the share of its capacity that a link aims to leave free.
        in_flight: The share of a change of level that has been sent, and has not yet arrived, by which the
            error is taken to be mended already.
        offset: The controller's level is log(1 + price / offset), for this offset in typical prices.
    """

    agent = "pid"
    may_be_zero = ("ki", "queue_ki", "queue_kp")

    ki: float = searched(3e-4, 3)
    kp: float = searched(-1, 7)
    kd: float = searched(-1.5, 1.5)
    queue_ki: float = searched(3e-4, 5)
    queue_kp: float = searched(0.003, 10)
    margin: float = searched(-0.05, 0.3)
    in_flight: float = searched(-0.5, 2)
    offset: float = searched(0.02, 20)


class Pid(Agent):
    """Prices each link from its own telemetry alone, without a model of the flows.

    Args:
        env: An environment with `action="price"`.
        tuned: A file that `amtm tune --agent pid` wrote, in place of the shipped results.
        **gains: Fields of `PidGains`. The rest are as tuned for the scenario.

    Raises:
        AMTMError: If `env` or the file does not suit, or a gain is unknown or out of range.
    """

    def __init__(self, env: AnyEnv, tuned: str | os.PathLike[str] | None = None, **gains: float) -> None:
        super().__init__(env)
        self.gains = PidGains.for_world(self.world, tuned, gains)
        self._offset = self.gains.offset * self.layout.typical_price
        self._highest = np.log1p(self.layout.max_price / self._offset)
        shape = 0, self.network.num_links
        self._integral = np.zeros(shape)
        self._error = np.zeros(shape)
        self._capacity = np.zeros(shape)

    def restart(self, starting: np.ndarray) -> None:
        """Forget the past errors where the (batch,) bool array `starting` is True."""
        self._integral = restarted(self._integral, starting, np.nan)
        self._error = restarted(self._error, starting)
        self._capacity = restarted(self._capacity, starting, 1.0)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """(batch, links) actions, after one step of each link's controller."""
        gains = self.gains
        seen = self.layout.split(observation.astype(float))
        sent = np.log1p(seen["sent_price"] / self._offset)
        in_force = np.log1p(seen["price"] / self._offset)
        capacity = np.maximum(seen["capacity"], _LEAST_CAPACITY)
        # The report is a mean over the period, so on average it shows half of a change of capacity.
        overload = seen["overload"] - (seen["capacity"] - self._capacity) / 2
        error = np.log(np.maximum(1 + overload / capacity, _LEAST_LOAD)) + gains.margin
        error -= gains.in_flight * (sent - in_force)
        backlog = np.minimum(seen["upstream_backlog"] / capacity, 1.0)

        integral = np.where(np.isnan(self._integral), sent, self._integral)  # from the episode's first prices
        informative = (seen["age"] == 0) & (seen["capacity"] > 0)
        integral += informative * (gains.ki * error + gains.queue_ki * backlog)
        self._integral = integral.clip(0.0, self._highest)
        level = (
            self._integral + gains.kp * error + gains.kd * (error - self._error) + gains.queue_kp * backlog
        )
        self._error = error
        self._capacity = seen["capacity"]
        return self.layout.action_from_prices(self._offset * np.expm1(level.clip(0.0, self._highest)))

"""The oracle as an agent: it keeps track of its orders in flight, and asks a planner for the next."""

from typing import Any

import numpy as np

from amtm_baselines.agent import Agent
from amtm_baselines.oracle.future import Future, Order
from amtm_baselines.oracle.plan import Plan
from amtm_baselines.oracle.window import Window
from amtm_gym import AMTMError
from amtm_gym.envs.unwrapping import AnyEnv


class Oracle(Agent):
    """Prices from the true flows and the coming arrivals, departures and capacities, under the control delay.

    It shows what pricing can reach. It is a reference, and no proven bound.

    Args:
        env: A single environment with `action="price"`.

    Raises:
        AMTMError: If `env` is anything else.
    """

    sees_demand = True

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self._env: Any = getattr(env, "unwrapped", None)
        if not hasattr(self._env, "live_flows"):
            raise AMTMError(
                "oracle reads the true state of one fluid environment; it cannot play any other kind"
            )
        self._orders: list[Order] = []

    def restart(self, starting: np.ndarray) -> None:
        """Forget the orders in flight, so that the next step reads the episode anew."""
        self._orders = []

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Plan the next order.

        Returns:
            (1, links) actions.

        Raises:
            AMTMError: If given a batch of observations.
        """
        if len(observation) != 1:
            raise AMTMError(f"oracle plays one environment, not a batch of {len(observation)}")
        scenario = self.world.scenario
        now = self._env.elapsed_steps
        if now == 0 or not self._orders:
            self._future = Future(self._env.episode)
            self._planner = (Plan if scenario.keeps_rates else Window)(self._env, self._future)
            self._orders = [self._order(observation[0], now, now + scenario.control_delay)]
        if now:
            self._future.forget(now)
        orders = [
            sent._replace(begin=max(sent.begin, float(now))) for sent in self._orders if sent.end > now + 1e-9
        ]
        order = self._order(observation[0], now + scenario.control_delay, now + scenario.control_delay + 1)
        price = np.minimum(self._planner.prices(orders, order), self.layout.max_price)
        self._orders = [*orders, order._replace(price=price)]
        return self.layout.action_from_prices(price[None])

    def _order(self, observation: np.ndarray, begin: float, end: float) -> Order:
        """An order that repeats the last prices sent."""
        seen = self.layout.split(observation.astype(float))
        delay = np.array([seen["high_queue_delay"], seen["queue_delay"]])
        return Order(seen["sent_price"], delay, self._future.known_down(end), float(begin), float(end))

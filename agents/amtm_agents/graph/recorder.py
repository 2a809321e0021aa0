"""One training episode: the controller on its environment, and a true record of each link's periods."""

import numpy as np

from amtm_agents.graph.controller import Controller
from amtm_baselines.oracle.costs import costs_of
from amtm_gym import AMTMEnv, World
from amtm_gym.kernel.metrics import MOST_HIGH_SHARE

_COSTS_LAST = 20  # steps
_COLD_STEPS = 15


class Recorder:
    """Plays actions, and notes what they cost. Only training reads the true state.

    `features` holds the (links, NUM_FEATURES) inputs for the next action.
    """

    def __init__(self, world: World, seed: int, episode: int) -> None:
        self._env = AMTMEnv(world, observation="virtual_queues")
        self._controller = Controller(world)
        observation, _ = self._env.reset(seed=seed, options={"episode": episode})
        self.features = self._controller.observe(self._env.layout.split(observation))
        self._links = self._env.link_state()
        self._high = np.zeros(world.network.num_links)

    def step(self, action: np.ndarray, record: np.ndarray) -> dict[str, float]:
        """Play a (links,) action, fill the (links,) `RECORD`s, and give the `info` with its `reward`."""
        env = self._env
        controller = self._controller
        healthy = env.network.capacity
        typical = env.world.typical_price
        price = controller.prices(action)
        record["price"] = price / typical
        record["scale"] = controller.scale
        record["expected_low"] = np.maximum(controller.loop.estimate.load(price) / healthy - self._high, 0.0)
        observation, reward, _, truncated, info = env.step(env.action_from_prices(price))
        seen = env.layout.split(observation)
        self.features = controller.observe(seen)
        self._high = seen["high_load"]
        if env.elapsed_steps % _COSTS_LAST == 1:
            self._costs = costs_of(env.world, env.flows_per_path(), info["admitted"])

        before = self._links
        links = self._links = env.link_state()
        capacity = np.maximum((before.capacity + links.capacity) / 2, 0.01)
        left = 1 - np.minimum(self._high / capacity, MOST_HIGH_SHARE) * self._costs.overtaking
        record["low"] = controller.features.offered - self._high
        record["before"] = before.backlog / healthy
        record["after"] = links.backlog / healthy
        record["idle"] = np.where(links.load < 1 - 1e-6, capacity * (1 - links.load), 0.0)
        record["dropped"] = links.overflow
        record["buffer"] = links.buffer / healthy
        record["holding"] = self._costs.waiting / (healthy * capacity * left * typical)
        record["loss"] = self._costs.loss / typical
        record["delay"] = env.world.scenario.control_delay
        record["keeps_rates"] = env.world.scenario.keeps_rates
        record["cold"] = env.elapsed_steps <= _COLD_STEPS
        record["last"] = truncated
        return info | {"reward": reward}

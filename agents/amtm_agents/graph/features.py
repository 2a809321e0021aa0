"""What each link's copy of the network sees. Loads and backlogs are shares of the link's healthy capacity."""

import numpy as np

from amtm_agents.graph.changes import Changes
from amtm_agents.graph.messages import Messages
from amtm_agents.graph.rhythms import Forecast
from amtm_baselines.model.estimate import Estimate
from amtm_gym import World
from amtm_gym.kernel.curves import HIGH, LOW
from amtm_gym.kernel.metrics import MOST_HIGH_SHARE

NUM_FEATURES = 58

_SPANS = np.array([3.0, 10.0, 40.0, 150.0])[:, None, None]  # s, of the moving averages
_DEVIATION_MEMORY = 40.0  # s
_LEAST_UNREST = 0.01
_CAPACITY_UNREST = 0.3  # how much a capacity's deviation counts, as it changes only now and then
_BOUND = 6.0


class Features:
    """Keeps each link's past through one episode. The bare factors below bring a feature's spread near 1.

    Args:
        world: The scenario.

    Attributes:
        deviation: (2, links) the running standard deviation of each priority's surprises.
        unrest: (links,) the same for surprises of load and of capacity together.
        offered: (links,) admitted in the last period.
    """

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        links = world.network.num_links
        self._delay = scenario.control_delay
        self._keeps_rates = scenario.metering == "arrival"
        self._overtaking = scenario.delay_metric == "packet_delay"
        self._changes = Changes(links)
        self._messages = Messages(world)
        self._surprises = np.zeros((3, 2, links))  # the latest first, by priority
        self._averages = np.zeros((len(_SPANS), 4, links))
        self._step = 0
        self.deviation = np.zeros((2, links))
        self.unrest = np.full(links, _LEAST_UNREST)
        self.offered = np.zeros(links)

    def update(self, seen: dict[str, np.ndarray], estimate: Estimate) -> None:
        """Take in a step.

        Args:
            seen: The observation's parts by name.
            estimate: Updated with it.
        """
        healthy = estimate.paths.capacity
        self._step += 1
        admitted, self._draw, self._draw_square = self._messages.from_paths(seen, estimate)
        self.offered = admitted / healthy
        self._changes.update(seen["capacity"].astype(float), self.offered - seen["overload"])
        self._surprises[1:] = self._surprises[:-1]
        self._surprises[0] = estimate.surprise / healthy
        variance = self.deviation**2
        variance += (self._surprises[0] ** 2 - variance) / min(self._step, _DEVIATION_MEMORY)
        self.deviation = np.sqrt(variance)
        unsteady = _CAPACITY_UNREST * self._changes.deviation
        self.unrest = _LEAST_UNREST + np.sqrt(variance.sum(axis=0) + unsteady**2)

    def table(
        self,
        seen: dict[str, np.ndarray],
        estimate: Estimate,
        forecast: Forecast,
        ahead: np.ndarray,
        scale: np.ndarray,
    ) -> np.ndarray:
        """Lay out the features, once after each `update`.

        Args:
            seen: As given there.
            estimate: Likewise.
            forecast: Of periodic traffic.
            ahead: (links,) the backlog when the next order takes effect.
            scale: (links,) the unit of the action, in which loads are shown too.

        Returns:
            (links, NUM_FEATURES) float32.
        """
        paths = estimate.paths
        capacity = seen["capacity"]
        high = seen["high_load"]
        pressure = estimate.load(estimate.usual_price) / paths.capacity - capacity
        price = np.log1p(3 * estimate.sent[0] / paths.typical_price)
        usual = np.log1p(3 * estimate.usual_price / paths.typical_price)
        draw = np.log(self._draw + 0.1 * self._draw.mean() + 1e-9)
        followed = np.array([high, pressure, price, draw])
        self._averages += (followed - self._averages) / np.minimum(_SPANS, max(self._step - 1, 1))
        high_trend, pressure_trend, price_trend, draw_trend = (followed - self._averages).swapaxes(0, 1)
        lasts = (
            self._changes.time_to_next() - self._delay
        )  # s for which the capacity holds under the next order
        changed = np.clip(1 - lasts, 0.0, 1.0)
        spare = capacity - self._changes.usual

        loads = [
            *self._surprises[:, HIGH],
            *self._surprises[:, LOW],
            *high_trend,
            *pressure_trend,
            pressure,  # the overload that the usual prices would give
            self.offered - capacity,
            seen["backlog"],
            seen["upstream_backlog"],
            ahead,
            *forecast,
            changed * spare,  # the capacity that is expected to go
            self.deviation[LOW],
        ]
        capacities = [
            2 * capacity - 1,
            3 * spare,
            5 * self._changes.deviation,
            changed,
            np.clip(-lasts, 0.0, 2.0),  # changed before the order arrives
            np.clip(2 - lasts, 0.0, 1.0),  # changed in the second after it
        ]
        high_share = np.minimum(high / np.maximum(capacity, 0.01), MOST_HIGH_SHARE)
        state = [
            2 * high - 1,
            2 * (self.offered - high) - 1,
            -np.log1p(-high_share) * self._overtaking,  # how much longer low priority waits
            4 * ahead,
            np.log(self.unrest / 0.05),
            np.log1p(paths.buffer / paths.capacity),
            np.minimum(seen["age"], 3),
        ]
        prices = [
            price - 1,
            usual - 1,
            2 * (price - usual),
            *(2 * price_trend),
            *draw_trend[1:3],
            np.log1p(10 * self._draw_square / np.maximum(self._draw, 1e-12)),  # the size of the flows drawn
        ]
        told = np.array(
            [price - usual, usual - 1, 4 * ahead, 3 * pressure, 5 * self.deviation[LOW], 3 * spare]
        )
        common = [np.log1p(self._delay), self._keeps_rates, self._overtaking, 5 / (4 + self._step)]
        rows = [
            np.arcsinh(np.array(loads) / scale),
            np.array(capacities + state + prices),
            self._messages.from_neighbours(told),
            np.repeat(np.array(common)[:, None], len(scale), axis=1),
        ]
        return np.concatenate(rows, dtype=np.float32).T.clip(-_BOUND, _BOUND)

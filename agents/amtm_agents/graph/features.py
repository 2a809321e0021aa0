"""Each link's past through an episode. Loads and backlogs are shares of the link's healthy capacity."""

import numpy as np

from amtm_agents.graph.inputs import LINK, Setting, input_table
from amtm_agents.graph.messages import Messages
from amtm_baselines.estimation.changes import Changes
from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.rhythms import Foretold
from amtm_gym import World
from amtm_gym.kernel.curves import LOW
from amtm_gym.views.coupling import compiled_coupling

_DEVIATION_MEMORY = 40.0  # s
_LEAST_UNREST = 0.01
_CAPACITY_UNREST = 0.3  # how much a capacity's deviation counts, as it changes only now and then


class Features:
    """Gathers what is known of each link.

    Attributes:
        deviation: (2, links) the running standard deviation of each priority's surprises.
        unrest: (links,) the same for surprises of load and of capacity together.
        offered: (links,) admitted in the last period.
    """

    def __init__(self, world: World) -> None:
        scenario = world.scenario
        links = world.network.num_links
        conditions = scenario.control_delay, scenario.keeps_rates, scenario.counts_overtaking
        delay, keeps_rates, overtaking = map(float, conditions)
        self._setting = Setting(delay, keeps_rates, overtaking, *compiled_coupling(world.network))
        self._changes = Changes(links)
        self._messages = Messages(world)
        self._links = np.zeros(links, LINK)
        self._step = 0
        self.deviation = np.zeros((2, links))
        self.unrest = np.full(links, _LEAST_UNREST)
        self.offered = np.zeros(links)

    def update(self, seen: dict[str, np.ndarray], estimate: NetworkEstimate) -> None:
        """Take in a step's observation by its parts. `estimate` must have taken it in already."""
        healthy = estimate.paths.capacity
        links = self._links
        self._step += 1
        admitted, links["draw"], links["draw_square"] = self._messages.from_paths(seen, estimate)
        self.offered = admitted / healthy
        self._changes.update(seen["capacity"].astype(float), self.offered - seen["overload"])
        surprise = estimate.surprise / healthy
        surprises = links["surprises"]
        surprises[:, 1:] = surprises[:, :-1]
        surprises[:, 0] = surprise.T
        variance = self.deviation**2
        variance += (surprise**2 - variance) / min(self._step, _DEVIATION_MEMORY)
        self.deviation = np.sqrt(variance)
        unsteady = _CAPACITY_UNREST * self._changes.deviation
        self.unrest = _LEAST_UNREST + np.sqrt(variance[0] + variance[1] + unsteady**2)

    def table(
        self,
        seen: dict[str, np.ndarray],
        estimate: NetworkEstimate,
        forecast: Foretold,
        ahead: np.ndarray,
        scale: np.ndarray,
    ) -> np.ndarray:
        """The network's (links, NUM_FEATURES) float32 inputs. Call it once after each `update`.

        `ahead` is the (links,) backlog when the next order takes effect, and `scale` the (links,) unit of the
        action.
        """
        links = self._links
        for name in ("capacity", "backlog", "upstream_backlog", "age"):
            links[name] = seen[name]
        links["high"] = seen["high_load"]
        links["offered"] = self.offered
        links["pressure"] = estimate.load(estimate.usual_price) / estimate.paths.capacity - seen["capacity"]
        links["ahead"] = ahead
        links["price"] = estimate.sent[0]
        links["usual_price"] = estimate.usual_price
        links["usual_capacity"] = self._changes.usual
        links["capacity_deviation"] = self._changes.deviation
        links["lasts"] = self._changes.time_to_next() - self._setting.delay
        links["low_deviation"] = self.deviation[LOW]
        links["unrest"] = self.unrest
        links["scale"] = scale
        links["forecast"].T[:] = forecast
        return input_table(estimate.paths, self._setting, links, self._step)

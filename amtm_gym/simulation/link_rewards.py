"""A reward for each link, from the simulator's true state.

A link pays its own part of the delay and the loss. Utility cannot be split that way, so it pays for the two
ways in which a price wastes some: capacity that lies idle, and a price that is unlike its usual one.

Those costs hardly answer to the price where it is far too low or far too high, and a young policy can get
stuck at either bound. So there is also a hint, which is next to nothing under good control: an overflowing
link pays for being cheap, and a nearly empty one for being dear.
"""

import numpy as np

from amtm_gym.kernel.jit import entry
from amtm_gym.kernel.link_terms import CARRIED, DELAY, IDLE, LOSS, PRICE, TERMS, link_terms
from amtm_gym.simulation.simulator import Simulator
from amtm_gym.views.coupling import Coupling, compiled_coupling
from amtm_gym.views.row_features import SETTLED

COSTS = ("delay_cost", "loss_cost", "idle_cost", "unrest_cost", "hint_cost")

_MEMORY = 100.0  # s, of the usual price. At the present one, cutting the price would make idling free
_IDLE_WEIGHT = 0.7  # prices that leave a margin are above what a further Mbit/s is worth
_UNREST_WEIGHT = 0.35
_ON_ARRIVAL = 0.6  # of both, where flows keep their rates: a queue then comes long after its cause
_CHEAP = 0.3  # typical prices
_SCALE = 2.0
_COMPRESSED_FROM = 3.0  # or a cold start's costs would drown all that follows


@entry
def _charge(
    terms: np.ndarray,
    seconds: float,
    care: float,
    typical_price: float,
    coupling: Coupling,
    usual: np.ndarray,
    costs: np.ndarray,
) -> np.ndarray:
    """Update the (links,) `usual` prices as a mean of `seconds`, fill `costs`, and give the rewards.

    `care` multiplies the weights of idling and of unrest.
    """
    starts, near, shares = coupling
    links = len(usual)
    cheap = _CHEAP * typical_price
    rewards = np.empty(links)
    for e in range(links):
        usual[e] += (terms[PRICE, e] - usual[e]) / seconds
    for e in range(links):
        path_price = usual[e] + cheap
        for i in range(starts[e], starts[e + 1]):
            path_price += shares[i] * usual[near[i]]
        price = terms[PRICE, e]
        idle = terms[IDLE, e]
        emptiness = idle / (idle + terms[CARRIED, e]) if idle > 0.0 else 0.0
        costs[0, e] = terms[DELAY, e]
        costs[1, e] = terms[LOSS, e]
        costs[2, e] = care * _IDLE_WEIGHT * idle * usual[e]
        costs[3, e] = care * _UNREST_WEIGHT * terms[CARRIED, e] * (price - usual[e]) ** 2 / path_price
        costs[4, e] = terms[LOSS, e] * cheap / (price + cheap) + emptiness**4 * idle * price
        total = _SCALE * links * (costs[0, e] + costs[1, e] + costs[2, e] + costs[3, e] + costs[4, e])
        rewards[e] = -_COMPRESSED_FROM * np.arcsinh(total / _COMPRESSED_FROM)
    return rewards


class LinkRewards:
    """Follows one episode of a simulator with one price per link, from its start.

    Each step overwrites `costs`, which is (len(COSTS), links) in units of the network's reward.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        network = simulator.world.network
        self._coupling = compiled_coupling(network)
        self._terms = np.zeros((TERMS, network.num_links))
        self._usual = simulator.link_state().price
        self._is_settled = bool(self._usual.any())
        self.costs = np.zeros((len(COSTS), network.num_links))

    def update(self) -> np.ndarray:
        """The (links,) rewards of the step that was just played. Call it once after each."""
        simulator = self._simulator
        link_terms(simulator.handle, self._terms)
        typical_price = simulator.world.typical_price
        care = _ON_ARRIVAL if simulator.world.scenario.keeps_rates else 1.0
        seconds = SETTLED if self._is_settled else min(float(simulator.steps), _MEMORY)
        return _charge(self._terms, seconds, care, typical_price, self._coupling, self._usual, self.costs)

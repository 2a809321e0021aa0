"""From telemetry to the network's inputs, and from its one output for each link to prices."""

import dataclasses

import numpy as np

from amtm_agents.graph.features import Features
from amtm_baselines.estimation.rhythms import Rhythms
from amtm_baselines.newton import NewtonGains, NewtonLoop
from amtm_gym import World
from amtm_gym.kernel.curves import LOW

MOST_ACTION = 12.0

_REMETERED = NewtonGains(
    margin=-0.004,
    spread=0.3,
    carry=0,
    drain=1.0,
    upstream=0.5,
    floor=0.015,
    ceiling=0.004,
    memory=30,
    detour=0.5,
    horizon=30,
)
_ON_ARRIVAL = dataclasses.replace(
    _REMETERED, margin=0.07, spread=0, drain=0.1, floor=0.6, ceiling=0.06, memory=500, horizon=12
)
# Large flows choose their routes by price, which the solve leaves out. So prices are held nearer to the
# usual ones, by these factors on the deviation of low priority's surprises, beyond that of calm traffic.
_STIFFER = (5.0, 1.5)
_CALM = 0.02
_PACKET_DETOUR = 6.0  # under `packet_delay` a high-priority queue costs far more
_ARRIVAL_SCALE = 0.03  # of the capacity; where flows keep their rates, a second's surprises say little
# Hindsight replays one link, and misses that restless prices misroute new flows. These make up for that.
_FULL_UNREST = 0.06  # the mean unrest from which an action counts in full; calmer networks play down to ...
_LEAST_TRUST = 0.5  # ... this share of it
_ARRIVAL_CAUTION = 0.6  # taken off each action where flows keep their rates


class Controller:
    """One episode of one network. An action is the load that a link aims at, beyond a target like `newton`'s.

    `scale` is the (links,) unit of the action, as a share of the healthy capacity.
    """

    def __init__(self, world: World) -> None:
        self._keeps_rates = world.scenario.keeps_rates
        gains = _ON_ARRIVAL if self._keeps_rates else _REMETERED
        if world.scenario.counts_overtaking:
            gains = dataclasses.replace(gains, detour=_PACKET_DETOUR)
        self.loop = NewtonLoop(world, gains)
        self.features = Features(world)
        self.scale = np.full(world.network.num_links, _ARRIVAL_SCALE)
        self._rhythms = Rhythms(world)
        self._healthy = world.network.capacity
        self._target = np.zeros(world.network.num_links)

    def observe(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        """Take in a step's observation by its parts, and give the network's (links, NUM_FEATURES) inputs."""
        gains = self.loop.gains
        estimate = self.loop.estimate
        estimate.update(seen, gains.upstream)
        self.features.update(seen, estimate)
        unrest = self.features.unrest
        if not self._keeps_rates:
            self.scale = unrest
        forecast = self._rhythms.update(estimate)
        self.loop.backlog = estimate.backlog_ahead(forecast.meanwhile * self._healthy)
        ahead = self.loop.backlog / self._healthy
        room = forecast.coming + gains.spread * unrest + gains.drain * ahead
        self._target = seen["capacity"] * (1 - gains.margin) - room
        return self.features.table(seen, estimate, forecast, ahead, self.scale)

    def tempered(self, action: np.ndarray) -> np.ndarray:
        """A trained policy's (links,) `action`, corrected for what its training does not see."""
        if self._keeps_rates:
            return action - _ARRIVAL_CAUTION
        return action * min(max(float(self.features.unrest.mean()) / _FULL_UNREST, _LEAST_TRUST), 1.0)

    def prices(self, action: np.ndarray) -> np.ndarray:
        """The (links,) prices that meet the targets which a (links,) `action` asks for."""
        unrest = max(float(self.features.deviation[LOW].mean()) - _CALM, 0.0)
        stiffer = _STIFFER[0] * unrest, _STIFFER[1] * unrest
        return self.loop.solve((self._target + self.scale * action) * self._healthy, stiffer)

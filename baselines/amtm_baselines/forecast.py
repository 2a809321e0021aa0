"""`newton` with foresight from telemetry alone, of periodic traffic and of changes of capacity."""

import os
from dataclasses import dataclass

import numpy as np

from amtm_baselines.estimation.changes import Changes
from amtm_baselines.estimation.rhythms import Rhythms
from amtm_baselines.gains import searched
from amtm_baselines.newton import NewtonGains, NewtonLoop, PerEpisode
from amtm_gym import Scenario, World
from amtm_gym.envs.unwrapping import AnyEnv

_CHEAP = 0.3  # typical prices; a link that is cheaper still is treated little differently


@dataclass(frozen=True)
class ForecastGains(NewtonGains):
    """The parameters of `Forecast`. With `rhythm`, `doubt`, `hedge` and `thrift` at 0, it is `Newton`.

    Attributes:
        rhythm: The share of the foretold change of high-priority load that a link makes room for.
        doubt: It leaves this many standard deviations of that forecast free too.
        hedge: How far a link lowers its aim when a change of capacity is due. At 1 it aims at the safe level.
        caution: The safe level is this many standard deviations below the link's usual capacity,
        shelter: and this many more, times the share of its healthy capacity that high priority takes.
        lead: Seconds by which a change is taken to come early.
        thrift: The share by which `spread`, `caution` and `shelter` shrink, for each factor of e by which a
            link is usually dearer than the typical price. Idle capacity costs more there.
    """

    agent = "forecast"

    ceiling: float = searched(1e-4, 10)  # a hedge takes prices far above the usual ones
    rhythm: float = searched(0, 1.5)
    doubt: float = searched(-0.5, 2.5)
    hedge: float = searched(0, 1.5)
    caution: float = searched(-1, 3)
    shelter: float = searched(-2, 6)
    lead: float = searched(-1, 2)
    thrift: float = searched(-0.5, 1.5)

    @classmethod
    def without_effect(cls, scenario: Scenario) -> tuple[str, ...]:
        changing = scenario.capacities is not None or scenario.acting_on("links")
        return super().without_effect(scenario) + (
            () if changing else ("hedge", "caution", "shelter", "lead")
        )


class ForecastLoop(NewtonLoop):
    """The rule for one episode of one network."""

    gains: ForecastGains

    def __init__(self, world: World, gains: ForecastGains) -> None:
        super().__init__(world, gains)
        self._rhythms = Rhythms(world)
        self._changes = Changes(world.network.num_links)
        self._delay = world.scenario.control_delay
        self._paths_on_link = world.network.incidence.T

    def observe(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        gains = self.gains
        estimate = self.estimate
        healthy = estimate.paths.capacity
        self._take_in(seen)
        foretold = self._rhythms.update(estimate)
        self._changes.update(seen["capacity"].astype(float), self._mean_capacity(seen))
        self.backlog = estimate.backlog_ahead(gains.rhythm * foretold.meanwhile * healthy)
        dearness = np.log((estimate.usual_price / estimate.paths.typical_price + _CHEAP) / (1 + _CHEAP))
        care = np.maximum(1 - gains.thrift * dearness, 0.0)
        target = self._aim(self._hedged_capacity(seen["high_load"], care), care * self.deviation)
        return target - (gains.rhythm * foretold.coming + gains.doubt * foretold.doubt) * healthy

    def _mean_capacity(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        """(links,) shares of the healthy ones over the last period: the load admitted, less the overload."""
        paths = self.estimate.paths
        first_hop = paths.start[:-1]
        admitted = seen["arrival_rate"][:, first_hop].sum(axis=0) * paths.capacity[paths.link[first_hop]]
        return self._paths_on_link @ admitted / paths.capacity - seen["overload"]

    def _hedged_capacity(self, high_load: np.ndarray, care: np.ndarray) -> np.ndarray:
        """The (links,) Mbit/s to count on under the next order. A link is never expected to gain capacity."""
        gains = self.gains
        changes = self._changes
        capacity = self.estimate.capacity
        deviations = care * (gains.caution + gains.shelter * high_load)
        safe = (changes.usual - deviations * changes.deviation) * self.estimate.paths.capacity
        lasts = changes.time_to_next() - gains.lead - self._delay  # s, from when the order takes effect
        changed = np.clip(1 - lasts, 0.0, 1.0)  # the share of the order's second
        return capacity - gains.hedge * changed * np.maximum(capacity - safe, 0.0)


class Forecast(PerEpisode):
    """`Newton`, which also makes room for periodic high-priority traffic, and before capacities change.

    It finds both in the episode's telemetry, and nothing in it is trained.

    Args:
        env: An environment with `action="price"` and `observation="virtual_queues"`.
        tuned: A file that `amtm tune --agent forecast` wrote, in place of the shipped results.
        **gains: Fields of `ForecastGains`. The rest are as tuned for the scenario.

    Raises:
        AMTMError: If `env` or the file does not suit, or a gain is unknown or out of range.
    """

    def __init__(self, env: AnyEnv, tuned: str | os.PathLike[str] | None = None, **gains: float) -> None:
        super().__init__(env)
        self.gains = ForecastGains.for_world(self.world, tuned, gains)

    def _new_loop(self) -> ForecastLoop:
        return ForecastLoop(self.world, self.gains)

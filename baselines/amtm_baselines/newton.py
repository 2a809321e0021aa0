"""A model-based rule on telemetry alone: infer the flows, then solve for the prices that fit them."""

import os
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from amtm_baselines.agent import Agent
from amtm_baselines.estimation.detours import with_detours
from amtm_baselines.estimation.dual import clearing_prices, offered_load
from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.gains import Gains, searched
from amtm_gym import AMTMError, Scenario, World
from amtm_gym.envs.unwrapping import AnyEnv

_NEWTON_STEPS = 3
_LEAST_TARGET = 0.2  # of the capacity; a lower one takes so high a price that the usual price runs away
_VARIANCE_MEMORY = 30.0  # s


@dataclass(frozen=True)
class NewtonGains(Gains):
    """The parameters of `Newton`. A link's surprise is the load that the last report did not foretell.

    Attributes:
        margin: The share of its capacity that each link aims to leave free.
        spread: It leaves this many standard deviations of its surprises free too,
        carry: and this share of the last one.
        drain: The share of the predicted backlog to drain in a second.
        upstream: The share of what is queued before a link that counts as its own backlog.
        floor: The share of its capacity that a link leaves unused, for each typical price by which it is
            cheaper than usual. It keeps a link that is free by chance from drawing flows that stay for long.
        ceiling: The overload that it accepts, for each typical price by which it is dearer than usual.
        memory: Seconds over which the usual price is averaged.
        detour: What it must save high-priority flows to avoid a link that they fill, before the rule lets
            them queue there to divert later ones. The unit is the link's capacity at the typical price.
        horizon: Where flows keep their rates, the seconds of arrivals with which to reach the target.
    """

    agent = "newton"
    may_be_zero = ("drain",)

    margin: float = searched(-0.05, 0.25)
    spread: float = searched(-0.5, 2.5)
    carry: float = searched(-1, 1.5)
    drain: float = searched(0.02, 4)
    upstream: float = searched(-0.5, 1.5)
    floor: float = searched(1e-3, 10)
    ceiling: float = searched(1e-3, 10)
    memory: float = searched(2, 1000)
    detour: float = searched(0.01, 30)
    horizon: float = searched(2, 300)

    @classmethod
    def without_effect(cls, scenario: Scenario) -> tuple[str, ...]:
        return ("detour",) if scenario.keeps_rates else ("horizon",)


class NewtonLoop:
    """The rule for one episode of one network, in two halves, so that a learner can choose its own target.

    `deviation` is the (links,) running standard deviation of the surprises, in Mbit/s. `backlog` is the
    (links,) Mbit that will be queued when the next order takes effect.
    """

    def __init__(self, world: World, gains: NewtonGains) -> None:
        self.gains = gains
        self.estimate = NetworkEstimate(world, gains.memory)
        self.deviation = np.zeros(world.network.num_links)
        self.backlog = np.zeros(world.network.num_links)
        self._turnover = None  # (classes,) the share of the flows that is replaced within the horizon
        if world.scenario.keeps_rates:
            lifetime = np.mean([c.duration for c in world.classes], axis=1)
            self._turnover = np.minimum(gains.horizon / lifetime, 1.0)

    def observe(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        """Take in a step's observation by its parts, and give the (links,) Mbit/s that the rule aims at."""
        self._take_in(seen)
        self.backlog = self.estimate.backlog_ahead()
        return self._aim(self.estimate.capacity, self.deviation)

    def _take_in(self, seen: dict[str, np.ndarray]) -> None:
        self.estimate.update(seen, self.gains.upstream)
        surprise = self.estimate.surprise.sum(axis=0)
        self.deviation = np.sqrt(self.deviation**2 + (surprise**2 - self.deviation**2) / _VARIANCE_MEMORY)

    def _aim(self, capacity: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """The target for a capacity and a standard deviation of the surprises, all (links,) Mbit/s."""
        gains = self.gains
        surprise = self.estimate.surprise.sum(axis=0)
        room = gains.spread * deviation + gains.carry * surprise + gains.drain * self.backlog
        return capacity * (1 - gains.margin) - room

    def solve(self, target: np.ndarray, stiffer: tuple[float, float] = (0.0, 0.0)) -> np.ndarray:
        """The (links,) prices at which the estimated flows offer each link its `target` Mbit/s.

        `stiffer` is added to the gains `floor` and `ceiling`.
        """
        estimate = self.estimate
        groups = estimate.groups
        usual = estimate.usual_price
        target = np.maximum(target, _LEAST_TARGET * estimate.capacity)
        if not len(groups.path):
            return estimate.sent[0]
        if self._turnover is not None:  # only the flows that arrive will respond
            groups = groups._replace(flows=groups.flows * self._turnover[groups.flow_class])
            target = target - estimate.load(usual) + offered_load(estimate.paths, groups, usual)
        stiffness = self.gains.floor + stiffer[0], self.gains.ceiling + stiffer[1]
        price = clearing_prices(
            estimate.paths, groups, target, estimate.sent[0], usual, stiffness, _NEWTON_STEPS
        )
        if self._turnover is not None:
            return price
        return with_detours(
            estimate.paths, groups, price, usual, estimate.capacity, self.backlog, self.gains.detour
        )


class PerEpisode(Agent):
    """An agent that follows each environment of a batch with a loop of its own, from its virtual queues.

    Raises:
        AMTMError: Unless `env` has `action="price"` and `observation="virtual_queues"`.
    """

    observation = "virtual_queues"

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        if self.layout.observation != self.observation:
            raise AMTMError(f"{type(self).__name__} needs an environment with observation='virtual_queues'")
        self._loops: dict[int, Any] = {}

    @abstractmethod
    def _new_loop(self) -> Any:
        """What is remembered of one episode."""

    def _prices(self, loop: Any, seen: dict[str, np.ndarray]) -> np.ndarray:
        """One episode's next (links,) prices."""
        return loop.solve(loop.observe(seen))

    def restart(self, starting: np.ndarray) -> None:
        """Forget the past where the (batch,) bool array `starting` is True."""
        for index in np.flatnonzero(starting).tolist():
            self._loops[index] = self._new_loop()

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Solve for each environment in turn.

        Returns:
            (batch, links) actions.
        """
        prices = [self._prices(self._loops[i], self.layout.split(row)) for i, row in enumerate(observation)]
        return self.layout.action_from_prices(prices)


class Newton(PerEpisode):
    """Infers each path's flows from its admitted rate, and takes Newton steps on the dual of their utility.

    Args:
        env: An environment with `action="price"` and `observation="virtual_queues"`.
        tuned: A file that `amtm tune --agent newton` wrote, in place of the shipped results.
        **gains: Fields of `NewtonGains`. The rest are as tuned for the scenario.

    Raises:
        AMTMError: If `env` or the file does not suit, or a gain is unknown or out of range.
    """

    def __init__(self, env: AnyEnv, tuned: str | os.PathLike[str] | None = None, **gains: float) -> None:
        super().__init__(env)
        self.gains = NewtonGains.for_world(self.world, tuned, gains)

    def _new_loop(self) -> NewtonLoop:
        return NewtonLoop(self.world, self.gains)

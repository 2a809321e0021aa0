"""The two environments of a comparison. To an agent they look alike."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, SupportsIndex

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from amtm_bench.packets.brokers import Brokers
from amtm_bench.packets.measures import Scorer, telemetry
from amtm_bench.packets.process import Ns3Process
from amtm_bench.packets.scaling import Setup
from amtm_bench.packets.schedule import changes_by_period
from amtm_gym import AMTMEnv, AMTMError, World

Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]

_STEERING = ("high_queue_delay", "queue_delay")  # by priority
_KNOWN_TO_THE_SERVER = ("age", "price", "sent_price")
_ALIKE_ON_BOTH = ("price", "offered", "live_flows", "control_messages", "admission_wait")


class FluidEnv(AMTMEnv):
    """`AMTMEnv`, with the mean link price in force as `price` in `info`."""

    def step(self, action: ArrayLike) -> Step:
        observation, reward, terminated, truncated, info = super().step(action)
        info["price"] = float(self.layout.split(observation)["price"].mean())
        return observation, reward, terminated, truncated, info


def _refuse(what: str) -> NoReturn:
    raise AMTMError(f"on packets an agent has telemetry alone, and cannot use {what}")


class PacketEnv(FluidEnv):
    """The same flows as packets on ns-3, whose counters give the observation, the reward and the metrics.

    The fluid runs alongside under the same prices, for two purposes. Its server turns actions into prices,
    from ns-3's telemetry. And its queueing delays steer least-delay routing: scaled packets queue for
    milliseconds where real ones would for microseconds, and brokers must not route around that.

    `on_step` is called after each step, and `modes` are the `action` and `observation` of `AMTMEnv`.
    """

    def __init__(
        self,
        world: World,
        program: Path,
        setup: Setup,
        on_step: Callable[[], None] = lambda: None,
        **modes: Any,
    ) -> None:
        super().__init__(world, **modes)
        self._program = program
        self._setup = setup
        self._on_step = on_step
        self._fluid = super().simulator
        self._process: Ns3Process | None = None
        self._played: int | None = None  # the periods that ns-3 has finished; None during a reset

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """As `AMTMEnv.reset`, in a new ns-3 process."""
        self._played = None
        observation, info = super().reset(seed=seed, options=options)
        episode = self._fluid.episode
        assert episode is not None
        self.close()
        self._process = Ns3Process(
            self._program, self.world, self._setup, int(self.np_random.integers(2**53))
        )
        self._brokers = Brokers(episode, self.layout.split(observation)["price"].astype(float))
        self._scorer = Scorer(self.world)
        self._link_changes = changes_by_period(episode)
        self._capacities = episode.capacities()
        self._stale = episode.stale
        self._share = np.ones(self.network.num_links)
        self._observation = observation.copy()
        self._played = 0
        return observation, info

    def step(self, action: ArrayLike) -> Step:
        """As `AMTMEnv.step`, but `info` lacks `in_transit`."""
        self.check_running()
        assert self._process is not None
        period = self.elapsed_steps
        if self._played != period:
            raise ResetNeeded("a step or a reset on packets was cut short; call reset()")
        delays = self._brief_the_server()
        fluid_observation, _, terminated, truncated, fluid_info = super().step(action)
        known = self.layout.split(fluid_observation)
        admitted = self._brokers.play(known["sent_price"], delays)
        if self._setup.sources == "paced":  # one source a lane, as smooth as many at full rate would be
            admitted.changes[:, 1] = admitted.changes[:, 2]
        link_changes = self._link_changes.get(period, np.zeros((0, 3)))
        counted = self._process.play(link_changes, admitted.changes)
        capacity = next(self._capacities)
        for _, link, share in link_changes:
            self._share[int(link)] = share

        self._take_in(known, telemetry(self.world, counted, capacity, self._share), self._stale[period])

        info = self._scorer.metrics(admitted, counted, capacity)
        info |= {name: fluid_info[name] for name in _ALIKE_ON_BOTH}
        reward = info["reward_utility"] + info["reward_delay"] + info["reward_loss"]
        self._played = period + 1
        self._on_step()
        return self._observation.copy(), reward, terminated, truncated, info

    def _take_in(self, known: dict[str, np.ndarray], report: dict[str, np.ndarray], is_lost: bool) -> None:
        """Update the observation from the server's own parts and, unless it is lost, ns-3's report."""
        for name, part in self.layout.split(self._observation).items():
            if name in _KNOWN_TO_THE_SERVER:
                part[:] = known[name]
            elif name not in report:
                raise AMTMError(
                    f"ns-3 does not measure {name!r}, which is part of "
                    f"observation={self.layout.observation!r}; play this agent on the fluid"
                )
            elif not is_lost:
                part[:] = report[name]
        self._observation.clip(*self.layout.bounds(), out=self._observation)

    def _brief_the_server(self) -> np.ndarray:
        """Give the fluid's server ns-3's last report, but for the (2, links) delays that steer routing."""
        seen = self.layout.split(self._fluid.observation)
        for name, part in self.layout.split(self._observation).items():
            if name not in _STEERING:
                seen[name][:] = part
        return np.array([seen[name] for name in _STEERING])

    @property
    def simulator(self) -> NoReturn:
        """Refused, since it holds the fluid's state and not the packets'."""
        _refuse("the simulator")

    def started(self) -> NoReturn:
        """Refused likewise, and with it every view of the true state."""
        _refuse("link_state(), flows_per_path(), live_flows() or episode")

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        _refuse("the environment's state, or a copy of it")

    def close(self) -> None:
        """End the ns-3 process."""
        if self._process is not None:
            self._process.close()

"""The Gymnasium environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError, check_choice, check_number
from amtm_gym.base.frozen import SetOnce
from amtm_gym.envs.seeding import SeededEnv, check_whole
from amtm_gym.envs.time_limit import SpecWithLength
from amtm_gym.simulation.episode import Episode
from amtm_gym.simulation.footprint import check_footprint
from amtm_gym.simulation.link_state import LinkState, LiveFlows
from amtm_gym.simulation.simulator import Simulator
from amtm_gym.views.layout import ACTIONS, OBSERVATIONS, Layout, as_numbers
from amtm_gym.world import World
from amtm_gym.world.network import Network
from amtm_gym.world.scenario_files import ScenarioSource, build_world

if TYPE_CHECKING:
    from amtm_gym.rendering import Viewer

RENDER_MODES = ["human", "rgb_array", "ansi"]


class SimulatedEnv(SetOnce, SeededEnv):
    """Seeding, episode ends and rendering, shared by the pricing and the periodic environment.

    Before the first `reset`, `episode` and the methods that give the true state raise `ResetNeeded`.

    Args:
        world: The network, traffic and settings.
        layout: What the simulator's actions and observations mean.
        render_mode: One of `RENDER_MODES`, or None.

    Raises:
        AMTMError: If the render mode is unknown, or an episode would not fit in memory.
    """

    world: World
    network: Network
    layout: Layout
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    spec: Any = SpecWithLength()
    _next_world: World | None = None
    _set_once = ("world", "network", "layout")

    def __init__(self, world: World, layout: Layout, render_mode: str | None) -> None:
        check_footprint(world, layout)
        vars(self).update(world=world, network=world.network, layout=layout)  # whatever a subclass has noted
        self.render_mode = (
            render_mode if render_mode is None else check_choice("render_mode", render_mode, RENDER_MODES)
        )
        self._simulator = Simulator(world, layout)
        self._episode_steps = world.scenario.episode_steps
        self._viewer: Viewer | None = None
        if self.render_mode:
            from amtm_gym import rendering

            self._viewer = rendering.Viewer(world, self.render_mode)

    @property
    def arrival_rate(self) -> float:
        """Flows/s, `load` included. A rate that is set takes effect at the next `reset`.

        Raises:
            AMTMError: On setting a rate that `World.with_arrival_rate` refuses, or that outgrows memory.
        """
        return (self._next_world or self.world).arrival_rate

    @arrival_rate.setter
    def arrival_rate(self, rate: float) -> None:
        if not hasattr(self, "world"):  # a subclass notes its argument before this class is built
            return
        self._next_world = self.check_rate(rate)

    def check_rate(self, rate: float, copies: int = 1) -> World:
        """The world at that rate, if so many `copies` fit. It is not part of the public interface."""
        if check_number("arrival_rate", rate) == self.world.arrival_rate:
            return self.world
        world = self.world.with_arrival_rate(rate)
        check_footprint(world, self.layout, copies)
        return world

    def _last_episode(self) -> tuple[int, int] | None:
        last = self._simulator.episode
        return (last.seed, last.number) if last else None

    def _observe(self) -> Any:
        return self._simulator.observation.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with empty queues. Prices start at zero, unless flows are metered on arrival.

        Args:
            seed: Starts its episode 0. None goes on to the last seed's next episode or, the first time, takes
                `np_random_seed`. After `np_random` was assigned, it draws a seed from that.
            options: `{"episode": n}` picks the episode's number.

        Returns:
            The first observation, and an `info` with the keys of `step`'s. No period has run, so each is 0.

        Raises:
            AMTMError: If an option is unknown, or the seed or number is not a whole number of at least 0.
        """
        simulator = self._simulator
        seed, number = self._next_episode(seed, options)
        simulator.torn = True
        vars(self)["world"] = self._next_world or self.world
        self._next_world = None
        simulator.start(Episode(self.world, seed, number))
        observation = self._observe()
        simulator.torn = False
        if self._viewer:
            self._viewer.reset()
            if self.render_mode == "human":
                self.render()
        return observation, dict.fromkeys(self._simulator.metric_names, 0.0)

    def check_running(self) -> None:
        """Refuse a step outside an episode, or in a torn one. It is not part of the public interface."""
        check_whole(self._simulator.torn)
        if self._simulator.episode is None:
            raise ResetNeeded("call reset() before step()")
        if self._simulator.steps >= self._episode_steps:
            raise ResetNeeded(f"the episode ended after {self._episode_steps} steps; call reset()")

    def _advance(self, action: np.ndarray) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        simulator.torn = True
        has_played = simulator.step(action)
        observation = self._observe()
        simulator.torn = False
        if not has_played:
            raise AMTMError(f"the action contains NaN at index {np.flatnonzero(np.isnan(action))[0]}")
        results = simulator.results.tolist()
        info = dict(zip(simulator.metric_names, results, strict=False))
        if self._viewer:
            self.show(info)
        truncated = simulator.steps == self._episode_steps
        return observation, results[-1], False, truncated, info

    def show(self, info: dict[str, float]) -> None:
        """Add a step's `info` to the charts, and draw it in "human" mode. It needs a render mode."""
        assert self._viewer is not None
        self._viewer.record(info)
        if self.render_mode == "human":
            self.render()

    @property
    def simulator(self) -> Simulator:
        """The simulator, for the project's other environments. It is not part of the public interface."""
        return self._simulator

    @property
    def episode(self) -> Episode:
        """The traffic and failures being played."""
        return self.started().episode  # type: ignore[return-value]

    def started(self) -> Simulator:
        """The simulator, once it has an episode, running or ended. It is not part of the public interface."""
        check_whole(self._simulator.torn)
        if self._simulator.episode is None:
            raise ResetNeeded("call reset() first")
        return self._simulator

    def link_state(self) -> LinkState:
        """The true load, price, queue and capacity of each link."""
        return self.started().link_state()

    def flows_per_path(self) -> np.ndarray:
        """(classes, paths) flows now on each candidate path."""
        return self.started().flows_per_path()

    def live_flows(self) -> LiveFlows:
        """The class, path, end and rate of each flow that is on a path."""
        return self.started().live_flows()

    @property
    def elapsed_steps(self) -> int:
        """How many steps of this episode have been played."""
        return self._simulator.steps

    def render(self) -> Any:
        """Show the network after the last step.

        Returns:
            A (height, width, 3) uint8 picture under "rgb_array", and text under "ansi". None under "human",
            and with a warning where there is no render mode.

        Raises:
            ResetNeeded: With a render mode, before the first `reset`.
        """
        if self._viewer is None:
            gym.logger.warn("render() needs a render_mode; pass one to gym.make")
            return None
        return self._viewer.render(self.link_state())

    def close(self) -> None:
        """Close the window, if one is open. Calling it again does no harm."""
        if self._viewer:
            self._viewer.close()


class AMTMEnv(SimulatedEnv):
    """Price the links of a wide-area network. One step is one control period of 1 s.

    Brokers at the edge route and meter every flow from the prices, which reach them `control_delay` after
    the step begins.

    Action, a `Box(-1, 1, float32)`, clipped to its bounds:
        - "price": one per link. -1 is free, 0 is the typical price (0.1) and 1 is 50 times that.
        - "price_change": one per link; scales `price + 0.03` by `exp(0.15 a + 0.5 a ** 3)`.
        - "step_size": NIPU sets the prices, with `n = 1e-6 * 1000 ** a[0]` and `mu = 1e-5 * 100 ** a[1]`.
        - "class_price": as "price", for each class in turn.

    Observation, a flat `Box` whose parts `layout.split` names:
        - "links": the telemetry summed per link, over the link's capacity, and the prices.
        - "virtual_queues": the same, then each virtual queue's arrival rate, departure rate and backlog.

    Reward: `utility_ratio - delay_weight * (flow_delay + admission_wait) - loss_weight * loss`, with
    the scenario's `delay_metric` for `flow_delay`. `info` holds its terms and every other metric, as floats.

    An episode is truncated after `episode_steps` steps (600), and never terminates.

    Args:
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        action: One of the action modes above.
        observation: One of the observation modes above.
        render_mode: "human", "rgb_array", "ansi" or None.
        **options: Fields of `Scenario`, which override the scenario's.

    Raises:
        AMTMError: If an argument is unusable. It is a `FileFormatError` if a file is the cause, and a
            `TypeError` too if a keyword is unknown.

    >>> import gymnasium as gym
    >>> env = gym.make("amtm_gym:AMTM-GlobalNet-v0")
    >>> observation, info = env.reset(seed=0)
    >>> action = env.unwrapped.action_from_prices([0.08] * env.unwrapped.network.num_links)
    >>> observation, reward, terminated, truncated, info = env.step(action)
    >>> round(float(env.unwrapped.layout.split(observation)["price"][0]), 4)
    0.08
    """

    def __init__(
        self,
        scenario: ScenarioSource | World = "AMTM-GlobalNet-v0",
        *,
        action: str = "price",
        observation: str = "links",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        check_choice("action", action, ACTIONS)
        check_choice("observation", observation, OBSERVATIONS)
        world = build_world(scenario, options)
        super().__init__(world, Layout(world, action, observation), render_mode)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self.layout.action_size,), np.float32)
        self.observation_space = gym.spaces.Box(*self.layout.bounds(), dtype=np.float32)

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Send prices, and run one period of 1 s.

        Args:
            action: Numbers in the shape of `action_space`, which are clipped to between -1 and 1.

        Returns:
            Observation, reward, terminated (never), truncated, and the metrics as `info`.

        Raises:
            AMTMError: If the action has another shape, holds NaN or is not numbers. Nothing changes.
            ResetNeeded: Before `reset`, or after the episode's end.
        """
        self.check_running()
        values = as_numbers("the action", action)
        if values.shape != (self.layout.action_size,):
            raise AMTMError(f"the action must have shape {self.action_space.shape}, not {values.shape}")
        return self._advance(values)

    def action_from_prices(self, prices: ArrayLike) -> np.ndarray:
        """The member of `action_space` that sets these prices, as `Layout.action_from_prices` gives it."""
        return self.layout.action_from_prices(prices)

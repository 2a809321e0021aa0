"""The same network under a periodic scheme, whose brokers take rates in place of prices."""

from typing import Any

import gymnasium as gym
import numpy as np

from amtm_gym.base.errors import AMTMError
from amtm_gym.envs.single import SimulatedEnv
from amtm_gym.views.layout import Layout, as_numbers
from amtm_gym.world import World
from amtm_gym.world.scenario_files import ScenarioSource, build_world

_LARGE = 1e15


class PeriodicEnv(SimulatedEnv):
    """Allocate bandwidth to groups of flows; a group is one class on one node pair.

    Observation: `flows` (classes, pairs), the flows that run or wait at the period's end, and `capacity`
    (links,) in Mbit/s. A lost report (`stale_telemetry`) repeats the previous observation.

    Action: `rates` (classes, paths), each group's quota in Mbit/s on each of its paths, and `places`
    (classes, pairs). A group's running flows share its quotas equally, up to their demand. A new flow starts
    at once if fewer than `places` run in its group. Otherwise it waits for the first allocation that was
    made after it arrived, and then runs its full duration.

    Traffic, queues, control delay, reward and `info` are those of `AMTMEnv`.

    Args:
        scenario: A registered ID, a TOML or JSON file, a `Scenario`, or a `World` to share.
        render_mode: "human", "rgb_array", "ansi" or None.
        **options: Fields of `Scenario`, which override the scenario's.

    Raises:
        AMTMError: If an argument is unknown or unusable; `FileFormatError` if a file is the cause.
    """

    def __init__(
        self,
        scenario: ScenarioSource | World = "AMTM-GlobalNet-v0",
        *,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        world = build_world(scenario, options)
        super().__init__(world, Layout(world, "rates", "links"), render_mode)
        network = world.network
        classes = len(world.classes)
        groups = classes, network.num_pairs
        self._action_shapes = {"rates": (classes, network.num_paths), "places": groups}
        self.action_space = _boxes(self._action_shapes)
        self.observation_space = _boxes({"flows": groups, "capacity": (network.num_links,)})
        self._report: dict[str, np.ndarray] = {}

    def _observe(self) -> dict[str, np.ndarray]:
        simulator = self._simulator
        if simulator.steps == 0 or not (simulator.episode and simulator.episode.stale[simulator.steps - 1]):
            capacity = simulator.link_state().capacity * self.network.capacity
            self._report = {"flows": simulator.flows_per_pair(), "capacity": capacity}
        return {name: values.copy() for name, values in self._report.items()}

    def step(self, action: Any) -> tuple[dict[str, np.ndarray], float, bool, bool, dict[str, Any]]:
        """Send an allocation, and run one period of 1 s.

        Args:
            action: `rates` (classes, paths) in Mbit/s and `places` (classes, pairs). Negative values count as
                0.

        Returns:
            Observation, reward, terminated (never), truncated and `info`. Its `control_messages` counts the
            groups that reported flows and the quotas above 0.

        Raises:
            AMTMError: If the action has other keys or shapes, holds NaN or is not numbers. Nothing changes.
            ResetNeeded: Before `reset`, or after the episode's end.
        """
        self.check_running()
        if not isinstance(action, dict) or action.keys() != self._action_shapes.keys():
            raise AMTMError("the action must be a dictionary of 'rates' and 'places'")
        parts = {name: as_numbers(name, action[name]).clip(0.0, _LARGE) for name in self._action_shapes}
        for name, shape in self._action_shapes.items():
            if parts[name].shape != shape:
                raise AMTMError(f"{name} must have shape {shape}, not {parts[name].shape}")
        messages = np.count_nonzero(self._report["flows"]) + np.count_nonzero(parts["rates"])
        result = self._advance(np.concatenate([values.ravel() for values in parts.values()]))
        result[-1]["control_messages"] = float(messages)
        return result


def _boxes(shapes: dict[str, Any]) -> gym.spaces.Dict:
    return gym.spaces.Dict(
        {name: gym.spaces.Box(0.0, _LARGE, shape, np.float64) for name, shape in shapes.items()}
    )

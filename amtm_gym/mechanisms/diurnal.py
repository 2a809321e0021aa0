"""Demand that drifts with the time of day."""

from dataclasses import dataclass

import numpy as np

from amtm_gym.base.errors import check_field
from amtm_gym.flows.draws import FlowBatch
from amtm_gym.mechanisms.mechanism import Mechanism, Stage

_DAWN = 2


def _time_zones(stage: Stage) -> np.ndarray:
    """(2, pairs) the phase in the day of each pair's two nodes."""
    west_to_east = np.argsort(np.argsort(stage.longitude, kind="stable"))
    return (2 * np.pi * west_to_east / len(west_to_east))[stage.pairs.T]


@dataclass(frozen=True)
class Diurnal(Mechanism):
    """A compressed day: the arrival rate swings, and a hot spot travels from east to west.

    Attributes:
        period: The day's length in s, at least 1.
        swing: Amplitude of the arrival rate, over its mean; from 0 to 1.
        hot_spot: Amplitude of each node's activity, over its mean; from 0 to 1.

    Raises:
        AMTMError: If a number is out of range.
    """

    period: float = 600.0
    swing: float = 0.4
    hot_spot: float = 0.7

    description = "drifting demand"
    streams = (_DAWN,)
    acts_on = "arrivals"

    def __post_init__(self) -> None:
        check_field(self, "period", 1, 1e7)
        check_field(self, "swing", 0, 1)
        check_field(self, "hot_spot", 0, 1)

    def _level(self, phase: np.ndarray | float, zones: np.ndarray) -> np.ndarray:
        """The rate over its mean at phases of the day, between nodes in these (2, n) time zones."""
        activity = 1 + self.hot_spot * np.sin(phase + zones)
        return (1 + self.swing * np.sin(phase)) * activity[0] * activity[1]

    def plan(self, stage: Stage) -> tuple[float, np.ndarray]:
        """The day's phase at time 0, and the time zones."""
        return 2 * np.pi * stage.stream(_DAWN).random(), _time_zones(stage)

    def peak_level(self) -> float:
        return (1 + self.swing) * (1 + self.hot_spot) ** 2

    def busiest_level(self, stage: Stage) -> float:
        zones = _time_zones(stage)
        return max(self._level(phase, zones) @ stage.pair_share for phase in np.linspace(0, 2 * np.pi, 24))

    def level(self, stage: Stage, plan: tuple[float, np.ndarray], flows: FlowBatch) -> np.ndarray:
        dawn, zones = plan
        return self._level(dawn + 2 * np.pi * flows.start / self.period, zones[:, flows.pair])

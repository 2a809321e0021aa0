"""The network's inputs, as one row for each link. The bare factors bring each input's spread near 1."""

import math
from typing import NamedTuple

import numpy as np

from amtm_baselines.estimation.paths import Paths
from amtm_gym.kernel.curves import HIGH, LOW, Record
from amtm_gym.kernel.jit import entry, inline
from amtm_gym.kernel.metrics import MOST_HIGH_SHARE

NUM_FEATURES = 62
SPANS = np.array([3.0, 10.0, 40.0, 150.0])
"""Seconds over which the moving averages of `TRENDS` are taken."""
TRENDS = _HIGH_LOAD, _PRESSURE, _PRICE, _DRAW = range(4)
_SLOW = 2  # the span against which the whole network's rise is told

LINK = np.dtype(
    [
        ("capacity", "f8"),
        ("high", "f8"),  # the high-priority load
        ("offered", "f8"),  # the whole load admitted
        ("pressure", "f8"),  # the overload that the usual prices would give
        ("backlog", "f8"),
        ("upstream_backlog", "f8"),
        ("ahead", "f8"),  # the backlog when the next order takes effect
        ("age", "f8"),  # of the report
        ("price", "f8"),  # the last one sent
        ("usual_price", "f8"),
        ("draw", "f8"),  # the traffic that the prices draw, as `Messages.from_paths` gives it, ...
        ("draw_square", "f8"),  # ... and the same by squared shares
        ("usual_capacity", "f8"),
        ("capacity_deviation", "f8"),
        ("lasts", "f8"),  # s for which the capacity should hold under the next order
        ("low_deviation", "f8"),  # of low priority's surprises
        ("unrest", "f8"),
        ("scale", "f8"),  # the unit of the action, in which loads are shown too
        ("forecast", "f8", 4),
        ("surprises", "f8", (3, 2)),  # the latest first, by priority
        ("averages", "f8", (len(TRENDS), len(SPANS))),
    ]
)
"""What is known of a link. Loads, capacities and backlogs are shares of its healthy capacity."""

_BOUND = 6.0
_TOLD = 6  # inputs that a link passes to its neighbours


class Setting(NamedTuple):
    """What all links share, and who hears whom."""

    delay: float  # s
    keeps_rates: float  # 1 or 0
    overtaking: float  # `Scenario.counts_overtaking`, as 1 or 0
    first: np.ndarray  # (links + 1,) each link's first entry in the next two
    neighbour: np.ndarray
    weight: np.ndarray


@inline
def _put(row: np.ndarray, at: int, values: tuple[float, ...]) -> int:
    for i in range(len(values)):
        row[at + i] = values[i]
    return at + len(values)


@inline
def _trend(link: Record, which: int, value: float, step: int) -> tuple[float, float, float, float]:
    """Move a quantity's averages on, and give its lead over each."""
    averages = link.averages[which]
    for i in range(len(SPANS)):
        averages[i] += (value - averages[i]) / min(SPANS[i], max(step - 1, 1))
    return value - averages[0], value - averages[1], value - averages[2], value - averages[3]


@inline
def _changed_within(link: Record, end: float) -> float:
    """Of the second that ends this long after the next order, the share that has a new capacity."""
    return min(max(end - link.lasts, 0.0), 1.0)


@inline
def _loads(link: Record, row: np.ndarray, step: int) -> int:
    """The inputs that are loads. They have heavy tails, which a root tames."""
    at = 0
    for surprise in link.surprises:
        at = _put(row, at, (surprise[HIGH], surprise[LOW]))
    at = _put(row, at, _trend(link, _HIGH_LOAD, link.high, step))
    at = _put(row, at, _trend(link, _PRESSURE, link.pressure, step))
    for change in link.forecast:
        at = _put(row, at, (change,))
    going = _changed_within(link, 1.0) * (link.capacity - link.usual_capacity)
    at = _put(row, at, (link.pressure, link.offered - link.capacity, going, link.low_deviation))
    at = _put(row, at, (link.backlog, link.upstream_backlog, link.ahead))
    for i in range(at):
        load = row[i] / link.scale
        row[i] = load / math.sqrt(1 + 0.7 * abs(load))
    return at


@inline
def _state(link: Record, row: np.ndarray, at: int, overtaking: float) -> int:
    high_share = min(link.high / max(link.capacity, 0.01), MOST_HIGH_SHARE)
    longer_wait = -math.log1p(-high_share) * overtaking
    at = _put(row, at, (2 * link.high - 1, 2 * (link.offered - link.high) - 1, longer_wait))
    at = _put(row, at, (math.log(link.unrest / 0.05), min(link.age, 3.0)))
    at = _put(row, at, (2 * link.capacity - 1, 5 * link.capacity_deviation))
    # How far a change of capacity falls before the next order, under it, and in the second after it.
    before = min(max(-link.lasts, 0.0), 2.0)
    return _put(row, at, (before, _changed_within(link, 1.0), _changed_within(link, 2.0)))


@entry
def input_table(paths: Paths, setting: Setting, links: np.ndarray, step: int) -> np.ndarray:
    """The (links, NUM_FEATURES) float32 inputs, from (links,) `LINK` records.

    Call it once in each step, since it moves their averages on. `step` counts the observations so far, this
    one included.
    """
    table = np.zeros((len(links), NUM_FEATURES), np.float32)
    least_draw = 1e-9
    for link in links:
        least_draw += 0.1 * link.draw / len(links)
    at = 0
    high_rise = 0.0  # of the whole network
    price_rise = 0.0
    for i in range(len(links)):
        link = links[i]
        row = table[i]
        at = _state(link, row, _loads(link, row, step), setting.overtaking)
        price = math.log1p(3 * link.price / paths.typical_price)
        usual = math.log1p(3 * link.usual_price / paths.typical_price)
        trend = _trend(link, _PRICE, price, step)
        at = _put(row, at, (price - 1, 2 * trend[0], 2 * trend[1], 2 * trend[2], 2 * trend[3]))
        high_rise += 20 * (link.high - link.averages[_HIGH_LOAD, _SLOW]) / len(links)
        price_rise += 5 * trend[_SLOW] / len(links)
        trend = _trend(link, _DRAW, math.log(link.draw + least_draw), step)
        flow_size = math.log1p(10 * link.draw_square / max(link.draw, 1e-12))
        at = _put(row, at, (trend[1], trend[2], flow_size, math.log1p(paths.buffer[i] / paths.capacity[i])))
        spare = link.capacity - link.usual_capacity
        at = _put(row, at, (2 * (price - usual), usual - 1, 4 * link.ahead))
        at = _put(row, at, (3 * link.pressure, 5 * link.low_deviation, 3 * spare))
    shared = (math.log1p(setting.delay), setting.keeps_rates, setting.overtaking, 5 / (4 + step))
    for i in range(len(links)):
        for entry_at in range(setting.first[i], setting.first[i + 1]):
            for k in range(at - _TOLD, at):
                table[i, k + _TOLD] += setting.weight[entry_at] * table[setting.neighbour[entry_at], k]
        _put(table[i], _put(table[i], at + _TOLD, shared), (high_rise, price_rise))
    for i in range(len(links)):
        for k in range(NUM_FEATURES):
            table[i, k] = min(max(table[i, k], -_BOUND), _BOUND)
    return table

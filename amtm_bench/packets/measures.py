"""From ns-3's counters to the observation and the metrics, under the fluid's definitions."""

import numpy as np

from amtm_bench.packets.brokers import Admissions, along_paths
from amtm_bench.packets.process import Counters
from amtm_gym import World
from amtm_gym.kernel import curves
from amtm_gym.kernel.curves import HIGH, LOW

_SOME = 1e-9  # Mbit or flow-seconds; less is rounding


def _quotient(part: float, whole: float) -> float:
    return float(part / whole) if whole > _SOME else 0.0


def _per_link(world: World, per_hop: np.ndarray) -> np.ndarray:
    network = world.network
    return np.array([np.bincount(network.hop_link, row, network.num_links) for row in per_hop])


def telemetry(
    world: World, counted: Counters, capacity: np.ndarray, share: np.ndarray
) -> dict[str, np.ndarray]:
    """A fresh report: the parts of both observations by name, but for the age and the prices.

    `capacity` is the (links,) mean Mbit/s over the period, and `share` that of the healthy one at its end.
    """
    network = world.network
    first_hop = network.path_start[network.hop_path]
    admitted = _per_link(world, counted.arrived[:, first_hop])
    running = counted.backlog.cumsum(axis=1)
    upstream = _per_link(world, running - (running - counted.backlog)[:, first_hop])
    carried = _per_link(world, counted.departed).sum(axis=0)
    idle = np.maximum(capacity - carried, 0.0)
    volumes = {
        "overload": admitted.sum(axis=0) - carried - idle,
        "upstream_backlog": upstream.sum(axis=0),
        "backlog": _per_link(world, counted.backlog).sum(axis=0),
        "idle": idle,
        "overflow": _per_link(world, counted.dropped).sum(axis=0),
        "high_load": admitted[HIGH],
        "high_upstream_backlog": upstream[HIGH],
    }
    is_first = first_hop == np.arange(network.num_hops)
    queues = {
        "arrival_rate": np.where(is_first, counted.arrived, np.roll(counted.departed, 1, axis=1)),
        "departure_rate": counted.departed,
        "queue_backlog": counted.backlog,
    }
    return {
        **{name: volume / network.capacity for name, volume in volumes.items()},
        **{name: volume / network.capacity[network.hop_link] for name, volume in queues.items()},
        "queue_delay": counted.delay.sum(axis=0),
        "high_queue_delay": counted.delay[HIGH],
        "capacity": share,
    }


class Scorer:
    """One episode's metrics, period after period.

    A flow's delivered rate is its metered rate times the share of its packets that got through. Counting its
    packets would not do: a scaled flow sends a few a second, and a concave utility takes rounding for loss.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._backlog = np.zeros((2, world.network.num_hops))
        self._lane_share = np.ones((2, world.network.num_paths))

    def _shares(self, admitted: Admissions, priority: np.ndarray, counted: Counters) -> np.ndarray:
        """A TCP connection has its own. Other flows take their lane's, or its last if it sent nothing."""
        first_hops = self._world.network.path_start[:-1]
        sent = counted.arrived[:, first_hops]
        held_back = np.add.reduceat(counted.dropped + counted.backlog - self._backlog, first_hops, axis=1)
        self._backlog = counted.backlog
        np.divide(sent - held_back, sent, out=self._lane_share, where=sent > _SOME)
        share = self._lane_share[priority, admitted.path]
        _, ours, theirs = np.intersect1d(admitted.source, counted.connection, return_indices=True)
        metered = counted.metered[theirs]
        share[ours] = np.divide(counted.progress[theirs], metered, out=share[ours], where=metered > _SOME)
        return share.clip(0.0)

    def _utility(self, admitted: Admissions, share: np.ndarray, delay: np.ndarray) -> float:
        table = self._world.class_table
        k = admitted.flow_class
        rate = np.minimum(share * admitted.volume / admitted.seconds, table["demand"][k])
        gain = curves.evaluate(table, k, rate)[0] - table["starved"][k]
        gain -= table["delay_weight"][k] * delay ** table["delay_exponent"][k]
        return float(admitted.seconds @ gain + admitted.offered @ table["starved"])

    def metrics(self, admitted: Admissions, counted: Counters, capacity: np.ndarray) -> dict[str, float]:
        """A period's keys of `info` that depend on the network. `packet_delay` is measured here too.

        `capacity` is the (links,) mean Mbit/s over the period.
        """
        world = self._world
        network = world.network
        priority = world.class_table["priority"][admitted.flow_class]
        link_delay = counted.delay.cumsum(axis=0)
        path_delay = along_paths(world, link_delay)
        delay = path_delay[priority, admitted.path]

        def over_flows(values: np.ndarray, which: np.ndarray | slice = slice(None)) -> float:
            return _quotient(admitted.seconds[which] @ values[which], admitted.seconds[which].sum())

        utility = self._utility(admitted, self._shares(admitted, priority, counted), delay)
        sent = counted.arrived[:, network.path_start[:-1]].sum()
        dropped = counted.dropped.sum()
        working = capacity > _SOME * network.capacity
        load = _per_link(world, counted.departed).sum(axis=0)[working] / capacity[working]
        info = {
            "utility": utility,
            "utility_ratio": curves.utility_ratio(world.class_table, admitted.offered, utility),
            "flow_delay": over_flows(delay),
            "packet_delay": over_flows(along_paths(world, counted.wait)[priority, admitted.path]),
            "high_priority_delay": over_flows(delay, priority == HIGH),
            "path_delay": path_delay[LOW].mean(),
            "node_delay": link_delay[LOW].mean(),
            "propagation_delay": over_flows(world.routes.propagation[admitted.path]),
            "loss": _quotient(dropped, max(sent, dropped)),
            "overflow_rate": _quotient(dropped, max(counted.arrived.sum(), dropped)),
            "link_load": _quotient(load.sum(), working.sum()),
            "admitted": sent,
            "delivered": counted.received,
            "dropped": dropped,
            "queued": counted.backlog.sum(),
        }
        for k, flow_class in enumerate(world.classes):
            info[f"flow_delay_{flow_class.name}"] = over_flows(delay, admitted.flow_class == k)
        info["measured_delay"] = info["packet_delay"]
        info["reward_utility"] = info["utility_ratio"]
        info["reward_delay"] = 0.0 - world.scenario.delay_weight * info[world.scenario.delay_metric]
        info["reward_loss"] = 0.0 - world.scenario.loss_weight * info["loss"]
        return {name: float(value) for name, value in info.items()}

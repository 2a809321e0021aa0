"""Flat observations as a graph whose vertices are links and paths."""

from typing import NamedTuple

import numpy as np

from amtm_gym.kernel.state import LINK_FEATURES, QUEUE_FEATURES
from amtm_gym.views.layout import Layout
from amtm_gym.views.scaling import half_of, squash
from amtm_gym.world import World
from amtm_gym.world.network import Network

_PRICES = "price", "sent_price"
_PRIORITIES = "high", "low"
_ALONG_A_PATH = {
    "overload": np.maximum,
    "capacity": np.minimum,
    "queue_delay": np.add,
    "high_queue_delay": np.add,
    "price": np.add,
    "sent_price": np.add,
}

Graph = dict[str, np.ndarray]


class _Columns(NamedTuple):
    """The features of one kind of vertex."""

    names: tuple[str, ...]
    halves: np.ndarray  # (features,)


def _neighbours(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The `edge_index` and `edge_attr` of links that follow each other on some path, both ways round."""
    onward = network.hop_path[:-1] == network.hop_path[1:]
    turns = np.stack([network.hop_link[:-1][onward], network.hop_link[1:][onward]])
    (before, after), paths = np.unique(turns, axis=1, return_counts=True)
    none = np.zeros(len(paths))
    upstream = np.column_stack([paths / network.paths_on_link[after], none])
    downstream = np.column_stack([none, paths / network.paths_on_link[before]])
    index = np.stack([np.concatenate([before, after]), np.concatenate([after, before])])
    return index.astype(np.int64), np.concatenate([upstream, downstream]).astype(np.float32)


class LinkGraph:
    """Rearranges one network's observations. It holds no episode state.

    `scaled` squashes features to between -1 and 1, and `paths` adds the paths to the links. `link_features`
    and `path_features` name the columns.
    """

    def __init__(self, world: World, layout: Layout, scaled: bool, paths: bool) -> None:
        self._network = network = world.network
        self._layout = layout
        self._scaled = scaled
        self._has_paths = paths
        self._classes = [each.name for each in world.classes]
        self._first_hops = network.path_start[:-1]
        self._narrowest = self._along(np.minimum, network.capacity)
        self._propagation = self._along(np.add, network.propagation)
        edge_index, edge_attr = _neighbours(network)
        self._fixed = {
            "edge_index": edge_index,
            "edge_attr": edge_attr,
            "link_mask": np.ones(network.num_links, bool),
        }
        if paths:
            self._fixed["incidence"] = np.stack([network.hop_path, network.hop_link]).astype(np.int64)
            self._fixed["path_mask"] = np.ones(network.num_paths, bool)
        blank = layout.split(np.zeros(layout.observation_size, np.float32))
        self._links = self._columns(self._of_links(blank))
        self._paths = self._columns(self._of_paths(blank))
        self.link_features = self._links.names
        self.path_features = self._paths.names if paths else ()

    def _columns(self, features: dict[str, np.ndarray]) -> _Columns:
        halves = [half_of(name.partition("/")[0], self._layout) for name in features]
        return _Columns(tuple(features), np.array(halves, np.float32))

    def _along(self, operation: np.ufunc, of_links: np.ndarray) -> np.ndarray:
        """(..., paths) from (..., links)."""
        return operation.reduceat(of_links[..., self._network.hop_link], self._first_hops, axis=-1)

    def _telemetry(self, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Each feature as (..., links). Prices per class become "price/<class>"."""
        features = {name: parts[name] for name in LINK_FEATURES}
        for name in _PRICES:
            if self._layout.action == "class_price":
                features |= {f"{name}/{each}": parts[name][..., k, :] for k, each in enumerate(self._classes)}
            else:
                features[name] = parts[name]
        return features

    def _of_links(self, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        fixed = {"healthy_capacity": self._network.capacity, "propagation": self._network.propagation}
        return self._telemetry(parts) | fixed

    def _of_paths(self, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        features = {
            name: self._along(operation, values)
            for name, values in self._telemetry(parts).items()
            if (operation := _ALONG_A_PATH.get(name.partition("/")[0]))
        }
        features["healthy_capacity"] = self._narrowest
        features["propagation"] = self._propagation
        features["hops"] = np.diff(self._network.path_start)
        return features | self._of_queues(parts) if self._layout.observation == "virtual_queues" else features

    def _of_queues(self, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What enters, leaves and waits on each path, over the capacity of its narrowest link."""
        network = self._network
        arrived, departed, waiting = (
            parts[name] * network.capacity[network.hop_link] for name in QUEUE_FEATURES
        )
        totals = (
            arrived[..., self._first_hops],
            departed[..., network.path_start[1:] - 1],
            np.add.reduceat(waiting, self._first_hops, axis=-1),
        )
        return {
            f"{name}/{priority}": total[..., k, :] / self._narrowest
            for name, total in zip(QUEUE_FEATURES, totals, strict=True)
            for k, priority in enumerate(_PRIORITIES)
        }

    def _table(self, features: dict[str, np.ndarray], columns: _Columns) -> np.ndarray:
        table = np.stack(np.broadcast_arrays(*features.values()), axis=-1, dtype=np.float32)
        return squash(table, columns.halves) if self._scaled else table

    def __call__(self, observation: np.ndarray) -> Graph:
        """The graph of (..., observation_size) observations. Each array is new, with those leading axes."""
        parts = self._layout.split(observation)
        graph = {"links": self._table(self._of_links(parts), self._links)}
        if self._has_paths:
            graph["paths"] = self._table(self._of_paths(parts), self._paths)
        batch = observation.shape[:-1]
        return graph | {name: np.tile(each, (*batch, *[1] * each.ndim)) for name, each in self._fixed.items()}

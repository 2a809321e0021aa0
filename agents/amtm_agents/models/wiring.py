"""Which link, path and class each input and output of a policy stands for."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from amtm_gym import AMTMError, FlowClass, World
from amtm_gym.kernel.state import QUEUE_FEATURES
from amtm_gym.views.layout import Layout
from amtm_gym.world.network import Network

ONE_NETWORK = "the model fits only the network it was trained on"


class Order(NamedTuple):
    """Indices that translate between an environment and a policy that was trained on another order.

    Attributes:
        inputs: (observation size,) where each input of the policy is in the environment's observation.
        outputs: (action size,) where each entry of the environment's action is in the policy's output.
    """

    inputs: np.ndarray
    outputs: np.ndarray


def _places(what: str, trained: Sequence[Hashable], offered: Sequence[Hashable]) -> np.ndarray:
    """Where each of `trained` is among `offered`, which must be the same things in any order."""
    place = {key: i for i, key in enumerate(offered)}
    if absent := [key for key in trained if key not in place]:
        raise AMTMError(f"{ONE_NETWORK}: this scenario lacks its {what} {absent[0]!r}")
    if len(offered) != len(trained):
        extra = min(place.keys() - set(trained), key=place.__getitem__)
        raise AMTMError(f"{ONE_NETWORK}, which has no {what} {extra!r}")
    return np.array([place[key] for key in trained], dtype=np.int64)


class Wiring(NamedTuple):
    """A network and its classes by name, in the order of an environment's arrays.

    Attributes:
        link_ends: (links, 2) the names of the nodes that each link leaves and reaches.
        class_names: (classes,)
        path_start: (paths + 1,) as in `Network`. Empty unless virtual queues are observed.
        hop_link: (hops,) likewise.
    """

    link_ends: np.ndarray
    class_names: np.ndarray
    path_start: np.ndarray
    hop_link: np.ndarray

    @classmethod
    def of(cls, network: Network, classes: Sequence[FlowClass], observation: str) -> "Wiring":
        """Describe a network in plain arrays, which can be stored without a pickle.

        `classes` matter only where each has its own prices.
        """
        ends = np.array(network.nodes)[np.column_stack([network.link_source, network.link_target])]
        kept = slice(None if observation == "virtual_queues" else 0)
        names = np.array([each.name for each in classes], dtype=str)
        return cls(ends, names, network.path_start[kept], network.hop_link[kept])

    @classmethod
    def among(cls, arrays: Mapping[str, Any]) -> "Wiring | None":
        """The wiring whose fields are keys of `arrays`, if they are."""
        return cls(*(arrays[name] for name in cls._fields)) if cls._fields[0] in arrays else None

    def links(self) -> list[tuple[str, ...]]:
        """Each link as the names of its two ends."""
        return [tuple(ends) for ends in self.link_ends.tolist()]

    def paths(self) -> list[tuple[str, ...]]:
        """Each path as the names of its nodes."""
        ends = self.link_ends[self.hop_link].tolist()
        spans = pairwise(self.path_start.tolist())
        return [(ends[first][0], *(target for _, target in ends[first:last])) for first, last in spans]

    def order(self, world: World, layout: Layout) -> Order | None:
        """Match a world's links, and where they matter its paths and classes, to these by name.

        None if all are in the same order already; an error if either has one that the other lacks.
        """
        offered = Wiring.of(world.network, world.classes, layout.observation)
        links = _places("link", self.links(), offered.links())
        paths = _places("path", self.paths(), offered.paths())
        lengths = np.diff(self.path_start)
        shift = offered.path_start[paths] - self.path_start[:-1]
        hops = np.arange(len(self.hop_link)) + np.repeat(shift, lengths)
        classes = np.zeros(1, np.int64)
        if layout.action == "class_price":
            classes = _places("class", self.class_names.tolist(), offered.class_names.tolist())
        if all((places == np.arange(len(places))).all() for places in (links, hops, classes)):
            return None
        prices = (classes[:, None] * len(links) + links).ravel()
        inputs = []
        for name, part in layout.split(np.arange(layout.observation_size)).items():
            if name in QUEUE_FEATURES:
                inputs.append(part[:, hops].ravel())
            else:
                inputs.append(part.ravel()[links if part.ndim == 1 else prices])
        outputs = np.arange(layout.action_size) if layout.action == "step_size" else np.argsort(prices)
        return Order(np.concatenate(inputs), outputs)

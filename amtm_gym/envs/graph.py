"""Observations as graphs, for policies that fit any network."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError
from amtm_gym.envs.views import RateThrough, VectorView, beneath, beneath_vector
from amtm_gym.kernel.actions import MODES
from amtm_gym.views.graph import Graph, LinkGraph
from amtm_gym.views.layout import as_numbers

PADDED = {"links": 128, "edges": 1024, "paths": 4096, "hops": 16_384}
"""The sizes of a padded graph. They hold every network of the training pool and of the transfer track."""

_ROWS = {"links": "links", "link_mask": "links", "edge_attr": "edges", "paths": "paths", "path_mask": "paths"}
_INDICES = {"edge_index": ("edges", "links", "links"), "incidence": ("hops", "paths", "links")}


def _pad(graph: Graph) -> Graph:
    """Added rows are zero. Added edges and hops join only the last link and path, which are never real."""
    padded = {}
    for name, real in graph.items():
        if name in _ROWS:
            padded[name] = np.zeros((PADDED[_ROWS[name]], *real.shape[1:]), real.dtype)
            padded[name][: len(real)] = real
        else:
            size, *ends = (PADDED[kind] for kind in _INDICES[name])
            padded[name] = np.repeat(np.array(ends, np.int64)[:, None] - 1, size, axis=1)
            padded[name][:, : real.shape[1]] = real
    return padded


def _check_paddable(graph: Graph, action: str) -> None:
    if not MODES[action].per_link:
        raise AMTMError(
            f"a padded graph needs one action per link, 'price' or 'price_change', not {action!r}"
        )
    for name, real in graph.items():
        kind = _ROWS.get(name) or _INDICES[name][0]
        count = len(real) if name in _ROWS else real.shape[1]
        if count >= PADDED[kind]:
            way_out = "paths=False" if kind in ("paths", "hops") else "GraphObservation without padding"
            raise AMTMError(
                f"a padded graph holds {PADDED[kind] - 1:,} {kind}, and this one has {count:,}; use {way_out}"
            )


def _space(graph: Graph, scaled: bool) -> gym.spaces.Dict:
    """The space of graphs with the shapes of this one."""
    spaces: dict[str, gym.Space] = {}
    for name, array in graph.items():
        if name in _INDICES:
            counts = [[len(graph[kind])] for kind in _INDICES[name][1:]]
            spaces[name] = gym.spaces.Box(0, np.broadcast_to(counts, array.shape) - 1, dtype=np.int64)
        elif name in ("links", "paths"):
            high = 1.0 if scaled else float(np.finfo(np.float32).max)
            spaces[name] = gym.spaces.Box(-1.0, high, array.shape, np.float32)
        else:
            spaces[name] = gym.spaces.Box(0, 1, array.shape, array.dtype.type)
    return gym.spaces.Dict(spaces)


class GraphObservation(RateThrough, gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Give each observation as a dictionary of arrays, in the conventions of PyTorch Geometric.

    Observation:
        - "links": (links, features) float32.
        - "edge_index": (2, edges) int64. It joins, both ways, links that follow each other on a path.
        - "edge_attr": (edges, 2) the share of the second link's paths that come from the first, and the share
          that go on to it.
        - "paths": (paths, features) float32.
        - "incidence": (2, hops) int64, the path and the link of each hop.
        - "link_mask", "path_mask": which rows are real. Without padding, all are.

    Args:
        env: A pricing environment, whose observations no other wrapper has changed.
        scaled: Whether features are scaled as by `ScaleObservation`.
        paths: False leaves out "paths", "incidence" and "path_mask", which are most of the size and the time.
        padded: Whether arrays and actions are filled up to the sizes of `PoolEnv`.

    Attributes:
        link_features: The names of the columns of "links".
        path_features: Those of "paths".

    Raises:
        AMTMError: If `env` is anything else, or cannot be padded.

    >>> env = GraphObservation(gym.make("AMTM-Abilene-v0"))
    >>> graph, info = env.reset(seed=0)
    >>> graph["links"].shape, graph["paths"].shape
    ((30, 15), (652, 9))
    """

    def __init__(self, env: gym.Env, scaled: bool = True, paths: bool = True, padded: bool = False) -> None:
        world, layout = beneath(env, "GraphObservation")
        gym.utils.RecordConstructorArgs.__init__(self, scaled=scaled, paths=paths, padded=padded)
        gym.ObservationWrapper.__init__(self, env)
        self._graph = LinkGraph(world, layout, scaled, paths)
        self._padded = padded
        self._links = world.network.num_links
        self.link_features = self._graph.link_features
        self.path_features = self._graph.path_features
        blank = np.zeros(layout.observation_size, np.float32)
        if padded:
            _check_paddable(self._graph(blank), layout.action)
            self.action_space = gym.spaces.Box(-1.0, 1.0, (PADDED["links"],), np.float32)
        self.observation_space = _space(self.observation(blank), scaled)

    def observation(self, observation: np.ndarray) -> Graph:
        """The graph of one flat observation."""
        graph = self._graph(observation)
        return _pad(graph) if self._padded else graph

    def step(self, action: ArrayLike) -> tuple[Graph, Any, bool, bool, dict[str, Any]]:
        """Step as the environment beneath does. With padding, the action's added entries are ignored.

        Raises:
            AMTMError: If the action has another shape than `action_space`.
        """
        if self._padded:
            action = as_numbers("the action", action)
            if action.shape not in (self.action_space.shape, (self._links,)):
                raise AMTMError(
                    f"the action must have shape {self.action_space.shape}, or ({self._links},) for the real "
                    f"links alone, not {action.shape}"
                )
            action = action[: self._links]
        return super().step(action)


class VectorGraphObservation(VectorView):
    """`GraphObservation`, with its attributes, for a vector on one network. Arrays get a leading axis.

    Args:
        env: As `gym.make_vec` gives, in any vectorization and autoreset mode.
        scaled: As for `GraphObservation`.
        paths: Likewise.

    Raises:
        AMTMError: If `env` is anything else, or another wrapper has changed its observations.
    """

    def __init__(self, env: gym.vector.VectorEnv, scaled: bool = True, paths: bool = True) -> None:
        world, layout = beneath_vector(env, "VectorGraphObservation")
        graph = LinkGraph(world, layout, scaled, paths)
        super().__init__(env, graph, _space(graph(np.zeros(layout.observation_size, np.float32)), scaled))
        self.link_features = graph.link_features
        self.path_features = graph.path_features

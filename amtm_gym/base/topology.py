"""Plain data that the file readers produce and a scenario is built from."""

from dataclasses import dataclass, replace

import numpy as np

from amtm_gym.base.errors import AMTMError

REFERENCE_CAPACITY = 5000.0
"""Mbit/s. Buffers and step sizes are stated for a link this fast, and scaled for others."""

UNCLASSED = ""
"""The one class of a trace whose file gives none."""


def _column(owner: object, name: str, length: int | None = None, below: int | None = None) -> np.ndarray:
    """Make a field a flat array of floats or, with `below`, of indices. The kernel checks no bounds."""
    what = f"{type(owner).__name__}.{name}"
    try:
        values = np.asarray(getattr(owner, name), dtype=float)
    except (TypeError, ValueError):
        raise AMTMError(f"{what} must be a list of numbers") from None
    if values.ndim != 1 or length not in (None, len(values)):
        raise AMTMError(f"{what} must be a flat list of {length or 'some'} values, not shape {values.shape}")
    if below is not None:
        if not ((values >= 0) & (values < below) & (values == np.floor(values))).all():
            raise AMTMError(f"{what} must hold indices from 0 to {below - 1}")
        values = values.astype(np.int64)
    object.__setattr__(owner, name, values)
    return values


def _ends(owner: "Topology | Trace | CapacitySeries", length: int) -> np.ndarray:
    """Check the `source` and `target` fields; return one number per pair of them."""
    size = len(owner.nodes)
    source, target = (_column(owner, name, length, below=size) for name in ("source", "target"))
    if (source == target).any():
        raise AMTMError(f"{type(owner).__name__}.source and target must differ in each entry")
    return source * size + target


@dataclass(frozen=True, eq=False)
class Demands:
    """How traffic is spread over ordered node pairs, in one snapshot or a series."""

    source: np.ndarray  # (pairs,) int64 index into `Topology.nodes`
    target: np.ndarray  # (pairs,) likewise. Pairs are distinct and off the diagonal
    volume: np.ndarray  # (snapshots, pairs) float64, at least 0. Only proportions matter
    notes: tuple[str, ...] = ()  # what the reader assumed


@dataclass(frozen=True, eq=False)
class Topology:
    """A connected directed graph without self loops or parallel links.

    No links, or a name, shape or value that breaks these rules, is refused. Connectedness is not checked.
    """

    name: str  # what messages and pictures call it
    nodes: tuple[str, ...]  # distinct names
    source: np.ndarray  # (links,) int64 index into `nodes`. Links are sorted by (source, target)
    target: np.ndarray  # (links,) likewise
    capacity: np.ndarray  # (links,) float64 Mbit/s, above 0
    km: np.ndarray  # (links,) float64 length, at least 0
    coordinates: np.ndarray  # (nodes, 2) float64 longitude and latitude, or x and y; NaN if unknown
    demands: Demands | None = None  # the matrix that came with it, if any
    notes: tuple[str, ...] = ()  # what the reader assumed
    declared: tuple[tuple[str, str], ...] = ()  # (id, name) of each node read, dropped ones included
    assumed: tuple[str, ...] = ()  # "capacity_unit" and "node_order", each if its source left that open
    capacity_notes: tuple[str, ...] = ()  # those of the `notes` that are about capacities

    def __post_init__(self) -> None:
        names = self.name, *self.nodes
        if not all(isinstance(name, str) for name in names) or len(set(self.nodes)) < len(self.nodes):
            raise AMTMError("a Topology's name and nodes must be strings, and its nodes distinct")
        capacity = _column(self, "capacity")
        km = _column(self, "km", len(capacity))
        if not (len(capacity) and np.isfinite(capacity + km).all() and capacity.min() > 0 and km.min() >= 0):
            raise AMTMError("a Topology needs links, each with a capacity above 0 and a km of at least 0")
        if (np.diff(_ends(self, len(capacity))) <= 0).any():
            raise AMTMError("a Topology's links must be distinct, and sorted by source and target")
        if np.shape(self.coordinates) != (len(self.nodes), 2):
            raise AMTMError("Topology.coordinates must hold two numbers per node")

    def link_indices(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The link from each `source` to its `target`, as indices. -1 stands for no node, and for no link."""
        ours = self.source * len(self.nodes) + self.target
        wanted = source * len(self.nodes) + target
        link = np.searchsorted(ours, wanted).clip(max=len(ours) - 1)
        return np.where((ours[link] == wanted) & (target >= 0), link, -1)

    def with_capacity(self, capacity: float) -> "Topology":
        """A copy whose links all have `capacity` Mbit/s, without the notes on the capacities it had."""
        return replace(
            self,
            capacity=np.full(len(self.source), capacity),
            notes=tuple(note for note in self.notes if note not in self.capacity_notes),
            assumed=tuple(option for option in self.assumed if option != "capacity_unit"),
            capacity_notes=(),
        )


@dataclass(frozen=True, eq=False)
class Trace:
    """Flows, sorted here by arrival. A flow with a negative start is alive when the episode begins.

    Attributes:
        nodes: The names that `source` and `target` refer to.
        classes: The names that `flow_class` refers to.
        start: (flows,) float64 s from the episode's start, finite.
        duration: (flows,) float64 s, above 0; inf never ends.
        flow_class: (flows,) int64 index into `classes`.
        source: (flows,) int64 index into `nodes`.
        target: (flows,) likewise, never the source.
        notes: What the reader assumed.

    Raises:
        AMTMError: If the columns differ in length, or hold an impossible value.
    """

    nodes: tuple[str, ...]
    classes: tuple[str, ...]
    start: np.ndarray
    duration: np.ndarray
    flow_class: np.ndarray
    source: np.ndarray
    target: np.ndarray
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        start = _column(self, "start")
        if not np.isfinite(start).all():
            raise AMTMError("Trace.start must be finite")
        if not (_column(self, "duration", len(start)) > 0).all():
            raise AMTMError("Trace.duration must be above 0")
        _column(self, "flow_class", len(start), below=len(self.classes))
        _ends(self, len(start))
        order = np.argsort(start, kind="stable")
        for name in ("start", "duration", "flow_class", "source", "target"):
            object.__setattr__(self, name, getattr(self, name)[order])


@dataclass(frozen=True, eq=False)
class CapacitySeries:
    """Changes of capacity on directed links, sorted here by time.

    Each holds until that link's next. Before its first, a link has its topology's capacity.

    Attributes:
        nodes: The names that `source` and `target` refer to.
        time: (changes,) float64 s from the episode's start.
        source: (changes,) int64 index into `nodes`.
        target: (changes,) likewise, never the source.
        capacity: (changes,) float64 Mbit/s; 0 is down.
        notes: What the reader assumed.
        assumed: "capacity_unit" and "time_unit", each if its source left that open.

    Raises:
        AMTMError: If the columns differ in length, or hold an impossible value.
    """

    nodes: tuple[str, ...]
    time: np.ndarray
    source: np.ndarray
    target: np.ndarray
    capacity: np.ndarray
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        time = _column(self, "time")
        values = np.concatenate([time, _column(self, "capacity", len(time))])
        if not (len(time) and np.isfinite(values).all() and values.min() >= 0):
            raise AMTMError("a CapacitySeries needs times and capacities, all finite and at least 0")
        _ends(self, len(time))
        order = np.argsort(time, kind="stable")
        for name in ("time", "source", "target", "capacity"):
            object.__setattr__(self, name, getattr(self, name)[order])

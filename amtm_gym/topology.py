"""Plain data that the file readers produce and a scenario is built from."""

from dataclasses import dataclass

import numpy as np

REFERENCE_CAPACITY = 5000.0
"""Mbit/s. Buffers and step sizes are stated for a link this fast, and scaled for others."""


@dataclass(frozen=True, eq=False)
class Demands:
    """How traffic is spread over ordered node pairs, in one snapshot or a series."""

    source: np.ndarray  # (pairs,) int64 index into Topology.nodes
    target: np.ndarray  # (pairs,) int64; pairs are distinct and off the diagonal
    volume: np.ndarray  # (snapshots, pairs) float64, at least 0; only proportions matter
    notes: tuple[str, ...] = ()  # what the reader assumed


@dataclass(frozen=True, eq=False)
class Topology:
    """A connected directed graph without self loops or parallel links."""

    name: str
    nodes: tuple[str, ...]  # distinct names
    source: np.ndarray  # (links,) int64 index into nodes; links are sorted by (source, target)
    target: np.ndarray  # (links,) int64
    capacity: np.ndarray  # (links,) float64 Mbit/s, above 0
    km: np.ndarray  # (links,) float64, at least 0
    coordinates: np.ndarray  # (nodes, 2) float64 longitude and latitude, or x and y; NaN if unknown
    demands: Demands | None = None  # the matrix that came with the topology
    notes: tuple[str, ...] = ()  # what the reader assumed
    declared: tuple[tuple[str, str], ...] = ()  # (id, name) of each node read, dropped ones included


@dataclass(frozen=True, eq=False)
class Trace:
    """Flows in order of arrival. A flow with a negative start is alive when the episode begins."""

    nodes: tuple[str, ...]
    classes: tuple[str, ...]
    start: np.ndarray  # (flows,) float64 s, ascending
    duration: np.ndarray  # (flows,) float64 s, above 0; inf never ends
    flow_class: np.ndarray  # (flows,) int64 index into classes
    source: np.ndarray  # (flows,) int64 index into nodes
    target: np.ndarray  # (flows,) int64, never the source

"""What a parser hands over: a file's content as listed, before anything is merged or filled in."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.limits import MAX_LINKS, MAX_NODES
from amtm_gym.base.topology import CapacitySeries, Trace

NAMES_SHOWN = 60  # by a note, which a reader must be able to check


class Fault(FileFormatError):
    """What a parser finds wrong, and what would settle it. `naming` adds the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def naming(origin: str | os.PathLike[str]) -> Iterator[None]:
    """Raise a Fault found meanwhile as a FileFormatError that names `origin` and the line."""
    try:
        yield
    except Fault as fault:
        line = f", line {fault.line}" if fault.line else ""
        raise FileFormatError(f"{os.fspath(origin)}{line}: {fault}") from None


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_few(values: Sequence[object], shown: int = 4) -> str:
    """The first `shown` of a user's values, quoted, and the number of the others, for a message."""
    rest = f" and {len(values) - shown:,} more" if len(values) > shown else ""
    return ", ".join(map(quoted, values[:shown])) + rest


def count(number: int, noun: str) -> str:
    """The number with a singular `noun`, put in the plural unless it is 1: "1,200 links"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clean_name(value: object) -> str:
    """A node's name, with accents and spaces in one form so that two files agree on it."""
    text = str(value).encode(errors="replace").decode()
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def natural_order(name: str) -> str:
    """The key that sorts "r2" before "r10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), name)


def check_size(nodes: int, links: int) -> None:
    for found, limit, what in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if found > limit:
            raise Fault(f"{found:,} {what} are more than the limit of {limit:,}")


class Node(NamedTuple):
    """A node as listed, with its attributes as written. `key` is what links call it."""

    key: str
    attributes: Mapping[str, object]
    line: int | None = None


class Edge(NamedTuple):
    """A link as listed between two `Node.key` values, with its attributes as written.

    `directed` is whether it runs one way, where that differs from the network.
    """

    source: str
    target: str
    attributes: Mapping[str, object]
    line: int | None = None
    directed: bool | None = None


class Demand(NamedTuple):
    """One entry of a list of demands, in the file's own names and unit. `snapshot` counts from 0."""

    source: str
    target: str
    volume: float
    line: int | None = None
    snapshot: int = 0


@dataclass
class DemandListing:
    """Demands between nodes that are not yet matched to a topology.

    Attributes:
        nodes: Names, or numbers from 0 when `by_position`.
        source: (pairs,) index into `nodes`. Pairs are distinct and off the diagonal.
        target: (pairs,) likewise.
        volume: (snapshots, pairs) in the file's own unit.
        by_position: Whether nodes are given by their place in the topology.
        complete: Whether `nodes` is all of the network's nodes.
        lines: Where each node is first used.
    """

    nodes: list[str]
    source: np.ndarray
    target: np.ndarray
    volume: np.ndarray
    by_position: bool = False
    complete: bool = False
    lines: dict[str, int | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class NetworkListing:
    """Nodes and links in the file's order, with their attributes as written.

    Attributes:
        directed: Whether a link runs one way; None if neither the file nor its format says.
        demands: Between `Node.key` values, if the file has any.
        capacity_unit: Where the format or the file states one.
        delay_unit: Likewise.
        geographic: Whether x and y are longitude and latitude, if the file says.
        delimiter: Of the table that it came from, if any.
        capacity_notes: What the reader assumed beyond `notes`, which holds only while its capacities do.
        multigraph: Whether the file says that it has parallel links.
        is_ordered: Whether the nodes are declared, and not just mentioned by links.
    """

    nodes: list[Node]
    edges: list[Edge]
    directed: bool | None = False
    demands: DemandListing | None = None
    capacity_unit: str | None = None
    delay_unit: str | None = None
    geographic: bool | None = None
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    capacity_notes: list[str] = field(default_factory=list)
    multigraph: bool = False
    is_ordered: bool = True
    name: str = "topology"


Content = NetworkListing | DemandListing | Trace | CapacitySeries


def nodes_of(edges: Iterable[Edge]) -> list[Node]:
    """The nodes of a format that declares none, in order of first mention."""
    keys = dict.fromkeys(key for edge in edges for key in (edge.source, edge.target))
    return [Node(key, {}) for key in keys]

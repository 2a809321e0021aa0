"""What a parser hands over: a file's content as listed, before anything is merged or filled in."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amtm_gym.base.errors import FileFormatError


def file_error(origin: str, line: int | None, message: str) -> FileFormatError:
    """The error for `message` about a file, at `line` if there is one."""
    return FileFormatError(f"{origin}, line {line}: {message}" if line else f"{origin}: {message}")


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_few(values: Sequence[object], shown: int = 4) -> str:
    """The first few of `values`, for a message."""
    rest = f" and {len(values) - shown:,} more" if len(values) > shown else ""
    return ", ".join(map(quoted, values[:shown])) + rest


def count(number: int, noun: str) -> str:
    """The number with its noun, in the plural unless it is 1."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clean_name(value: object) -> str:
    """A node's name, with accents and spaces in one form so that two files agree on it."""
    text = str(value).encode(errors="replace").decode()
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


class Node(NamedTuple):
    key: str
    attributes: Mapping[str, object]
    line: int | None = None


class Edge(NamedTuple):
    source: str  # a Node.key
    target: str
    attributes: Mapping[str, object]
    line: int | None = None
    directed: bool | None = None  # where it differs from the network


class Demand(NamedTuple):
    source: str
    target: str
    volume: float
    line: int | None = None
    snapshot: int = 0


@dataclass
class DemandListing:
    """Demands between nodes that are not yet matched to a topology."""

    origin: str
    nodes: list[str]  # names, or numbers from 0 when `by_position`
    source: np.ndarray  # (pairs,) index into nodes; pairs are distinct and off the diagonal
    target: np.ndarray
    volume: np.ndarray  # (snapshots, pairs)
    by_position: bool = False
    complete: bool = False  # whether `nodes` is all of the network's nodes
    lines: dict[str, int | None] = field(default_factory=dict)  # where each node is first used
    notes: list[str] = field(default_factory=list)


@dataclass
class NetworkListing:
    """Nodes and links with their attributes as written."""

    origin: str
    name: str
    nodes: list[Node]
    edges: list[Edge]
    directed: bool = False
    demands: DemandListing | None = None  # between Node.key values
    capacity_unit: str | None = None  # where the format or the file states one
    delay_unit: str | None = None
    geographic: bool | None = None  # whether x and y are longitude and latitude
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def nodes_of(edges: Iterable[Edge]) -> list[Node]:
    """The nodes of a format that declares none, in order of first mention."""
    keys = dict.fromkeys(key for edge in edges for key in (edge.source, edge.target))
    return [Node(key, {}) for key in keys]

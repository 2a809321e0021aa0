"""Demands given as Python objects: arrays, mappings and labelled DataFrames."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from amtm_gym.base.topology import Demands, Topology
from amtm_gym.files.demands.layouts import array_demands
from amtm_gym.files.demands.volumes import from_pairs
from amtm_gym.files.options import ReadOptions, Request
from amtm_gym.files.records import Demand, DemandListing, Fault, clean_name, naming, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.frames import is_frame, is_numbering
from amtm_gym.files.tables.numbers import is_missing, read_volume
from amtm_gym.files.tables.times import date_ranks

if TYPE_CHECKING:
    import pandas as pd


def is_labelled_frame(frame: "pd.DataFrame") -> bool:
    """Whether a DataFrame is a matrix whose index and columns name nodes, and not a table of rows."""
    rows = [str(label) for label in frame.index[:1000]]
    columns = [str(label) for label in frame.columns]
    if headings.find_ends(headings.names_of(columns)) or headings.pair_headings(columns):
        return False
    if getattr(frame.index, "nlevels", 1) > 1 or date_ranks(rows[:1], None) is not None:
        return False
    if all(_axis_names(frame)):
        return True
    if is_numbering(columns):  # three such columns may as well be source, target and demand
        return len(frame.index) == len(columns) != 3
    return bool({*rows} & {*columns}) or (not is_numbering(rows) and np.asarray(frame).dtype.kind in "iuf")


def object_demands(source: object, request: Request) -> DemandListing:
    """The demands of a labelled DataFrame, a {(source, target): volume} mapping or an array."""
    if is_frame(source):
        source = _frame_cells(source, request.options)
    if isinstance(source, Mapping):
        return from_pairs((_demand(pair, volume) for pair, volume in source.items()))
    try:
        array = np.asarray(source, dtype=float)
    except (OverflowError, TypeError, ValueError):
        array = np.empty(0)
    if array.ndim < 2 or not array.size:
        forms = "files, a DataFrame, an N x N or T x N x N array, or a {(source, target): volume} mapping"
        raise Fault(f"expected {forms}, not {quoted(source)}")
    return array_demands(array, request)[1]


def check_demands(demands: Demands, topology: Topology) -> None:
    """Refuse ready-made Demands, in the topology's node numbers, with an impossible shape, node or volume."""
    if (
        demands.volume.ndim != 2
        or not demands.source.shape == demands.target.shape == demands.volume.shape[1:]
    ):
        raise Fault("volume must have a row for each snapshot and a column for each pair")
    ends = np.concatenate([demands.source, demands.target])
    if ((ends < 0) | (ends >= len(topology.nodes))).any() or (demands.source == demands.target).any():
        message = f"each pair must be two different nodes from 0 to {len(topology.nodes) - 1}"
        raise Fault(message)
    if not (np.isfinite(demands.volume).all() and (demands.volume >= 0).all() and demands.volume.any()):
        raise Fault("volumes must be finite, at least 0, and not all 0")


def _axis_names(frame: "pd.DataFrame") -> list[str]:
    return [str(getattr(axis, "name", None) or "") for axis in (frame.index, frame.columns)]


def _frame_cells(frame: "pd.DataFrame", options: ReadOptions) -> dict[tuple[object, object], object]:
    corner = "\\".join(filter(None, _axis_names(frame)))
    transpose = headings.rows_are_targets(corner, options.transpose)
    return {
        (column, row) if transpose else (row, column): value
        for row, values in zip(frame.index, np.asarray(frame).tolist(), strict=True)
        for column, value in zip(frame.columns, values, strict=True)
        if not is_missing(value)
    }


def _demand(pair: object, volume: object) -> Demand:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise Fault(f"a key must be a (source, target) pair, not {quoted(pair)}")
    with naming(f"demands[{pair!r}]"):
        return Demand(clean_name(pair[0]), clean_name(pair[1]), read_volume(None, volume))

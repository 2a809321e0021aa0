"""The ways in which a block of numbers without labels can hold matrices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amtm_gym.files.demands.volumes import from_matrices
from amtm_gym.files.options import Request
from amtm_gym.files.records import DemandListing, Fault

_ABILENE_NODES = 12
_ABILENE_VALUES = 5  # to a pair: the measured one, then four estimates


class Layout(NamedTuple):
    """One way to read a block of numbers.

    Attributes:
        file_format: "matrix" for square blocks, or "matrix-rows" for one snapshot a row.
        nodes: The side of each matrix.
        first: The first column of demands.
        has_diagonal: Whether a node's demand to itself is listed.
        stride: The numbers given for each pair.
        across: Whether each column is a snapshot, not each row.
        has_rival: Whether the other `file_format` fits too.
    """

    file_format: str
    nodes: int
    first: int = 0
    has_diagonal: bool = True
    stride: int = 1
    across: bool = False
    has_rival: bool = False


def layouts_of(height: int, width: int, is_stack: bool) -> list[Layout]:
    """Every reading of a shape, square matrices first.

    With `is_stack`, the block may be several square matrices, one under the other.
    """
    square = [Layout("matrix", width)] if height == width or (is_stack and height % width == 0) else []
    return square + _rows_of(width) + [layout._replace(across=True) for layout in _rows_of(height)]


def choose_layout(layouts: list[Layout], shape: tuple[int, ...], request: Request) -> Layout:
    """The plainest of `layouts` that fits the options and the topology.

    One that needs `transpose` is refused without it. `shape`, the block's rows and columns, is for messages.
    """
    transpose = bool(request.options.transpose)
    layouts = [each for each in layouts if request.options.file_format in (None, each.file_format)]
    layouts.sort(key=lambda each: (each.across != transpose, not each.has_diagonal))
    layouts = [each for each in layouts if each.nodes in request.sizes] or [
        each for each in layouts if transpose or not each.across
    ]
    numbers = f"{shape[0]:,} x {shape[1]:,} numbers"
    if not layouts:
        forms = "N x N matrices nor rows of N x N or N x (N - 1) numbers"
        raise Fault(f"{numbers} make neither {forms}; for a list of pairs, set columns")
    if layouts[0].across and not transpose:
        raise Fault(
            f"{numbers} fit the topology only if each row is a pair; set transpose if time runs across"
        )
    formats = {each.file_format for each in layouts if each.has_diagonal and not each.across}
    return layouts[0]._replace(has_rival=len(formats) > 1)


def laid_out(
    values: np.ndarray, layout: Layout, transpose: bool, names: Sequence[str] | None = None
) -> DemandListing:
    """The demands in a block of numbers, with a note on the layout.

    With `transpose`, each matrix is listed target by target. Without `names`, nodes go by position.
    """
    size = layout.nodes
    values = (values.T if layout.across else values)[:, :: layout.stride]
    if layout.has_diagonal:
        matrices = values.reshape(-1, size, size)
    else:
        matrices = np.zeros((len(values), size, size))
        matrices[:, ~np.eye(size, dtype=bool)] = values
    by_target = transpose and not layout.across
    listing = from_matrices(matrices.swapaxes(1, 2) if by_target else matrices, names)
    if layout.file_format == "matrix":
        listing.notes.append(direction_note(by_target))
    else:
        listing.notes.append(
            f"Each {'column' if layout.across else 'row'} was read as one {size} x {size} snapshot, "
            f"{'target by target' if by_target else 'source by source'}"
            f"{'' if layout.has_diagonal else ', without its diagonal'}."
        )
    if layout.has_rival:
        listing.notes.append("The shape fits both 'matrix' and 'matrix-rows'; set file_format to choose.")
    if layout.stride > 1:
        listing.notes.append(
            "Of each pair's five numbers the first was used: in Abilene's series it is measured."
        )
    return listing


def direction_note(transpose: bool) -> str:
    """What the rows and the columns of a matrix were taken as."""
    rows, columns = ("targets", "sources") if transpose else ("sources", "targets")
    return f"Rows were taken as {rows} and columns as {columns}."


def array_demands(array: np.ndarray, request: Request) -> tuple[str, DemandListing]:
    """The format's name, and the demands of an array by position.

    It is N x N, T x N x N or N x N x T, or has a snapshot in each row.
    """
    transpose = bool(request.options.transpose)
    if array.ndim > 3:
        array = array.squeeze()
    if array.ndim == 3 and len(set(array.shape)) == 1 and array.diagonal(0, 1, 2).any():
        array = array if array.diagonal(0, 0, 1).any() else np.moveaxis(array, 2, 0)
    elif array.ndim == 3 and array.shape[0] == array.shape[1] != array.shape[2]:
        array = np.moveaxis(array, 2, 0)
    if array.ndim == 3 and array.shape[1] == array.shape[2]:
        return "matrix", laid_out(array, Layout("matrix", array.shape[1]), transpose)
    if array.ndim > 2:
        raise Fault(f"numbers of shape {array.shape} make no series of N x N matrices")
    values = np.atleast_2d(array)
    layouts = layouts_of(len(values), values.shape[1], values.shape[1] in request.sizes)
    layout = choose_layout(layouts, values.shape, request)
    return layout.file_format, laid_out(values, layout, transpose)


def _rows_of(width: int) -> list[Layout]:
    root = math.isqrt(width)
    if root > 1 and root * root == width:
        return [Layout("matrix-rows", root)]
    if root > 1 and root * (root + 1) == width:
        return [Layout("matrix-rows", root + 1, has_diagonal=False)]
    if width == _ABILENE_VALUES * _ABILENE_NODES**2:
        return [Layout("matrix-rows", _ABILENE_NODES, stride=_ABILENE_VALUES)]
    return []

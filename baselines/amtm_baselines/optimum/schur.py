"""The Newton system with one row per link (the Schur complement), and two ways to solve it.

With its paths' gives w and their links A, a bundle adds `A (diag(w) - w w' / bundle_give) A'` to the matrix,
and each link adds its own give to the diagonal. A Cholesky factor solves it exactly, at a cost that grows as
the cube of the links. Conjugate gradients need no matrix, and each of their rounds visits each hop twice.
"""

from typing import NamedTuple

import numpy as np

from amtm_baselines.optimum.kernels import Bundles
from amtm_gym.kernel.jit import entry, inner

_MOST_ROUNDS = 3000


class System(NamedTuple):
    """The problem linearised at a point."""

    term_bundle: np.ndarray  # (terms,)
    capacity: np.ndarray  # (links,)
    inverse: np.ndarray  # (variables,) 1 / primal
    give: np.ndarray  # (paths + terms,)
    gain: np.ndarray  # (paths + terms,) what one more Mbit/s is worth, net of its price
    demand_give: np.ndarray  # (bundles,) of its terms together
    bundle_give: np.ndarray  # (bundles,) of its terms and paths together
    link_give: np.ndarray  # (links,) of its idle capacity


class Gradients(NamedTuple):
    """What conjugate gradients work in."""

    tolerance: float  # the root mean square of the residual overload, over the capacity, at which they stop
    diagonal: np.ndarray  # (links,) the matrix's
    solution: np.ndarray  # (links,) the last, from which the next search begins
    residual: np.ndarray  # (links,)
    heading: np.ndarray  # (links,)
    product: np.ndarray  # (links,)
    cost: np.ndarray  # (paths,)


@entry
def assemble(bundles: Bundles, system: System, diagonal: np.ndarray, matrix: np.ndarray) -> None:
    """Fill the (links,) `diagonal`, and the upper triangle of `matrix`, which is (links, links) or (0, 0).

    Both must hold zeros, and `system` must be as `newton.linearise` filled it.
    """
    start, path_start, hop_link = bundles
    links = len(diagonal)
    whole = len(matrix) > 0
    through = np.zeros(links)
    crossed = np.zeros(links + 1, np.uint32)
    share = np.zeros(links)
    for b in range(len(start) - 1):
        count = 0
        alone = start[b + 1] - start[b] == 1
        for j in range(start[b], start[b + 1]):
            w = system.give[j]
            if alone:  # the difference in closed form, which loses no digits
                w *= system.demand_give[b] / system.bundle_give[b]
            for hop in range(path_start[j], path_start[j + 1]):
                e = crossed[count] = hop_link[hop]
                count += through[e] == 0.0
                through[e] += w
                if whole:
                    for earlier in range(path_start[j], hop):
                        matrix[e, hop_link[earlier]] += w
        for i in range(count):
            e = crossed[i]
            w = through[e]
            through[e] = 0.0
            share[i] = 0.0 if alone else w / system.bundle_give[b]
            diagonal[e] += w * max(1.0 - share[i], 0.0)
            if whole:
                for other in range(i):
                    matrix[e, crossed[other]] -= w * share[other]
    for e in range(links):
        diagonal[e] += system.link_give[e]
    for e in range(len(matrix)):
        matrix[e, e] = diagonal[e]
        for other in range(e):
            matrix[other, e] += matrix[e, other]


@inner
def substitute(factor: np.ndarray, x: np.ndarray) -> None:
    """Turn the (links,) right-hand side `x` into the solution, by the matrix's upper Cholesky `factor`."""
    for i in range(len(x)):
        x[i] /= factor[i, i]
        for j in range(i + 1, len(x)):
            x[j] -= factor[i, j] * x[i]
    for i in range(len(x) - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, len(x)):
            total -= factor[i, j] * x[j]
        x[i] = total / factor[i, i]


@inner
def _multiply(bundles: Bundles, system: System, room: Gradients, price: np.ndarray) -> None:
    """Set `room.product` to the matrix times `price`: how far those prices lower each link's load."""
    start, path_start, hop_link = bundles
    product = room.product
    for e in range(len(price)):
        product[e] = system.link_give[e] * price[e]
    for j in range(len(room.cost)):
        total = 0.0
        for hop in range(path_start[j], path_start[j + 1]):
            total += price[hop_link[hop]]
        room.cost[j] = total
    for b in range(len(start) - 1):
        base = room.cost[start[b]]  # costs count from the first path's, as in `newton`
        deterred = -system.demand_give[b] * base
        for j in range(start[b], start[b + 1]):
            deterred += system.give[j] * (room.cost[j] - base)
        for j in range(start[b], start[b + 1]):
            fall = system.give[j] * (room.cost[j] - base - deterred / system.bundle_give[b])
            for hop in range(path_start[j], path_start[j + 1]):
                product[hop_link[hop]] += fall


@inner
def approach(bundles: Bundles, system: System, room: Gradients, x: np.ndarray) -> None:
    """Turn the (links,) right-hand side `x` into nearly the solution, by conjugate gradients.

    They are scaled by `room.diagonal`, which `assemble` must have filled. What they leave is an overload,
    which the next Newton step takes up.
    """
    tolerance, diagonal, solution, residual, heading, product, _cost = room
    links = len(x)
    _multiply(bundles, system, room, solution)
    for e in range(links):
        residual[e] = x[e] - product[e]
    last_size = np.inf
    for _ in range(_MOST_ROUNDS):
        size = overload = 0.0
        for e in range(links):
            size += residual[e] ** 2 / diagonal[e]
            overload += (residual[e] / system.capacity[e]) ** 2
        if not overload > links * tolerance**2:
            break
        for e in range(links):
            heading[e] = residual[e] / diagonal[e] + size / last_size * heading[e]
        last_size = size
        _multiply(bundles, system, room, heading)
        curvature = 0.0
        for e in range(links):
            curvature += heading[e] * product[e]
        for e in range(links):
            solution[e] += size / curvature * heading[e]
            residual[e] -= size / curvature * product[e]
    for e in range(links):
        x[e] = solution[e]

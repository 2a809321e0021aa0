"""The interior-point iteration: its start, and each step's derivatives and factorisation."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from amtm_baselines.optimum import newton, schur
from amtm_baselines.optimum.pieces import CURVED
from amtm_baselines.optimum.problem import Problem
from amtm_gym.kernel import curves

# The overload that conjugate gradients may leave, per share of the first duality gap that remains. At 1 the
# iteration fails, and less than this saves few steps.
_OVERLOAD_PER_GAP = 0.02


class InteriorPoint:
    """The iterates of a problem with at least one group. A *term* is one piece of one group's utility curve.

    `pieces` are from `cut_curves`. If `exact`, Newton's system is factorised, and not solved by conjugate
    gradients.
    """

    def __init__(self, problem: Problem, pieces: np.ndarray, exact: bool) -> None:
        self.problem = problem
        self._exact = exact
        low = np.maximum(pieces["low"][:, None], problem.held)
        width = pieces["high"][:, None] - low
        exists = (pieces["flow_class"][:, None] == problem.group_class) & (width > 0)
        piece, self._group = np.nonzero(exists)
        self._class = problem.group_class[self._group]
        self._flows = problem.flows[self._group]
        self._low = low[exists]
        self._slope = pieces["slope"][piece]
        self._curved = self._slope == CURVED
        self._bundle = problem.group_bundle[self._group]

        self._point, self._weight = self._start(width[exists] * self._flows)
        paths = len(problem.paths)
        terms = len(piece)
        primal = self._point.primal
        self.path_rate = primal[:paths]
        self._term_rate = primal[paths : paths + terms]
        self.prices = self._point.dual[paths + 2 * terms :]
        self.slackness = float(primal @ self._point.dual)  # the duality gap, once the multipliers agree
        sizes = len(primal), paths + terms, paths + terms, problem.size, problem.size, len(problem.links)
        self._system = schur.System(self._bundle, problem.capacity, *map(np.empty, sizes))
        self._first_slackness = self.slackness

    @property
    def group_rate(self) -> np.ndarray:
        """(groups,) Mbit/s at this iterate, for all of a group's flows together and beyond what they hold."""
        return np.bincount(self._group, self._term_rate, len(self.problem.flows))

    def _derivatives(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, slope, curvature = curves.evaluate(self.problem.table, self._class, self._low + rate / self._flows)
        slope = np.where(self._curved, slope, self._slope)
        curvature = np.where(self._curved, -curvature / self._flows, 0)
        return slope, curvature

    def _start(self, demand: np.ndarray) -> tuple[newton.Point, np.ndarray]:
        """Feasible rates in proportion to demand, and each variable's share of the duality gap."""
        problem = self.problem
        wanted = np.bincount(self._bundle, demand, problem.size)
        even_split = wanted / np.diff(problem.bundles.start)
        path_rate = 0.8 * problem.fitted(even_split[problem.path_bundle])
        rate = demand * (problem.over_paths(path_rate) / wanted)[self._bundle]
        primal = np.concatenate([path_rate, rate, demand - rate, problem.capacity - problem.load(path_rate)])
        weight = np.sqrt(primal)  # equal shares take up to twice the iterations
        weight /= weight.sum()
        worth = float(self._derivatives(rate)[0] @ rate) or 1.0
        dual = 2.0 * worth * weight / primal
        return newton.Point(primal, dual, problem.cheapest(dual[-len(problem.links) :])), weight

    def advance(self) -> bool:
        """Take one step. False once rounding has made that impossible."""
        bundles = self.problem.bundles
        links = len(self.problem.links)
        newton.linearise(bundles, self._point, self._system, *self._derivatives(self._term_rate))
        diagonal = np.zeros(links)
        matrix = np.zeros((links, links) if self._exact else (0, 0))
        schur.assemble(bundles, self._system, diagonal, matrix)
        if not self._exact:
            tolerance = _OVERLOAD_PER_GAP * self.slackness / self._first_slackness
            room = schur.Gradients(tolerance, diagonal, *map(np.zeros, [links] * 4 + [len(self.path_rate)]))
            return self._step(None, room)
        for damping in (1e-14, 1e-10, 1e-6, 1e-2):
            factor, failed = dpotrf(matrix.T, lower=True, clean=False)
            if not failed:
                return self._step(factor.T, None)
            matrix.flat[:: links + 1] *= 1 + damping
        return False

    def _step(self, factor: np.ndarray | None, room: schur.Gradients | None) -> bool:
        bundles = self.problem.bundles
        self.slackness = newton.step(bundles, self._point, self._system, factor, room, self._weight)
        return 0.0 < self.slackness < np.inf

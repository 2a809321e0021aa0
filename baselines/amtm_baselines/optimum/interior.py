"""The interior-point iteration: its start, and each step's derivatives and factorisation."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from amtm_baselines.optimum import newton
from amtm_baselines.optimum.pieces import CURVED
from amtm_baselines.optimum.problem import Problem
from amtm_gym.kernel import curves


class InteriorPoint:
    """The iterates of one problem. A *term* is one piece of one group's utility curve.

    Args:
        problem: It must have at least one group.
        pieces: Its classes' curves, from `cut_curves`.
    """

    def __init__(self, problem: Problem, pieces: np.ndarray) -> None:
        self.problem = problem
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
        room = map(np.empty, (len(primal), paths + terms, paths + terms, problem.size, problem.size))
        self._system = newton.System(self._bundle, problem.capacity, *room)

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
        schur = newton.linearise(bundles, self._point, self._system, *self._derivatives(self._term_rate))
        for damping in (1e-14, 1e-10, 1e-6, 1e-2):
            factor, failed = dpotrf(schur.T, lower=True, clean=False)
            if not failed:
                self.slackness = newton.step(bundles, self._point, self._system, factor.T, self._weight)
                return 0.0 < self.slackness < np.inf
            schur.flat[:: len(schur) + 1] *= 1 + damping
        return False

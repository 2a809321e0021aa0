"""One allocation problem, reduced to the groups, paths and links that take part, and its two bounds."""

import numpy as np

from amtm_baselines.optimum import kernels
from amtm_baselines.optimum.pieces import best_surplus
from amtm_gym.kernel import curves
from amtm_gym.world.network import Network

NEGLIGIBLE = 1e-12  # of a link's healthy capacity, or of one flow


def usable_paths(network: Network, capacity: np.ndarray) -> np.ndarray:
    """(paths,) whether each crosses no failed link, given the (links,) Mbit/s now."""
    down = capacity <= NEGLIGIBLE * network.capacity
    return network.incidence @ down.astype(float) == 0 if down.any() else np.ones(network.num_paths, bool)


class Problem:
    """Maximise the flows' total utility within the links' capacities.

    A group is one class on one pair. The groups of a pair face the same cheapest path, so they form one
    bundle with one variable per path. Where `allowed` gives classes their own paths, each group is a bundle.
    The methods' arrays cover only the groups, paths and links that take part.

    Args:
        network: The links and candidate paths.
        table: (classes,) `curves.FLOW_CLASS` records.
        flows: (classes, pairs) numbers of flows, which may be fractions.
        capacity: (links,) Mbit/s to share out.
        allowed: (classes, paths) bool, the paths that each class may take; None is all.
        held: (classes, pairs) Mbit/s that each flow already has for free; None is 0.
    """

    def __init__(
        self,
        network: Network,
        table: np.ndarray,
        flows: np.ndarray,
        capacity: np.ndarray,
        allowed: np.ndarray | None = None,
        held: np.ndarray | None = None,
    ) -> None:
        self.network = network
        self.table = table
        self.class_flows = flows.sum(axis=1)
        held = np.zeros(flows.shape) if held is None else held
        wanting = (flows > NEGLIGIBLE) & (held < (1 - 1e-9) * table["demand"][:, None])
        if allowed is None:
            open_paths = np.take(wanting.any(axis=0, keepdims=True), network.path_pair, axis=1)
        else:
            open_paths = allowed & wanting[:, network.path_pair]
        open_paths &= usable_paths(network, capacity)
        row, self.paths = np.nonzero(open_paths)
        keys = row * network.num_pairs + network.path_pair[self.paths]
        is_first = np.diff(keys, prepend=-1) > 0
        self.path_bundle = np.cumsum(is_first) - 1
        self.size = int(is_first.sum())
        bundle_of = np.full((len(open_paths), network.num_pairs), -1)
        bundle_of.flat[keys[is_first]] = np.arange(self.size)
        self._bundle_of = np.broadcast_to(bundle_of, flows.shape)

        served = wanting & (self._bundle_of >= 0)
        self._served = served
        self.group_class = np.nonzero(served)[0].copy()
        self.group_bundle = self._bundle_of[served]
        self.flows = flows[served]
        self.held = held[served]
        rest = (flows > 0) & ~served
        self._settled = flows[rest] @ curves.evaluate(table, np.nonzero(rest)[0].copy(), held[rest])[0]

        crossings = network.incidence[self.paths]
        in_use = np.bincount(crossings.indices, minlength=network.num_links) > 0
        self.links = np.flatnonzero(in_use)
        self.capacity = capacity[in_use]
        self.bundles = kernels.Bundles(
            np.append(np.flatnonzero(is_first), len(keys)).astype(np.uint32),
            crossings.indptr.astype(np.uint32),
            (np.cumsum(in_use) - 1).astype(np.uint32)[crossings.indices],
        )
        self._crossings = crossings[:, self.links]  # (paths, links)
        self._crossed = self._crossings.T

    def load(self, path_rate: np.ndarray) -> np.ndarray:
        """(links,) Mbit/s that the (paths,) rates put on each link."""
        return self._crossed @ path_rate

    def over_paths(self, per_path: np.ndarray) -> np.ndarray:
        """Sum per bundle."""
        return np.bincount(self.path_bundle, per_path, self.size)

    def cheapest(self, price: np.ndarray) -> np.ndarray:
        """The least path price of each bundle."""
        return np.minimum.reduceat(self._crossings @ price, self.bundles.start[:-1])

    def fitted(self, path_rate: np.ndarray) -> np.ndarray:
        """Each rate scaled down by the most overloaded link of its path."""
        fits = self.capacity / np.maximum(self.load(path_rate), self.capacity)
        return path_rate * kernels.path_minima(self.bundles, fits)

    def feasible(self, path_rate: np.ndarray, group_rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scale rates down until they fit the links, and each bundle's paths carry what its groups get.

        They are (paths,) and (groups,) Mbit/s, above 0. The results are new arrays.
        """
        path_rate = self.fitted(path_rate)
        carried = self.over_paths(path_rate)
        wanted = np.bincount(self.group_bundle, group_rate, self.size)
        agreed = np.minimum(carried, wanted)
        path_scale = (agreed / carried)[self.path_bundle]
        group_scale = (agreed / wanted)[self.group_bundle]
        return path_rate * path_scale, group_rate * group_scale

    def utility(self, group_rate: np.ndarray) -> float:
        """The total utility at (groups,) rates in Mbit/s, with that of the flows that take no part."""
        each = curves.evaluate(self.table, self.group_class, self.held + group_rate / self.flows)[0]
        return float(self._settled + self.flows @ each)

    def bound(self, price: np.ndarray) -> float:
        """The dual function: at any prices from zero up, no feasible allocation has more utility."""
        group_price = self.cheapest(price)[self.group_bundle]
        surplus = best_surplus(self.table, self.group_class, group_price, self.held)
        return float(self._settled + self.flows @ surplus + price @ self.capacity)

    def ratio(self, utility: float) -> float:
        """A total utility as the `utility_ratio` of this problem's flows."""
        return curves.utility_ratio(self.table, self.class_flows, utility)

    def gap(self, utility: float, bound: float) -> float:
        """The share by which `utility_ratio` may fall short, a scale that also suits negative utilities.

        `utility` is that of a feasible allocation, and `bound` the dual function at any prices. The gap is at
        least 0, and infinite if either is not finite.
        """
        if not np.isfinite(bound - utility):
            return np.inf
        if bound - utility <= 1e-15 * abs(bound):
            return 0.0
        highest = self.ratio(bound)
        return max(1.0 - self.ratio(utility) / highest, 0.0) if highest > 0 else 0.0

    def rates(self, path_rate: np.ndarray, group_rate: np.ndarray) -> np.ndarray:
        """(classes, all candidate paths) Mbit/s, without what was `held`.

        The (paths,) and (groups,) Mbit/s must agree in every bundle. Each group takes its share of its
        bundle's paths.
        """
        share = np.zeros(self._served.shape)
        share[self._served] = group_rate / self.over_paths(path_rate)[self.group_bundle]
        rates = np.zeros((len(self.table), self.network.num_paths))
        used = np.flatnonzero(path_rate)
        paths = self.paths[used]
        pairs = self.network.path_pair[paths]
        for k, row in enumerate(rates):
            own = self._bundle_of[k, pairs] == self.path_bundle[used]
            row[paths[own]] = (share[k, pairs] * path_rate[used])[own]
        return rates

"""The prices and routes at which a scenario's mean traffic just fits its links."""

from typing import NamedTuple

import numpy as np

from amtm_gym.kernel import curves
from amtm_gym.world.network import Network

_TIE = 0.01  # of the typical price: paths whose prices are about this close share a pair's flows
_DECIMALS = 5  # of the typical price; processors differ beyond them, and at times in the last


class Clearing(NamedTuple):
    """A steady state of the mean traffic."""

    prices: np.ndarray  # (links,)
    split: np.ndarray  # (classes, paths) the share of its pair's flows that takes each path


def fixed_paths(network: Network, routing: int) -> np.ndarray:
    """(pairs,) the paths of flows routed by `LEAST_DELAY` or `SHORTEST`, in a network without queues."""
    first = network.pair_start[:-1]
    if routing == curves.SHORTEST:
        return first
    propagation = np.bincount(network.hop_path, network.propagation[network.hop_link])
    return np.lexsort((propagation, network.path_pair))[first]


def soft_choice(network: Network, path_price: np.ndarray, tie: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's smoothed least price, and each path's share of its pair's flows.

    A path that costs `tie` more than the cheapest gets 1 / e of that one's flows.
    """
    first = network.pair_start[:-1]
    least = np.minimum.reduceat(path_price, first)
    weight = np.exp((least[network.path_pair] - path_price) / tie)
    total = np.add.reduceat(weight, first)
    return least - tie * np.log(total), weight / total[network.path_pair]


def clear(
    network: Network, classes: np.ndarray, flows: np.ndarray, capacity: np.ndarray, typical_price: float
) -> Clearing:
    """Minimise the dual of the utility maximum, with the flows routed as the brokers would route them.

    `classes` is the class table, `flows` the (classes, pairs) mean live flows, and `capacity` the (links,)
    mean Mbit/s. Links with room to spare get the price 0.
    """
    from scipy.optimize import minimize

    crossings = network.incidence
    index = np.repeat(np.arange(len(classes)), network.num_pairs)
    fixed = {
        k: fixed_paths(network, routing)
        for k, routing in enumerate(classes["routing"])
        if routing != curves.LEAST_PRICE
    }

    def choices(price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        path_price = crossings @ price
        least, shares = soft_choice(network, path_price, _TIE * typical_price)
        paid = np.tile(least, (len(classes), 1))
        split = np.tile(shares, (len(classes), 1))
        for k, paths in fixed.items():
            paid[k] = path_price[paths]
            split[k] = np.bincount(paths, minlength=network.num_paths)
        return paid.ravel(), split

    def dual(relative: np.ndarray) -> tuple[float, np.ndarray]:
        price = typical_price * relative
        paid, split = choices(price)
        rate = curves.respond(classes, index, paid)
        surplus = flows.ravel() @ (curves.evaluate(classes, index, rate)[0] - paid * rate)
        offered = (flows * rate.reshape(flows.shape))[:, network.path_pair] * split
        slack = capacity - offered.sum(axis=0) @ crossings
        return (surplus + price @ capacity) / (typical_price * capacity.mean()), slack / capacity.mean()

    found = minimize(
        dual,
        np.full(network.num_links, 0.5),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * network.num_links,
        options={"ftol": 0, "gtol": 1e-7, "maxiter": 2000},
    )
    prices = typical_price * found.x.round(_DECIMALS)
    return Clearing(prices, choices(prices)[1])

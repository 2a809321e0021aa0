"""An arrival rate that congests any network about as much as GlobalNet is."""

import numpy as np

from amtm_gym.base.progress import Progress
from amtm_gym.flows.classes import PAPER_CLASSES, live_flows
from amtm_gym.world.network import Network

TARGET_RATIO = 0.80  # GlobalNet's optimal utility_ratio
_ROUNDS = 300


def congesting_demand(network: Network, pair_share: np.ndarray) -> float:
    """The Mbit/s that all live flows demand where the paper's classes could reach `TARGET_RATIO` at best.

    Mean traffic stands in for flows, on healthy capacities; `pair_share` is (pairs,) and sums to 1. Prices,
    route splits and the traffic level move toward their joint fixed point in damped steps. Other classes get
    the same total demand, whatever their utilities.
    """
    mix = live_flows(PAPER_CLASSES)[:, None]
    demand = np.array([[c.demand] for c in PAPER_CLASSES])
    weight = np.array([[c.weight] for c in PAPER_CLASSES])
    crossing = network.incidence
    first = network.pair_start[:-1]
    full_rate = float((mix * demand).sum())
    full_utility = float((mix * weight * np.sqrt(demand)).sum())

    split = 1.0 / np.diff(network.pair_start)[network.path_pair]
    mean_hops = (crossing.T @ (split * pair_share[network.path_pair])).sum()
    arrivals = network.capacity.sum() / mean_hops / full_rate
    price = np.full(network.num_links, 0.03)
    progress = Progress(f"{network.name}: choosing a rate", _ROUNDS, "Setting arrival_rate skips this.")
    for _ in range(_ROUNDS):
        path_price = crossing @ price
        excess = path_price - np.minimum.reduceat(path_price, first)[network.path_pair]
        split = split * np.exp(-3.0 * excess) + 1e-6
        split /= np.add.reduceat(split, first)[network.path_pair]
        rate = np.minimum(demand, (weight / np.add.reduceat(split * path_price, first)) ** 2)
        pair_load = arrivals * pair_share * (mix * rate).sum(axis=0)
        load = crossing.T @ (split * pair_load[network.path_pair]) / network.capacity
        price = np.maximum(price * np.clip(load, 0.1, 10.0) ** 0.4, 1e-4)
        ratio = (pair_share * mix * weight * np.sqrt(rate)).sum() / full_utility
        arrivals *= np.exp(0.5 * (ratio - TARGET_RATIO))
        progress.advance()
    return float(arrivals * full_rate)

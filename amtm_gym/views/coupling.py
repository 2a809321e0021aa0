"""How much the links of a network have to do with each other."""

import numpy as np
from scipy import sparse

from amtm_gym.world.network import Network

_WEAKEST_COUPLING = 0.02
_DETOUR_WEIGHT = 0.3  # of a path, per hop that it is longer than its pair's shortest


def coupling(network: Network) -> sparse.csr_array:
    """(links, links) sparse: the share of the paths over a link (row) that cross another one too."""
    hops = np.diff(network.path_start)
    weight = _DETOUR_WEIGHT ** (hops - hops[network.pair_start[network.path_pair]])
    shared = (network.incidence.T @ sparse.diags_array(weight) @ network.incidence).tocoo()
    share = shared.data / shared.diagonal()[shared.row]
    kept = (shared.row != shared.col) & (share > _WEAKEST_COUPLING)
    return sparse.csr_array((share[kept], (shared.row[kept], shared.col[kept])), shape=shared.shape)

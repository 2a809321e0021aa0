"""How much the links of a network have to do with each other."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from amtm_gym.base.frozen import read_only
from amtm_gym.world.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Coupling = tuple[np.ndarray, np.ndarray, np.ndarray]  # a sparse matrix's row starts, columns and values

_WEAKEST_COUPLING = 0.02
_DETOUR_WEIGHT = 0.3  # of a path, per hop that it is longer than its pair's shortest


@lru_cache(maxsize=32)
def coupling(network: Network) -> "csr_array":
    """(links, links) sparse: the share of the paths over a link (row) that cross another one too."""
    from scipy import sparse

    hops = np.diff(network.path_start)
    weight = _DETOUR_WEIGHT ** (hops - hops[network.pair_start[network.path_pair]])
    shared = (network.incidence.T @ sparse.diags_array(weight) @ network.incidence).tocoo()
    share = shared.data / shared.diagonal()[shared.row]
    kept = (shared.row != shared.col) & (share > _WEAKEST_COUPLING)
    return read_only(
        sparse.csr_array((share[kept], (shared.row[kept], shared.col[kept])), shape=shared.shape)
    )


def compiled_coupling(network: Network) -> Coupling:
    """`coupling` for compiled code."""
    near = coupling(network)
    return near.indptr.astype(np.uint32), near.indices.astype(np.uint32), near.data.astype(np.float32)

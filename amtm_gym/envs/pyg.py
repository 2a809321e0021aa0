"""Graph observations as the objects of PyTorch Geometric, which is imported only when they are asked for."""

from collections.abc import Mapping
from typing import Any

from amtm_gym.base.errors import AMTMError


def _one(graph: Mapping[str, Any]) -> Any:
    from torch_geometric.data import HeteroData

    real = graph["link_mask"].bool()
    edges = graph["edge_index"].long()
    kept = real[edges[0]]
    data = HeteroData()
    data["link"].x = graph["links"][real]
    data["link", "meets", "link"].edge_index = edges[:, kept]
    data["link", "meets", "link"].edge_attr = graph["edge_attr"][kept]
    if "paths" in graph:
        hops = graph["incidence"].long()
        hops = hops[:, real[hops[1]]]
        data["path"].x = graph["paths"][graph["path_mask"].bool()]
        data["path", "crosses", "link"].edge_index = hops
        data["link", "carries", "path"].edge_index = hops.flip(0)
    return data


def _check_structure(graph: Mapping[str, Any]) -> None:
    """Indices and masks may have become floats, as in Stable-Baselines3's policies, but nothing else."""
    parts = [graph[name] for name in ("edge_index", "incidence", "link_mask", "path_mask") if name in graph]
    if any((part * 1 % 1 != 0).any() for part in parts) or (graph["link_mask"][..., 0] != 1).any():
        raise AMTMError(
            "this graph's edges and masks have been scaled; under VecNormalize, pass "
            "norm_obs_keys=['links', 'paths'] (those that it has), or norm_obs=False"
        )


def to_pyg(observation: Mapping[str, Any]) -> Any:
    """Convert a graph observation, and drop its padding.

    Args:
        observation: From `GraphObservation`, `VectorGraphObservation` or `PoolEnv`, as arrays or as tensors
            on any device. Leading axes are a batch.

    Returns:
        A `HeteroData`, or for a batch a `Batch` of them. Its node types are "link" and "path". Its edge types
        are ("link", "meets", "link"), ("path", "crosses", "link") and ("link", "carries", "path").

    Raises:
        AMTMError: If `observation` is no graph, or a wrapper has scaled its indices or masks.
        ModuleNotFoundError: If PyTorch Geometric is not installed.
    """
    if not isinstance(observation, Mapping) or "link_mask" not in observation:
        raise AMTMError(f"to_pyg takes an observation of GraphObservation, not {observation!r:.60}")
    _check_structure(observation)
    try:
        import torch
        from torch_geometric.data import Batch
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{error}; install it with: pip install torch_geometric") from error

    tensors = {name: torch.as_tensor(array) for name, array in observation.items()}
    axes = tensors["link_mask"].dim() - 1
    if not axes:
        return _one(tensors)
    rows = zip(*(tensor.flatten(0, axes - 1) for tensor in tensors.values()), strict=True)
    return Batch.from_data_list([_one(dict(zip(tensors, row, strict=True))) for row in rows])

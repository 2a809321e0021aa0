"""Policies that were trained on the rows of single links. Their observation space says so."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from amtm_gym import AMTMError, World
from amtm_gym.envs.row_space import RowSpace
from amtm_gym.views.rows import Columns, LinkRows


def row_space(policy: object) -> RowSpace | None:
    """The space of the rows that a policy was trained on, if it was."""
    space = getattr(policy, "observation_space", None)
    return space if isinstance(space, RowSpace) else None


def were_normalised(saved: Mapping[str, Any], space: RowSpace) -> bool:
    """Whether a model's last rows came through `VecNormalize`, which keeps the original ones beside them.

    Off-policy learners always keep some, so there the bounds tell: centred rows break them.
    """
    last, original = saved["_last_obs"], saved["_last_original_obs"]
    return bool((last < space.low).any()) if "buffer_size" in saved else not np.array_equal(last, original)


class Rows:
    """The memory of each environment of a batch, for observations that come one call at a time."""

    def __init__(self, world: World, columns: Columns) -> None:
        self._world = world
        self._columns = columns
        self._each: dict[int, LinkRows] = {}

    def add(self, observation: Any, episode_start: Any) -> tuple[np.ndarray, np.ndarray]:
        """The rows of one observation or a batch, and which of them begin an episode."""
        batch = np.atleast_2d(observation)
        if batch.ndim != 2:
            raise AMTMError(f"the model needs flat observations, not shape {batch.shape}")
        starting = np.broadcast_to(np.asarray(episode_start, dtype=bool), len(batch))
        if len(self._each) != len(batch):
            self._each.clear()
            starting = np.ones(len(batch), dtype=bool)
        for i in np.flatnonzero(starting).tolist():
            self._each[i] = LinkRows(self._world, self._columns.without, self._columns.extra)
        rows = np.concatenate([self._each[i].update(each) for i, each in enumerate(batch)])
        return rows, starting.repeat(self._world.network.num_links)

"""Copies of a world that share nothing with it. `copy.deepcopy` would give the world itself."""

import copy
from typing import Any

import numpy as np

from amtm_gym import World


def private_world(world: World, memo: dict[int, Any] | None = None) -> World:
    """Copy a world, down to its network, scenario and arrays. What was read-only stays so.

    An empty `memo` is filled so that, with it, `copy.deepcopy` of anything that holds the original holds the
    copy instead.
    """
    memo = {} if memo is None else memo
    made = memo[id(world)] = object.__new__(World)
    for flow_class in (*world.classes, *world.scenario.classes):
        function = getattr(flow_class.utility, "function", None)
        memo[id(function)] = function  # the user's own, which may hold anything
    vars(made).update(copy.deepcopy(dict(vars(world)), memo))
    for original in memo[id(memo)]:
        if isinstance(original, np.ndarray) and not original.flags.writeable:
            memo[id(original)].flags.writeable = False
    return made

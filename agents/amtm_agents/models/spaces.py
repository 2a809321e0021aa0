"""What a policy's spaces say of its modes, and whether an environment offers those spaces."""

import math
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from gymnasium.spaces import Box, Space

from amtm_agents.models.wiring import ONE_NETWORK
from amtm_gym import AMTMError
from amtm_gym.kernel.state import LINK_FEATURES, OBSERVATION_LIMIT, QUEUE_FEATURES

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

Policy: TypeAlias = "BasePolicy | BaseAlgorithm"  # the model itself, where it has a `predict` of its own

_GIVE_WRAPPERS = "if it was trained under wrappers, give them as wrappers=module:function"


def looks_per_link(policy: Policy, frame_stack: int) -> bool:
    """Whether it has one output, and inputs that begin with the bounds of one link's features.

    A `VecFrameStack` repeats each bound `frame_stack` times.
    """
    space = policy.observation_space
    if math.prod(policy.action_space.shape or ()) != 1 or not isinstance(space, Box):
        return False
    low = [-1.0 if name == "overload" else 0.0 for name in LINK_FEATURES]
    high = [1.0 if name in ("idle", "capacity") else OBSERVATION_LIMIT for name in LINK_FEATURES]
    return [each.ravel()[::frame_stack][: len(low)].tolist() for each in (space.low, space.high)] == [
        low,
        high,
    ]


def modes_of(policy: Policy, frame_stack: int) -> tuple[str, str]:
    """The action and the observation mode that fit the spaces best. "price_change" looks like "price".

    `overload`, one per link, is the only feature that can be negative. A `VecFrameStack` repeats each bound
    `frame_stack` times.
    """
    outputs = math.prod(policy.action_space.shape or ())
    low = np.ravel(getattr(policy.observation_space, "low", ()))[::frame_stack]
    edges = np.flatnonzero(np.diff(low == -1, prepend=False, append=False))
    if not len(edges) or (low == -1).all():  # a wrapper has hidden the bounds
        return "step_size" if outputs == 2 else "price", "links"
    links = edges[1] - edges[0]
    action = "price"
    if outputs == 2 != links:
        action = "step_size"
    elif outputs > links:
        action = "class_price"
    inputs = len(low) // (len(edges) // 2)  # Gymnasium's frame stack repeats the whole observation
    beyond_links = inputs - len(LINK_FEATURES) * links - 2 * max(links, outputs)
    return action, "virtual_queues" if beyond_links >= len(QUEUE_FEATURES) * links else "links"


def _space(policy: object, name: str, default: Space) -> Space:
    space = getattr(policy, name, None)
    return space if isinstance(space, Space) else default


def _described(space: Space) -> str:
    if not isinstance(space, Box):
        return f"{space!r:.80}"
    return f"shape {space.shape} and {space.dtype} values from {space.low.min():g} to {space.high.max():g}"


def _differs_in_prices_alone(trained: Space, offered: Space, max_price: float) -> bool:
    if not (isinstance(trained, Box) and isinstance(offered, Box) and trained.shape == offered.shape):
        return False
    same_high = (trained.high == offered.high) | (offered.high == np.float32(max_price))
    return bool((trained.low == offered.low).all() and same_high.all())


def check_spaces(policy: object, offered: tuple[Space, Space], max_price: float | None = None) -> None:
    """Refuse a policy whose spaces, where it has them, are not the `offered` observation and action space.

    Given `max_price`, the bound of observed prices may differ, since it follows the utility.
    """
    observations, actions = offered
    trained = _space(policy, "observation_space", observations)
    trained_actions = _space(policy, "action_space", actions)
    fits = trained == observations
    if fits or (max_price is not None and _differs_in_prices_alone(trained, observations, max_price)):
        if trained_actions != actions:
            raise AMTMError(
                f"the model's actions have {_described(trained_actions)}, and the environment's "
                f"{_described(actions)}; {_GIVE_WRAPPERS}"
            )
        return
    found = (
        f"the model's observations have {_described(trained)}, and the environment's "
        f"{_described(observations)}"
    )
    if trained.shape == observations.shape:
        raise AMTMError(
            f"{found}, with other bounds or type; {_GIVE_WRAPPERS}; if only under another utility, say "
            "wrappers=none"
        )
    frames, rest = divmod(math.prod(trained.shape or ()), math.prod(observations.shape or ()))
    is_flat = len(trained.shape or ()) == 1
    if frames > 1 and not rest and is_flat and trained_actions.shape == actions.shape:
        raise AMTMError(
            f"{found}; if it was trained under VecFrameStack, say frame_stack={frames}; {_GIVE_WRAPPERS}"
        )
    if trained_actions.shape == (1,) != actions.shape:
        raise AMTMError(f"{found}; if it prices one link, say per_link=true; {_GIVE_WRAPPERS}")
    if trained_actions.shape == actions.shape != (2,):  # as many links, so hardly another network
        raise AMTMError(f"{found}; {_GIVE_WRAPPERS}, and name its mode as observation=MODE")
    raise AMTMError(f"{ONE_NETWORK}: {found}; {_GIVE_WRAPPERS}")

"""What each number of an action and an observation means."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amtm_gym.base.errors import AMTMError
from amtm_gym.base.frozen import SetOnce
from amtm_gym.kernel import actions, pricing
from amtm_gym.kernel.state import LINK_FEATURES, OBSERVATION_LIMIT, QUEUE_FEATURES
from amtm_gym.world import World

ACTIONS = tuple(actions.MODES)
OBSERVATIONS = ("links", "virtual_queues")
_PRICE_RANGE = 1e-36, 1e38  # observations are float32


def as_numbers(name: str, values: object) -> np.ndarray:
    """A user's array of floats, integers or bools, as a fresh C-ordered float64 array. NaN passes."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.empty(0, dtype=object)
    if array.dtype.kind not in "fiub":
        raise AMTMError(f"{name} must be an array of real numbers, not {values!r:.80}")
    return array.astype(np.float64, order="C")


class Layout(SetOnce):
    """Names the parts of flat observations, and turns prices into actions. It holds no episode state.

    Args:
        world: Gives the sizes and the range of prices.
        action: One of `ACTIONS`, or "rates" for `PeriodicEnv`.
        observation: One of `OBSERVATIONS`.

    Attributes:
        typical_price: The link price that action 0 sets, in utility per Mbit/s.
        max_price: The one that action 1 sets, and the cap in every mode.
        price_rows: Prices per link: 1, or one for each class.
        action_size: The length of a flat action.
        observation_size: The length of a flat observation.

    Raises:
        AMTMError: If the world's prices do not fit in float32.
    """

    _set_once = ("action", "observation", "price_rows", "action_size", "observation_size")

    def __init__(self, world: World, action: str, observation: str) -> None:
        network = world.network
        classes = len(world.classes)
        self.action = action
        self.observation = observation
        self.typical_price = world.typical_price
        self.max_price = world.max_price
        if action != "rates" and not _PRICE_RANGE[0] < self.typical_price < self.max_price < _PRICE_RANGE[1]:
            raise AMTMError(
                f"with this utility a typical price is {self.typical_price:.3g}, which an observation cannot "
                "hold in floating point; lower alpha or scale the classes' weights"
            )
        self._span = world.price_span
        mode = actions.MODES.get(action)
        per_class = mode is not None and mode.per_class
        self.price_rows = classes if per_class else 1
        self._price_shape = (classes, network.num_links) if per_class else (network.num_links,)
        if mode is None:
            self.action_size = classes * (network.num_paths + network.num_pairs)
        else:
            self.action_size = mode.size or math.prod(self._price_shape)

        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(LINK_FEATURES, (network.num_links,))
        shapes |= dict.fromkeys(("price", "sent_price"), self._price_shape)
        if observation == "virtual_queues":
            shapes |= dict.fromkeys(QUEUE_FEATURES, (2, network.num_hops))
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        end = 0
        for name, shape in shapes.items():
            start, end = end, end + math.prod(shape)
            self._parts[name] = (slice(start, end), shape)
        self.observation_size = end

    @property
    def rule(self) -> int:
        """The rule in `kernel.actions` by which the action is read."""
        return actions.RATES if self.action == "rates" else actions.MODES[self.action].rule

    def split(self, observation: Any) -> dict[str, Any]:
        """Name the parts of an observation.

        Args:
            observation: (..., observation_size), an array or a torch tensor. Leading axes are a batch.

        Returns:
            Views by feature name, each (..., links). Prices per class are (..., classes, links), and the
            features of virtual queues (..., 2, hops). Those of a tensor are tensors, with its device and its
            gradients.

        Raises:
            AMTMError: If the last axis has another length.
        """
        torch = sys.modules.get("torch")
        if not (torch and isinstance(observation, torch.Tensor)):
            observation = np.asarray(observation)
        given = tuple(observation.shape)
        if given[-1:] != (self.observation_size,):
            raise AMTMError(f"an observation has {self.observation_size} values, not shape {given}")
        batch = given[:-1]
        return {
            name: observation[..., at].reshape(batch + shape) for name, (at, shape) in self._parts.items()
        }

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest observation, each (observation_size,) float32."""
        low = np.zeros(self.observation_size, np.float32)
        high = np.full(self.observation_size, OBSERVATION_LIMIT, np.float32)
        self.split(low)["overload"][:] = -1.0
        limits = self.split(high)
        limits["idle"][:] = limits["capacity"][:] = 1.0
        limits["price"][:] = limits["sent_price"][:] = self.max_price
        return low, high

    def action_from_prices(self, prices: ArrayLike) -> np.ndarray:
        """The "price" or "class_price" action that sets these prices.

        Args:
            prices: (..., links) in utility per Mbit/s, clipped to between 0 and `max_price`. Under
                "class_price", (..., classes, links), or (links,) for all classes. Leading axes are a batch.

        Returns:
            (..., action_size) float32.

        Raises:
            AMTMError: In another action mode, or if the prices have another shape, hold NaN or are not
                numbers.
        """
        if self.rule != actions.PRICE:
            raise AMTMError(f"action={self.action!r} cannot set prices outright; use action='price'")
        values = as_numbers("prices", prices)
        shape = self._price_shape
        if values.shape == shape[-1:]:
            values = np.broadcast_to(values, shape)
        if values.shape[-len(shape) :] != shape:
            raise AMTMError(f"prices must have shape {shape}, not {values.shape}")
        if np.isnan(values).any():
            raise AMTMError("prices contain NaN")
        action = pricing.action_from_price(values.clip(0.0, self.max_price), self.typical_price, self._span)
        return action.clip(-1.0, 1.0).astype(np.float32).reshape(*values.shape[: -len(shape)], -1)

"""What the policy knows of a link: its recent telemetry, and that of the links it shares paths with."""

import numpy as np
from scipy import sparse

from amtm_gym import World
from amtm_gym.kernel.state import LINK_FEATURES

NUM_FEATURES = 32
_ROWS = (*LINK_FEATURES, "price", "sent_price", "control_delay")


def telemetry(world: World, observations: np.ndarray) -> np.ndarray:
    """Lay (batch, observation size) observations, with one price per link, out as (rows, batch x links).

    The rows are the link features, both prices over the typical one, and the control delay in s.
    """
    batch = len(observations)
    links = world.network.num_links
    count = len(_ROWS) - 1
    rows = np.empty((len(_ROWS), batch, links), np.float32)
    rows[:-1] = observations[:, : count * links].reshape(batch, count, links).swapaxes(0, 1)
    rows[-3:-1] /= world.typical_price
    rows[-1] = world.scenario.control_delay
    return rows.reshape(len(_ROWS), -1)


class LinkFeatures:
    """Turns the observations of any number of networks, link after link, into the policy's inputs.

    Prices come in units of the typical price, and all else over capacity, so no input depends on a
    network's size or speed. `asinh` keeps a 1% ripple and a flash crowd both in range.
    """

    def __init__(self, couplings: list[sparse.csr_array]) -> None:
        self._coupling = sparse.block_diag(couplings, format="csr", dtype=np.float32)
        links = self._coupling.shape[0]
        self._recent = np.zeros((3, 6, links), np.float32)  # newest first
        self._trend = np.zeros((3, links), np.float32)
        self._last_price = np.zeros(links, np.float32)

    def forget(self, links: np.ndarray | slice) -> None:
        """Clear the history of the links that a mask or a slice selects, as their episode begins."""
        self._recent[..., links] = self._trend[:, links] = self._last_price[links] = 0.0

    def update(self, rows: np.ndarray) -> np.ndarray:
        """(links, NUM_FEATURES) after one more period, from the rows of `telemetry`."""
        seen = dict(zip(_ROWS, rows, strict=True))
        price = seen["sent_price"]
        overload = seen["overload"]
        # An idle link can lower its price only as far as zero, so only that much of its slack is news.
        pressure = np.clip(overload, -0.1 * np.minimum(price, 1.0), 0.5)
        others = self._coupling @ np.stack(
            [price, pressure, price - self._last_price, seen["backlog"]], axis=1
        )
        path_price = price + others[:, 0] + 0.3
        move = (price - self._last_price) / path_price
        self._last_price = price.astype(np.float32)

        self._recent[1:] = self._recent[:-1].copy()
        own = [overload / 0.02, seen["upstream_backlog"] / 0.03, seen["backlog"] / 0.02, move / 0.01]
        self._recent[0] = np.arcsinh([*own, others[:, 1] / 0.02, others[:, 2] / path_price / 0.01]) / 2
        surprise = np.abs(self._recent[0, 0] - self._recent[1, 0])
        self._trend += 0.1 * (np.stack([self._recent[0, 0], surprise, self._recent[0, 3]]) - self._trend)

        present = [
            np.log(price + 0.1),
            np.log(path_price),
            np.arcsinh((price - seen["price"]) / path_price / 0.01) / 2,  # changes still on their way
            np.arcsinh(others[:, 3] / 0.03) / 2,
            np.arcsinh(seen["overflow"] / 0.05) / 2,
            np.arcsinh(seen["queue_delay"] / 0.02) / 2,
            np.arcsinh(seen["idle"] / 0.01) / 2,
            np.minimum(seen["high_load"], 2.0) * 2 - 0.5,
            1.0 - seen["capacity"],
            np.minimum(seen["age"], 2.0),
            np.minimum(seen["control_delay"], 3.0) - 1.0,
        ]
        return np.vstack([*self._recent, self._trend * 2, *present], dtype=np.float32).T

"""The yardstick for speed: GlobalNet's period as one would first write it, in plain NumPy.

It sweeps every virtual queue in every slot, and rounds arrivals and ends to slots. It covers the paper's
classes under steady traffic and a control delay of one slot, and nothing else runs on it.
"""

import numpy as np

from amtm_gym import Episode
from amtm_gym.simulation.traffic import join


class PlainNetwork:
    """The queues and flows of one episode, whose traffic is all drawn at the start."""

    def __init__(self, episode: Episode) -> None:
        world = episode.world
        self.network = network = world.network
        self.slots = round(1 / world.scenario.slot)
        self.buffer = world.scenario.buffer
        self.demand = np.array([[c.demand] for c in world.classes])
        self.weight = np.array([[c.weight] for c in world.classes])
        self.low = np.array([c.priority == "low" for c in world.classes])

        flows = join(list(episode.stretches()))
        self.flow_class = flows.flow_class
        self.pair = flows.pair
        self.first_slot = np.floor(flows.start * self.slots).clip(0)
        self.end_slot = np.floor((flows.start + flows.duration) * self.slots)
        self.by_end = np.argsort(self.end_slot)
        self.end_slot.sort()
        self.path = np.zeros(len(self.pair), int)

        self.slot = 0
        self.price = np.zeros(network.num_links)
        self.count = np.zeros((len(world.classes), network.num_paths))
        self.backlog, self.served = np.zeros((2, 2, network.num_hops))

    def _come_and_go(self) -> None:
        network = self.network
        now = [self.slot, self.slot + 1]
        new = slice(*np.searchsorted(self.first_slot, now))
        candidates = np.arange(network.num_paths).reshape(network.num_pairs, -1)[self.pair[new]]
        price = network.incidence @ self.price
        delay = network.incidence @ network.propagation
        cost = np.where(self.low[self.flow_class[new], None], price[candidates], delay[candidates])
        self.path[new] = candidates[:, 0] + cost.argmin(axis=1)
        np.add.at(self.count, (self.flow_class[new], self.path[new]), 1)
        gone = self.by_end[slice(*np.searchsorted(self.end_slot, now))]
        np.add.at(self.count, (self.flow_class[gone], self.path[gone]), -1)

    def _serve(self, admitted: np.ndarray) -> None:
        network = self.network
        service = network.capacity / self.slots
        room = np.full(network.num_links, self.buffer)
        for priority in (0, 1):
            arriving = np.roll(self.served[priority], 1)
            arriving[network.path_start[:-1]] = admitted[self.low == priority].sum(axis=0)
            content = self.backlog[priority] + arriving
            total = np.bincount(network.hop_link, content) + 1e-300
            served = np.minimum(total, service)
            kept = np.minimum(total - served, room)
            self.served[priority] = content * (served / total)[network.hop_link]
            self.backlog[priority] = content * (kept / total)[network.hop_link]
            service = service - served
            room = room - kept

    def step(self, price: np.ndarray) -> float:
        """Run one period under new link prices; return its utility."""
        admitted, flow_time = np.zeros((2, *self.count.shape))
        delivered = np.zeros((2, self.network.num_paths))
        for slot in range(self.slots):
            self.price = price if slot == 1 else self.price
            if slot <= 1:
                path_price = np.maximum(self.network.incidence @ self.price, 1e-9)
                rate = np.minimum(self.demand, (self.weight / path_price) ** 2)
            self._come_and_go()
            volume = self.count * rate / self.slots
            self._serve(volume)
            admitted += volume
            flow_time += self.count / self.slots
            delivered += self.served[:, self.network.path_start[1:] - 1]
            self.slot += 1
        lanes = np.array([admitted[~self.low].sum(axis=0), admitted[self.low].sum(axis=0)])
        volume = admitted * (delivered / (lanes + 1e-300))[self.low.astype(int)]
        rate = np.minimum(volume / (flow_time + 1e-300), self.demand)
        return float((flow_time * 2 * self.weight * np.sqrt(rate)).sum())

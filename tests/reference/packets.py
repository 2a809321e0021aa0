"""A packet-level model in SimPy: paced sources, two FIFO priorities, shared buffers and its own NIPU.

It shares nothing with the simulator but the list of flows. Links form a line, so each flow has one path.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import simpy

HIGH, LOW = 0, 1


class Packet(NamedTuple):
    priority: int
    first: int  # link
    last: int
    flow_seconds: float  # the time its flow took to produce it
    born: float


class Link:
    """Serves high priority first, never interrupting a packet. When full, it drops the newest low one."""

    def __init__(self, model, index):
        self.model, self.index, self.queues = model, index, (deque(), deque())
        self.busy, self.changed, self.area = False, 0.0, 0.0

    def waiting(self):
        return len(self.queues[HIGH]) + len(self.queues[LOW])

    def integrate(self):
        self.area += self.waiting() * (self.model.clock.now - self.changed)
        self.changed = self.model.clock.now

    def receive(self, packet):
        self.integrate()
        self.queues[packet.priority].append(packet)
        if not self.busy:
            self.busy = True
            self.model.clock.process(self.transmit())
        elif self.waiting() > self.model.room:
            (self.queues[LOW] or self.queues[HIGH]).pop()
            self.model.totals["dropped"] += self.model.size

    def transmit(self):
        model = self.model
        while self.waiting():
            self.integrate()
            packet = (self.queues[HIGH] or self.queues[LOW]).popleft()
            yield model.clock.timeout(model.packet_time)
            if packet.last > self.index:
                model.links[self.index + 1].receive(packet)
            else:
                model.deliver(packet)
        self.busy = False


class PacketModel:
    """Links of equal `capacity`, with the default buffer and control delay. Volumes are in Mbit."""

    def __init__(self, trace, classes, links, capacity, packet_time, n=0.0, mu=0.0):
        self.clock, self.capacity, self.n, self.mu = simpy.Environment(), capacity, n, mu
        self.packet_time, self.size, self.room = packet_time, packet_time * capacity, 0.5 / packet_time
        self.links = [Link(self, index) for index in range(links)]
        self.price, self.offered, self.next_price_at = [0.0] * links, [0.0] * links, 0.1
        self.clear()
        rng = np.random.default_rng(0)
        columns = trace.start, trace.duration, trace.flow_class, trace.source, trace.target
        for start, duration, k, source, target in zip(*(column.tolist() for column in columns), strict=True):
            flow = self.source(classes[k], max(start, 0), start + duration, source, target - 1, rng.random())
            self.clock.process(flow)

    def clear(self):
        self.totals = dict.fromkeys(("admitted", "delivered", "dropped"), 0.0)
        self.waited, self.flow_seconds = [0.0, 0.0], [0.0, 0.0]

    def source(self, flow_class, start, end, first, last, credit):
        """Sends a packet whenever its metered rate has earned one."""
        clock, priority = self.clock, HIGH if flow_class.priority == "high" else LOW
        yield clock.timeout(start)
        while clock.now < end:
            price = sum(self.price[first : last + 1])
            rate = min(flow_class.demand, (flow_class.weight / price) ** 2) if price else flow_class.demand
            pause = min((1 - credit) * self.size / rate, self.next_price_at + 1e-9 - clock.now)
            yield clock.timeout(pause)
            credit += pause * rate / self.size
            if credit > 1 - 1e-9 and clock.now < end:
                credit -= 1
                self.totals["admitted"] += self.size
                for link in range(first, last + 1):
                    self.offered[link] += self.size
                self.links[first].receive(Packet(priority, first, last, self.size / rate, clock.now))

    def deliver(self, packet):
        in_service = (packet.last - packet.first + 1) * self.packet_time
        self.totals["delivered"] += self.size
        self.waited[packet.priority] += packet.flow_seconds * (self.clock.now - packet.born - in_service)
        self.flow_seconds[packet.priority] += packet.flow_seconds

    def run(self, steps):
        """Each period's volumes, mean price, queue over capacity, and the packets' own waits per priority."""
        rows, sent = [], np.zeros(len(self.links))
        for step in range(steps):
            self.clock.run(step + 0.1)
            self.price, self.next_price_at = sent.tolist(), step + 1.1
            self.clock.run(step + 1)
            upstream, area = np.zeros(len(self.links)), 0.0
            for link in self.links:
                link.integrate()
                area, link.area = area + link.area, 0.0
                for packet in (*link.queues[HIGH], *link.queues[LOW]):
                    upstream[link.index : packet.last + 1] += self.size
            high, low = np.divide(self.waited, np.maximum(self.flow_seconds, 1e-12))
            delays = {
                "node_delay": area * self.packet_time / len(self.links),
                "high_wait": high,
                "low_wait": low,
            }
            rows.append(self.totals | delays | {"price": sent.mean()})
            overload = np.array(self.offered) - self.capacity
            sent = np.maximum(sent + 5000 / self.capacity * (self.n * upstream + self.mu * overload), 0)
            self.offered = [0.0] * len(self.links)
            self.clear()
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

"""The paper's equations in plain NumPy: one entry per flow, one dense array of virtual queues.

Where the paper is silent:
- Flows come and go in continuous time, and prices take effect at the exact control delay.
- The flows that are alive at the start chose their paths before the first order, however short its delay.
- The queueing delays that steer routing are the observed ones, and travel with the prices.
- The mean queue averages end-of-slot backlogs; a queue's arrivals are the departures of the hop before.
- A link changes, and the brokers learn of it, at the next start of a slot.
- Loss and the overflow rate are at most 1, and the mean link load leaves out links that are down.
- Metered on arrival, a flow keeps its rate until it moves to another path.
- A low-priority packet waits `backlog / (capacity * (1 - h))`, for the period's high-priority share `h`.
"""

import math

import numpy as np

from reference.ages import Ages
from reference.arithmetic import share
from reference.tcp import Cubic, Echo

HIGH, LOW = 0, 1


def alpha_fair(flow_class, rate):
    alpha = flow_class.utility.alpha
    return flow_class.weight * rate ** (1 - alpha) / (1 - alpha)


def best_response(flow_class, price):
    """Algorithm 1, line 11."""
    if price <= flow_class.weight * flow_class.demand**-flow_class.utility.alpha:
        return flow_class.demand
    return (flow_class.weight / price) ** (1 / flow_class.utility.alpha)


class FluidModel:
    """Plays a `Trace` on a network. Queue arrays are (priority, path, place on the path).

    `handovers` are the drawn (time, link, share) changes. `first` is the prices at time 0 and the paths of
    the flows that are alive then, under metering on arrival.
    """

    def __init__(self, network, scenario, trace, handovers=(), first=None):
        self.network, self.scenario, self.trace = network, scenario, trace
        self.classes = (*scenario.classes, *scenario.added_classes)
        self.handovers = handovers
        self.paths = [network.path_links(p) for p in range(network.num_paths)]
        self.phi = np.zeros((len(self.paths), max(map(len, self.paths)), network.num_links))
        for p, links in enumerate(self.paths):
            self.phi[p, np.arange(len(links)), links] = 1
        self.crosses, self.on_path = self.phi.sum(axis=1), self.phi.sum(axis=2) > 0
        self.is_last = self.on_path & ~np.pad(self.on_path[:, 1:], ((0, 0), (0, 1)))
        self.priority = [HIGH if c.priority == "high" else LOW for c in self.classes]
        self.buffer = scenario.buffer * network.capacity / 5000
        self.slots, self.time = round(1 / scenario.slot), 0

        self.backlog, self.sent = np.zeros((2, 2, *self.on_path.shape))
        self.price = np.zeros((len(self.classes), network.num_links))
        self.known_delay, self.reported_delay = np.zeros((2, 2, network.num_links))
        self.known_up = np.ones(network.num_links, dtype=bool)
        self.orders = []  # (time of effect, prices, delays)
        self.route = {}  # flow -> path, or None while it has no path
        self.end = trace.start + trace.duration
        self.kept_rate = {}  # flow -> Mbit/s, under metering on arrival
        self.stays = []  # (class, path, seconds, rate) of the flows in this period
        self.ages, self.echo = Ages(network.num_links, scenario.slot), Echo(network.num_links, scenario.slot)
        self.tcp = None
        if scenario.sources == "tcp":
            self.tcp = Cubic(len(self.classes), self.on_path.sum(axis=1), scenario.packet_size, scenario.slot)
        if first:
            self.price[:] = first[0]
            for flow, p in enumerate(first[1]):
                self.put_on(flow, p)
        else:
            for flow in np.flatnonzero(trace.start < 0):
                self.put_on(flow, self.choose_path(flow))

    def put_on(self, flow, p):
        self.route[flow] = p
        if p is not None and self.scenario.metering == "arrival":
            self.kept_rate[flow] = self.response(flow)

    def response(self, flow):
        c = self.trace.flow_class[flow]
        return best_response(self.classes[c], self.crosses[self.route[flow]] @ self.price[c])

    def health(self, time):
        """The share of each link's capacity that the schedule leaves at `time`."""
        health, network, failures = np.ones(self.network.num_links), self.network, self.scenario.failures
        for when, a, b, left in sorted(failures.schedule if failures else (), key=lambda event: event[0]):
            for link, ends in enumerate(zip(network.link_source, network.link_target, strict=True)):
                if when <= time + 1e-9 and {network.nodes[end] for end in ends} == {a, b}:
                    health[link] = left
        drawn = np.ones(network.num_links)
        for when, link, left in self.handovers:
            if when <= time + 1e-9:
                drawn[link] = left
        return health * drawn

    def choose_path(self, flow):
        """Algorithm 1, lines 5 to 9."""
        network, trace, c = self.network, self.trace, self.trace.flow_class[flow]
        cost = {
            "least_price": self.price[c],
            "least_delay": network.propagation + self.known_delay[self.priority[c]],
            "shortest": np.zeros(network.num_links),
        }[self.classes[c].routing]
        candidates = [
            p
            for p, links in enumerate(self.paths)
            if network.link_source[links[0]] == trace.source[flow]
            and network.link_target[links[-1]] == trace.target[flow]
            and self.known_up[links].all()
        ]
        return min(candidates, key=lambda p: sum(cost[self.paths[p]]), default=None)

    def admit(self, begin, end):
        """Flow-seconds and admitted Mbit per (class, path) between two times."""
        while self.orders and self.orders[0][0] <= begin + 1e-12:
            _, self.price, self.known_delay = self.orders.pop(0)
        if self.orders and (middle := self.orders[0][0]) < end - 1e-12:
            return self.admit(begin, middle) + self.admit(middle, end)
        totals = np.zeros((2, len(self.classes), len(self.paths)))
        for flow in np.flatnonzero((self.trace.start < end) & (self.end > begin)):
            if flow not in self.route:
                self.put_on(flow, self.choose_path(flow))
            if (p := self.route[flow]) is not None:
                c, alive = self.trace.flow_class[flow], min(end, self.end[flow])
                alive -= max(begin, self.trace.start[flow])
                rate = self.kept_rate.get(flow, self.response(flow))
                totals[:, c, p] += alive, alive * rate
                self.stays.append((c, p, alive, rate))
        return totals

    def meters(self, time):
        """The flows per (class, path) just before `time`, and the Mbit/s at which one of them is metered."""
        count, total = np.zeros((2, len(self.classes), len(self.paths)))
        for flow, p in self.route.items():
            if p is not None and self.end[flow] >= time:
                count[self.trace.flow_class[flow], p] += 1
                total[self.trace.flow_class[flow], p] += self.kept_rate.get(flow, 0)
        if self.scenario.metering == "arrival":
            return count, share(total, count)
        prices = zip(self.classes, self.price @ self.crosses.T, strict=True)
        return count, np.array([[best_response(c, price) for price in row] for c, row in prices])

    def send(self, seconds, metered, until):
        """Of the `metered` Mbit per (class, path), those that the sources send in the slot up to a time."""
        if not self.tcp:
            return metered
        rtt = np.maximum(2 * self.crosses @ self.network.propagation, 0.001) + self.echo.wait @ self.crosses.T
        loss = self.echo.loss @ self.crosses.T
        return self.tcp.send(seconds, metered, self.meters(until)[1], rtt[self.priority], loss[self.priority])

    def forget_empty_lanes(self):
        held = (self.backlog + self.sent * ~self.is_last).sum(axis=2)
        self.tcp.close(((self.by_priority(self.meters(self.time)[0]) == 0) & (held < 1e-12))[self.priority])

    def detect(self, time):
        if self.scenario.failures:
            self.known_up = self.health(time - self.scenario.failures.detection_delay) > 0
            for flow, p in self.route.items():
                if p is None or not self.known_up[self.paths[p]].all():
                    self.put_on(flow, self.choose_path(flow))

    def per_link(self, queues):
        return np.einsum("...ps,pse->...e", queues, self.phi)

    def by_priority(self, per_class):
        return np.array([per_class[np.equal(self.priority, k)].sum(axis=0) for k in (HIGH, LOW)])

    def serve(self, admitted, capacity):
        """One slot of every link: strict priority, proportional service. Returns drops and arrivals."""
        arrivals = np.concatenate([admitted[:, :, None], self.sent[:, :, :-1]], axis=2) * self.on_path
        content = self.backlog + arrivals
        total = self.per_link(content)
        served, kept = np.zeros((2, *total.shape))
        budget, room = capacity / self.slots, self.buffer * (capacity > 0)
        for k in (HIGH, LOW):
            served[k] = np.minimum(total[k], budget)
            kept[k] = np.minimum(total[k] - served[k], room)
            budget, room = budget - served[k], room - kept[k]
        self.sent = content * np.einsum("pse,ke->kps", self.phi, share(served, total))
        self.backlog = content * np.einsum("pse,ke->kps", self.phi, share(kept, total))
        self.ages.serve(served, kept)
        self.echo.hear(served, kept, total - served - kept)
        return (total - served - kept).sum(axis=0), arrivals.sum()

    def step(self, prices):
        """One period under (links,) or (classes, links) prices: the telemetry, and the metrics."""
        scenario, network, classes, slots = self.scenario, self.network, self.classes, self.slots
        order = np.broadcast_to(prices, self.price.shape)
        self.orders.append((self.time + scenario.control_delay, order, self.reported_delay))
        self.stays = []
        cells = np.zeros((3, len(classes), len(self.paths)))
        departed, delay = np.zeros_like(self.backlog), np.zeros((2, network.num_links))
        (dropped, capacity), arrived = np.zeros((2, network.num_links)), 0.0
        for slot in range(slots):
            begin, end = self.time + slot / slots, self.time + (slot + 1) / slots
            health = self.health(begin)
            self.detect(begin)
            now = self.admit(begin, end)
            sent = self.send(*now, end)
            cells += *now, sent
            lost, came = self.serve(self.by_priority(sent), health * network.capacity)
            dropped, arrived, departed = dropped + lost, arrived + came, departed + self.sent
            capacity += health * network.capacity / slots
            ahead = self.per_link(self.backlog).cumsum(axis=0)
            delay += share(ahead, health * network.capacity) / slots
        self.time += 1
        self.reported_delay = delay.astype(np.float32).astype(float)

        flow_time, metered, admitted = cells
        entered, carried = self.by_priority(admitted), self.per_link(departed).sum(axis=0)
        arrival_rate = np.concatenate([entered[:, :, None], departed[:, :, :-1]], axis=2)
        idle = np.maximum(capacity - carried, 0)
        upstream = self.per_link(self.backlog.cumsum(axis=2))
        overload = self.per_link((arrival_rate - departed).cumsum(axis=2)).sum(axis=0) - idle
        volumes = {
            "overload": overload,
            "upstream_backlog": upstream.sum(axis=0),
            "backlog": self.per_link(self.backlog).sum(axis=0),
            "idle": idle,
            "overflow": dropped,
            "high_load": entered[HIGH] @ self.crosses,
            "high_upstream_backlog": upstream[HIGH],
        }
        seen = {name: value / network.capacity for name, value in volumes.items()}
        seen |= {"queue_delay": delay[LOW], "high_queue_delay": delay[HIGH], "capacity": health, "age": 0}
        seen |= {"price": self.price, "sent_price": order}
        queues = {"arrival_rate": arrival_rate, "departure_rate": departed, "queue_backlog": self.backlog}
        hop_capacity = network.capacity[np.concatenate(self.paths)]
        seen |= {name: value[:, self.on_path] / hop_capacity for name, value in queues.items()}

        delivered = (departed * self.is_last).sum(axis=2)
        sent_share, sending = 1 - share(metered - admitted, metered), np.ones_like(metered)
        if self.tcp:
            sending = self.tcp.sending(sent_share)
            self.forget_empty_lanes()
        through = share(delivered, entered)[self.priority] * sent_share / sending  # of a sender's meter
        rate = share(metered * through, flow_time)
        alive = np.minimum(self.end, self.time) - np.maximum(self.trace.start, self.time - 1)
        offered = np.bincount(self.trace.flow_class, alive.clip(0), len(classes))
        utility = sum(
            (flow_time * sending)[i] @ alpha_fair(c, rate[i].clip(0, c.demand)) for i, c in enumerate(classes)
        )
        if scenario.metering == "arrival":
            utility = sum(
                seconds * sending[c, p] * alpha_fair(classes[c], min(own * through[c, p], classes[c].demand))
                for c, p, seconds, own in self.stays
            )
        high_share = share(entered[HIGH] @ self.crosses, capacity).clip(max=0.95)
        packet_wait = np.array([delay[HIGH], delay[LOW] / (1 - high_share)])
        packets_waited = (flow_time * (packet_wait @ self.crosses.T)[self.priority]).sum()
        measured = (flow_time * (self.ages.end_period() @ self.crosses.T)[self.priority]).sum()
        sated = sum(offered[i] * alpha_fair(c, c.demand) for i, c in enumerate(classes))
        waited = (flow_time * (delay @ self.crosses.T)[self.priority]).sum(axis=1)
        seconds = flow_time.sum(axis=1)
        info = {
            "utility": utility,
            "utility_ratio": utility / sated if sated else 1.0,
            "path_delay": (self.crosses @ delay[LOW]).mean(),
            "flow_delay": share(waited.sum(), seconds.sum()),
            "packet_delay": share(packets_waited, seconds.sum()),
            "measured_delay": share(measured, seconds.sum()),
            "high_priority_delay": share(self.by_priority(waited), self.by_priority(seconds))[HIGH],
            "node_delay": delay[LOW].mean(),
            "propagation_delay": share((flow_time @ self.crosses @ network.propagation).sum(), seconds.sum()),
            "admission_wait": 0.0,
            "loss": share(dropped.sum(), max(entered.sum(), dropped.sum())),
            "overflow_rate": share(dropped.sum(), max(arrived, dropped.sum())),
            "link_load": share(share(carried, capacity).sum(), np.count_nonzero(capacity)),
            "offered": offered @ [c.demand for c in classes],
            "live_flows": offered.sum(),
            "admitted": entered.sum(),
            "delivered": delivered.sum(),
            "dropped": dropped.sum(),
            "queued": self.backlog.sum(),
            "in_transit": (self.sent * ~self.is_last).sum(),
        }
        info |= {f"flow_delay_{c.name}": share(waited[i], seconds[i]) for i, c in enumerate(classes)}
        info["reward_utility"] = info["utility_ratio"]
        info["reward_delay"] = -scenario.delay_weight * info[scenario.delay_metric]
        info["reward_loss"] = -scenario.loss_weight * info["loss"]
        return seen, {name: float(value) for name, value in info.items()}


def price_of(action, typical, span):
    """The documented map: exponential, with -1 at zero, 0 at `typical` and 1 at `span` times that."""
    return typical * np.expm1(math.log(span - 1) * (np.asarray(action, float) + 1)) / (span - 2)

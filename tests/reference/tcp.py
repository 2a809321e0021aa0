"""Cubic (RFC 9438) in plain NumPy, under the RFC's names: one window for each class and path, in packets.

Where a fluid has to depart from the RFC:
- A congestion event is due once a flow has lost one whole packet. It is noticed a round trip later, or
  after the retransmission timer if that is sooner.
- Fluid takes a slot for each hop, so the losses of that many slots after a cut are part of the same event.
- It is a timeout where the path drops more than it serves. Slow start then runs up to `BETA * w_max`.
- There is no Reno-friendly region. Until its first loss a window grows by at least 5% a round trip.
- A window is forgotten after a slot without flows, or when a period leaves its lane empty.
"""

from collections import Counter

import numpy as np

from reference.arithmetic import share

C, BETA = 0.4, 0.7
INITIAL_WINDOW, RTO, MAX_RTO = 10, 1.0, 60.0
ROUNDING = 1e-9  # Mbit
CLOSED, SLOW_START, PROBING, AVOIDANCE = range(4)


class Echo:
    """What each (priority, link) adds to the round trip, in s, and drops for each Mbit that it serves."""

    def __init__(self, links, slot):
        self.slot = slot
        self.wait, self.loss, self.silence = np.zeros((3, 2, links))

    def hear(self, served, kept, dropped):
        """Flows back off on a link that drops, and a wait falls no faster than time passes."""
        kept, dropped = kept * (kept > ROUNDING), dropped * (dropped > ROUNDING)
        served_at_least = np.maximum(served, kept * self.slot / MAX_RTO)
        wait = self.slot * share(kept, served_at_least) + 4 * share(dropped, dropped + served) ** 2
        self.silence += (wait - self.silence).clip(-self.slot, self.slot)
        self.wait = np.maximum(wait, self.silence)
        self.loss = np.where(served_at_least > 0, share(dropped, served_at_least), 1e30 * (dropped > 0))


class Cubic:
    """The senders. Arrays are (class, path), and `events` counts what has happened to their windows."""

    def __init__(self, classes, hops, packet_size, slot):
        self.hops, shape = hops, (classes, len(hops))
        self.mbit, self.slot, self.events = packet_size * 8 / 1e6, slot, Counter()
        self.phase = np.full(shape, CLOSED)
        self.cwnd, self.w_max, self.k, self.t, self.base_rtt = np.zeros((5, *shape))
        self.lost, self.noticed = np.zeros((2, *shape))  # shares of a packet, and of the news' way back
        self.recovery = np.zeros(shape)  # slots left

    def close(self, which):
        self.phase[which] = CLOSED
        for values in (self.cwnd, self.w_max, self.lost, self.noticed, self.recovery):
            values[which] = 0

    def open(self, which, rtt):
        self.phase[which], self.cwnd[which], self.base_rtt[which] = SLOW_START, INITIAL_WINDOW, rtt[which]

    def start_epoch(self, which, phase, w_max, cwnd_epoch):
        """Figure 2."""
        self.phase[which], self.w_max[which], self.t[which] = phase, w_max[which], 0
        self.k[which] = np.cbrt((w_max - cwnd_epoch).clip(0) / C)[which]

    def decrease(self, which, flight_size, is_timeout):
        """Sections 4.6 to 4.8."""
        is_yielding = flight_size < self.w_max
        ssthresh = np.maximum(flight_size * BETA, 2)
        self.start_epoch(which, AVOIDANCE, flight_size * np.where(is_yielding, (1 + BETA) / 2, 1), ssthresh)
        self.cwnd[which] = np.where(is_timeout, 1, ssthresh)[which]
        self.lost[which] = self.noticed[which] = 0
        self.recovery = np.where(which, self.hops, self.recovery)
        self.events["cut"] += (which & ~is_timeout).sum()
        self.events["timeout"] += (which & is_timeout).sum()
        self.events["fast convergence"] += (which & is_yielding).sum()

    def leave_slow_start(self, rtt):
        """Section 4.10, by HyStart's test of the delay."""
        is_slower = rtt > self.base_rtt + np.maximum(self.base_rtt / 8, 0.004)
        which = (self.phase == SLOW_START) & (self.cwnd > 16) & is_slower
        self.start_epoch(which, PROBING, self.cwnd, self.cwnd)
        self.events["end of slow start"] += which.sum()

    def increase(self, acked):
        """Sections 4.2, 4.4 and 4.5: toward W_cubic, by at most half a packet for each one acknowledged."""
        self.t += self.slot
        w_cubic = C * (self.t - self.k) ** 3 + self.w_max
        target = w_cubic.clip(self.cwnd, self.cwnd + acked / 2)
        target = np.where(self.phase == PROBING, np.maximum(target, self.cwnd + acked / 20), target)
        ssthresh = np.where(self.phase == SLOW_START, np.inf, BETA * self.w_max)
        self.cwnd = np.maximum(target, np.minimum(self.cwnd + acked, ssthresh))

    def count_losses(self, lost, rtt):
        self.noticed += (self.lost >= 1) * self.slot / np.minimum(rtt, RTO)
        self.lost += lost * (self.recovery <= 0)
        self.recovery -= 1

    def send(self, seconds, metered, rate, rtt, loss):
        """The Mbit sent in a slot of these flow-`seconds` and `metered` Mbit. `rate` is the last meter's."""
        self.close(seconds <= 1e-9)
        self.open((seconds > 1e-9) & (self.phase == CLOSED), rtt)
        self.decrease(self.noticed > 1 - 1e-12, np.minimum(self.cwnd, rate / self.mbit * rtt), loss > 1)
        self.leave_slow_start(rtt)
        allowed = self.cwnd * self.mbit / rtt
        packets = np.minimum(rate, allowed) * self.slot / self.mbit
        self.increase(packets)
        self.count_losses(packets * loss, rtt)
        return np.minimum(metered, seconds * allowed)

    def sending(self, sent_share):
        """The share of flows that send. The rest stand for the utility that unequal windows cost."""
        return 1 - (1 - sent_share) * (0.25 + 0.75 * 8 / (8 + self.cwnd))

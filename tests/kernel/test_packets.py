"""Fluid against packets, on the same flows. docs/ns-3.md has the errors over longer runs."""

from functools import cache

import pytest
from pytest import approx
from reference.fidelity import CASES, PACKET_TIME, compare
from reference.packets import PacketModel
from reference.rigs import FOR_EVER, kind, line, scripted

THROUGHPUT, LOSS, PRICE, QUEUE = "Throughput, Mbit/s", "Loss, %", "Link price", "Queue over capacity, ms"
HIGH_WAIT, LOW_WAIT = "High-priority wait, ms", "Low-priority wait, ms"
PACKET_MS = 1000 * PACKET_TIME


@cache
def both(case):
    return compare(case, seed=0, steps=90)


def test_the_packet_model_by_hand():
    classes = [kind("voice", 41, priority="high"), kind("bulk", 97)]
    env = scripted(line(100), classes, [(0, FOR_EVER, name, "ab") for name in ("voice", "bulk")])
    run = PacketModel(env.episode.trace(), classes, 1, 100, PACKET_TIME).run(5)
    last = [run[name][-1] for name in ("delivered", "dropped", "node_delay", "low_wait")]
    assert last == approx([100, 38, 0.5, 50 / (100 - 41)], rel=0.01)


def test_open_loop_overload():
    fluid, packets = both("Every price 0")
    assert packets[LOSS] > 20
    for measure in (THROUGHPUT, LOSS, QUEUE):
        assert fluid[measure] == approx(packets[measure], rel=0.06), measure


@pytest.mark.parametrize("case", [name for name in CASES if "NIPU" in name])
def test_nipu_in_closed_loop(case):
    fluid, packets = both(case)
    assert packets[PRICE] > 0.05
    assert (fluid[THROUGHPUT], fluid[PRICE]) == approx((packets[THROUGHPUT], packets[PRICE]), rel=0.01)
    assert fluid[LOSS] == approx(packets[LOSS], abs=0.05)
    assert fluid[QUEUE] == approx(packets[QUEUE], rel=0.03, abs=2 * PACKET_MS)
    assert fluid[HIGH_WAIT] == approx(packets[HIGH_WAIT], abs=2 * PACKET_MS)


def test_flow_delay_is_the_packets_wait_unless_high_priority_overtakes():
    fluid, packets = both("NIPU, n 1e-6, one priority")
    assert fluid[LOW_WAIT] == approx(packets[LOW_WAIT], rel=0.05, abs=3 * PACKET_MS)
    fluid, packets = both("NIPU, n 1e-6")
    assert 0 < fluid[LOW_WAIT] < 0.8 * packets[LOW_WAIT]

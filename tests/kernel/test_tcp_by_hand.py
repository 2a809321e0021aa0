"""One or two TCP flows, against what RFC 9438 predicts of them."""

from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, kind, line, play, scripted, step_at

from amtm_baselines import ConstantPrice

C, BETA = 0.4, 0.7
CAPACITY, PLENTY = 1000, 100_000  # Mbit/s
GREEDY = kind("bulk", 3 * CAPACITY)


def chain(*links):
    """One-way links a -> b -> c ..., each given as its capacity and its round trip in s."""
    graph = nx.DiGraph()
    for ends, (capacity, trip) in zip(pairwise("abcdef"), links, strict=False):
        graph.add_edge(*ends, capacity=capacity, km=1e5 * trip)
    return graph


def unpriced(graph, flows, steps, queue=0.0, flow_class=GREEDY, **options):
    """An episode of endless flows, with buffers that hold `queue` seconds."""
    rows = [(0, FOR_EVER, flow_class.name, ends) for ends in flows]
    options |= {"sources": "tcp", "buffer": 5000 * queue, "episode_steps": steps}
    env = scripted(graph, [flow_class], rows, **options)
    run = play(env, ConstantPrice(env, 0))
    return run | env.layout.split(run["observation"])


@cache
def sawtooth(packet_size, trip, slot, hops):
    """Ten teeth of one flow that its last link limits: the s that each lasts, and the packets of each s."""
    graph = chain(*[(PLENTY, trip / hops)] * (hops - 1), (CAPACITY, trip / hops))
    run = unpriced(graph, ["a" + "abcdef"[hops]], 1000, packet_size=packet_size, slot=slot)
    is_losing = run["dropped"] > 0
    events = np.flatnonzero(is_losing[:-1] & ~is_losing[1:])[-11:]
    assert len(events) == 11, "the flow never stops losing"
    return np.diff(events), run["admitted"][events[0] : events[-1]] / (8e-6 * packet_size)


alone = pytest.mark.parametrize(
    ("packet_size", "trip", "slot", "hops"),
    [
        (1500, 0.1, 0.1, 1),
        (1500, 0.2, 0.01, 1),
        (9000, 0.1, 0.1, 1),
        (500, 0.05, 0.05, 1),
        (1500, 0.1, 0.1, 3),
    ],
)


@alone
def test_one_flow_follows_the_response_function(packet_size, trip, slot, hops):
    """Section 5.1. It assumes no fast convergence, which costs a flow that is alone about a tenth."""
    teeth, packets = sawtooth(packet_size, trip, slot, hops)
    p = len(teeth) / packets.sum()
    average_window = (C * (3 + BETA) / (4 * (1 - BETA))) ** 0.25 * (trip / p) ** 0.75
    assert 0.85 < packets.mean() * trip / average_window < 1.05


@alone
def test_a_tooth_lasts_about_k(packet_size, trip, slot, hops):
    """After fast convergence the plateau is half-way up, so the cubic needs twice its own, shorter K."""
    teeth, _ = sawtooth(packet_size, trip, slot, hops)
    w_max = CAPACITY * trip / (8e-6 * packet_size)
    k = np.cbrt(w_max * (1 - BETA) / C)
    assert teeth.max() == approx(2 * np.cbrt(w_max * (1 - BETA) / 2 / C), rel=0.03, abs=1)
    assert teeth.mean() == approx(k, rel=0.25)


@pytest.mark.parametrize("hops", [1, 3])
def test_one_congestion_event_cuts_the_window_once(hops):
    packets = sawtooth(1500, 0.1, 0.1, hops)[1]
    assert packets.min() * 8e-6 * 1500 == approx(BETA * CAPACITY, rel=0.06)


@pytest.mark.parametrize("packet_size", [1500, 9000])
def test_slow_start_doubles_ten_packets_each_round_trip(packet_size):
    run = unpriced(chain((PLENTY, 0.25)), ["ab"], 2, packet_size=packet_size, slot=0.25)
    assert run["admitted"] / (8e-6 * packet_size) == approx([10 + 20 + 40 + 80, 160 + 320 + 640 + 1280])


@pytest.mark.parametrize("flows", [1, 10])
def test_flows_recover_from_the_timeout_that_ends_their_first_slow_start(flows):
    run = unpriced(chain((CAPACITY, 0.05)), ["ab"] * flows, 60, queue=0.02)
    assert run["loss"][:5].max() > 0.1
    assert run["loss"][30:].mean() < 0.01 and run["link_load"][30:].mean() > 0.9


@pytest.mark.parametrize("packet_size", [1500, 9000])
@pytest.mark.parametrize(("far", "queue", "flows"), [(0.1, 0.05, 1), (0.2, 0.02, 10), (0.2, 0.2, 1)])
def test_two_round_trips_fill_a_link_with_equal_windows(far, queue, flows, packet_size):
    """Section 5.6: growth ignores the round trip, so throughput is in inverse proportion to it."""
    near = 0.05
    graph = chain((PLENTY, far - near), (CAPACITY, near))
    run = unpriced(graph, ["ac", "bc"] * flows, 900, queue, packet_size=packet_size)
    first_idle, shared_idle = run["idle"][300:].mean(axis=0)
    from_afar, wait = PLENTY * (1 - first_idle), run["queue_delay"][300:, 1].mean()
    assert shared_idle < 0.01 and run["loss"][300:].mean() < 0.005
    assert run["admitted"][300:].mean() / from_afar - 1 == approx((far + wait) / (near + wait), rel=0.05)


@pytest.mark.parametrize("metering", ["update", "arrival"])
def test_a_window_larger_than_the_need_leaves_the_metered_rate(metering):
    flows = [(0.5, FOR_EVER, "bulk", "ac")] * 3
    options = {"metering": metering, "start": "empty", "control_delay": 0}
    tcp, paced = (
        scripted(line(1000, 1000), [kind("bulk", 150)], flows, sources=sources, **options)
        for sources in ("tcp", "paced")
    )
    (first, *ours), (unlimited, *theirs) = ([step_at(env, 0.05)[1] for _ in range(6)] for env in (tcp, paced))
    assert first["admitted"] < unlimited["admitted"]
    assert [info["admitted"] for info in ours] == approx([3 * (1 / 0.1) ** 2] * 5, rel=1e-5)
    for one, other in zip(ours, theirs, strict=True):
        assert one == approx(other, rel=1e-12)


def test_a_flow_goes_quiet_on_a_dead_link_and_comes_back():
    failures = {"schedule": [(5, "a", "b", 0), (15, "a", "b", 1)], "detection_delay": 100}
    run = unpriced(chain((CAPACITY, 0.02)), ["ab"], 40, 0.1, kind("bulk", 100), failures=failures)
    assert run["admitted"][[4, 39]] == approx(100)
    assert run["admitted"][8:15].max() < 0.1 and not run["delivered"][5:15].any()


def test_a_flow_owes_nothing_to_one_that_ended_long_before_it():
    def sixth_second(*earlier):
        flows = [*earlier, (5.5, 9, "bulk", "ab")]
        env = scripted(chain((CAPACITY, 0.1)), [kind("bulk", 500)], flows, sources="tcp")
        return [step_at(env)[1] for _ in range(6)][-1]

    assert sixth_second((0, 0.9, "bulk", "ab")) == approx(sixth_second())

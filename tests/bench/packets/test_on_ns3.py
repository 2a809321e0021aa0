"""Packets against calculations by hand, and against the fluid. At scale 10, 100 Mbit/s is 833 packets/s."""

import copy
import math

import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, Noise, kind, line, link_names, play, scripted, triangle

from amtm_baselines import ConstantPrice, Nipu
from amtm_gym import AMTMEnv, AMTMError

VOICE = kind("voice", 41, priority="high", routing="least_delay")
BULK = kind("bulk", 97)


def free(env):
    """An episode at prices of zero, with the observation's parts beside the metrics."""
    run = play(env, ConstantPrice(env, 0))
    return run | env.layout.split(run["observation"])


def endless(graph, *flows, steps=6, **options):
    classes = list({flow_class.name: flow_class for flow_class, _ in flows}.values())
    rows = [(0, FOR_EVER, flow_class.name, ends) for flow_class, ends in flows]
    return scripted(graph, classes, rows, episode_steps=steps, **options)


def test_an_overloaded_link_by_hand(on_packets):
    run = free(on_packets(endless(line(100), (VOICE, "ab"), (BULK, "ab"), delay_metric="packet_delay")))
    ratio = (math.sqrt(41) + math.sqrt(59)) / (math.sqrt(41) + math.sqrt(97))
    wait = 50 / 59 / 2  # half of the flows wait for a full buffer, in what high priority leaves
    expected = {
        "delivered": 100,
        "dropped": 38,
        "queued": 50,
        "overload": 0.38,
        "high_load": 0.41,
        "flow_delay_bulk": 0.5,
        "packet_delay": wait,
        "measured_delay": wait,
        "utility_ratio": ratio,
        "reward": ratio - 0.1 * wait - 38 / 138,
    }
    assert {name: run[name][-2:].mean() for name in expected} == approx(expected, rel=0.01)
    assert run["flow_delay_voice"].max() < 0.002


def test_high_priority_pushes_low_out_of_the_shared_buffer(on_packets):
    flood = kind("flood", 150, priority="high")
    flows = [(0, FOR_EVER, "bulk", "ab"), (0, FOR_EVER, "bulk", "ab"), (2, FOR_EVER, "flood", "ab")]
    run = free(on_packets(scripted(line(100), [flood, BULK], flows, episode_steps=4)))
    assert run["backlog"][1:, 0] == approx([0.5] * 3, abs=0.005)
    assert run["high_upstream_backlog"][1:, 0] == approx([0, 0.5, 0.5], abs=0.01)


@pytest.mark.parametrize("sources", ["paced", "bursty"])
def test_every_packet_is_received_or_dropped(on_packets, sources):
    flows = [(0.3, 2, "bulk", "ad"), (0, 2.5, "bulk", "bc"), (1, 1, "voice", "ac")]
    failures = {"schedule": [(1.5, "b", "c", 0), (1.8, "b", "c", 0.7)], "detection_delay": 100}
    env = scripted(line(100, 100, 60), [VOICE, BULK], flows, episode_steps=5, failures=failures)
    run = free(on_packets(env, sources))
    assert run["admitted"].sum() == approx(97 * 4.5 + 41, rel=0.002 if sources == "paced" else 0.15)
    assert run["dropped"].sum() > 50
    assert run["delivered"].sum() + run["dropped"].sum() == approx(run["admitted"].sum())


def test_bursts_queue_where_even_sources_do_not(on_packets):
    env = endless(line(100), *[(kind("video", 8), "ab")] * 10)
    paced, bursty = (free(on_packets(env, sources)) for sources in ("paced", "bursty"))
    assert paced["packet_delay"].mean() < 0.001
    assert bursty["packet_delay"].mean() > 0.01
    assert bursty["admitted"].mean() == approx(80, rel=0.05)


@pytest.mark.parametrize("sources", ["paced", "tcp"])
def test_a_flow_leaves_a_failed_link_once_that_is_known(on_packets, sources):
    failures = {"schedule": [(2, "a", "c", 0)], "detection_delay": 1}
    run = free(on_packets(endless(triangle(), (VOICE, "ac"), steps=5, failures=failures), sources))
    assert run["delivered"][[1, 2, 4]] == approx([41, 0, 41], abs=0.5)
    assert run["utility_ratio"][[1, 2, 4]] == approx([1, 0, 1], abs=0.01)
    assert run["propagation_delay"] == approx([0.001, 0.001, 0.001, 0.002, 0.002])


def test_a_link_follows_its_capacity_series(on_packets, write):
    series = write("links.csv", "time,source,target,capacity\n0,a,b,80\n2.5,a,b,40\n")
    run = free(on_packets(endless(line(80), (BULK, "ab"), steps=4, capacities=str(series))))
    assert run["delivered"] == approx([80, 80, 60, 40], abs=0.6)
    assert run["capacity"][:, 0] == approx([1, 1, 0.5, 0.5])


def test_tcp_backs_off_and_shares_equally_whatever_the_demands(on_packets):
    flows = [(kind("small", 100), "ab"), (kind("large", 900), "ab")] * 2
    run = free(on_packets(endless(line(100), *flows, steps=30, buffer=500), "tcp", 20))
    assert run["delivered"][10:].mean() == approx(100, rel=0.02)
    assert 0 < run["loss"][10:].mean() < 0.03  # the fluid drops 95%
    assert run["utility"][10:].mean() == approx(4 * 2 * math.sqrt(25), rel=0.03)


def test_a_price_meters_tcp(on_packets):
    env = on_packets(endless(line(100, 100), (BULK, "ac")), "tcp")
    run = play(env, ConstantPrice(env, 0.1))
    assert run["delivered"][2:] == approx((1 / 0.2) ** 2, rel=0.02)
    assert run["dropped"].sum() == 0


def test_scaling_changes_neither_routes_nor_utility(on_packets):
    """The detour is 0.1 ms longer, far less than slow packets wait at a load of 0.8."""
    call = kind("call", 2, priority="high", routing="least_delay")
    flows = [(time, FOR_EVER, "call", "ac") for time in np.linspace(-8, 8, 40)]
    fluid = scripted(triangle(direct_km=380), [call], flows, episode_steps=12)
    run = free(on_packets(fluid, "bursty", 100))
    assert run["high_queue_delay"][:, link_names(fluid).index("ac")].mean() > 0.001
    assert run["propagation_delay"] == approx(0.0019)
    assert free(on_packets(fluid, "paced", 100))["utility_ratio"].mean() == approx(1, abs=0.001)


def small(**options):
    settings = {"topology": triangle(500), "arrival_rate": 1.2, "episode_steps": 12, "slot": 0.01}
    return AMTMEnv("AMTM-Custom-v0", **settings | options)


@pytest.mark.parametrize(
    "options",
    [
        {"action": "price", "observation": "virtual_queues", "handovers": {"interval": 3}},
        {"action": "price_change", "control_delay": 1.35, "stale_telemetry": 0.4},
        {"action": "step_size", "metering": "arrival", "utility": "log"},
        {
            "action": "class_price",
            "bursts": {"jobs": 1, "sites": 2, "flows": 5},
            "elephants": {"demand": 200},
        },
    ],
    ids=lambda options: options["action"],
)
def test_paced_packets_follow_a_finely_sliced_fluid(on_packets, options):
    fluid = small(**options)
    theirs, ours = (play(env, Noise(env)) for env in (fluid, on_packets(fluid, scale=40)))
    for name, part in fluid.layout.split(ours["observation"]).items():
        assert part == approx(fluid.layout.split(theirs["observation"])[name], rel=0.05, abs=0.05), name
    assert set(theirs) - set(ours) == {"in_transit"}
    for name in set(theirs) - {
        "in_transit",
        "observation",
        "packet_delay",
    }:  # the fluid only estimates the last
        assert ours[name].mean() == approx(theirs[name].mean(), rel=0.04, abs=0.004), name


def test_nipu_finds_the_clearing_price_from_ns3s_counters(on_packets):
    env = on_packets(endless(line(100), *[(BULK, "ab")] * 4, steps=40), scale=20)
    run = play(env, Nipu(env))
    assert run["price"][-1] == approx(1 / math.sqrt(25), rel=0.02)


def test_step_sizes_act_on_ns3s_counters_and_not_the_fluids(on_packets):
    env = on_packets(endless(line(100), *[(BULK, "ab")] * 4, action="step_size"), "tcp", 20)
    env.reset(seed=0)
    first, second = (env.layout.split(env.step(np.zeros(2))[0]) for _ in range(2))
    assert first["overload"] < 2  # the fluid's is 2.88
    step = 1e-6 * first["upstream_backlog"] + 1e-5 * first["overload"]
    assert second["sent_price"] == approx(5000 * env.layout.typical_price / 0.1 * step)


def test_a_seed_replays_exactly(on_packets):
    env = on_packets(small(episode_steps=3), "bursty", 100)
    first, again, other = (play(env, seed=seed)["observation"] for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_fluids_state_is_refused(on_packets):
    env = on_packets(small())
    env.reset(seed=0)
    for look in (env.link_state, env.live_flows, lambda: env.simulator, lambda: copy.deepcopy(env)):
        with pytest.raises(AMTMError, match="telemetry alone"):
            look()


def test_the_end_of_the_process_is_an_error(on_packets):
    env = on_packets(small())
    env.reset(seed=0)
    env._process._process.kill()
    with pytest.raises(AMTMError, match="ns-3 stopped with status -9"):
        env.step(env.action_space.low)

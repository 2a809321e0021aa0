"""The challenge mechanisms on one or two links, worked out on paper."""

from math import sqrt

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, kind, line, play, scripted, step_at, triangle

from amtm_baselines import ConstantPrice
from amtm_gym import AMTMEnv, CapacitySeries, Failures, FlowClass

ON_ARRIVAL = {"metering": "arrival", "start": "empty", "control_delay": 0}


def test_flows_metered_on_arrival_keep_different_rates_on_one_path():
    flows = [(0.5, FOR_EVER, "bulk", "ab"), (1.5, 1.0, "bulk", "ab")]
    env = scripted(line(1000), [kind("bulk", 400)], flows, **ON_ARRIVAL)
    assert step_at(env, 0.1)[1]["admitted"] == approx(0.5 * 100, rel=1e-5)
    _, info = step_at(env, 0.5)  # the second flow takes 4 Mbit/s, and the first stays at 100
    assert info["admitted"] == approx(100 + 0.5 * 4, rel=1e-5)
    assert info["utility"] == approx(2 * sqrt(100) + 0.5 * 2 * sqrt(4), rel=1e-5)
    assert sorted(env.live_flows().rate) == approx([4, 100], rel=1e-5)
    assert step_at(env, 0.0)[1]["utility"] == approx(20 + 0.5 * 4, rel=1e-5)
    assert step_at(env, 5.0)[1]["admitted"] == approx(100, rel=1e-5)


def test_a_flow_that_moves_off_a_failed_link_is_metered_anew():
    failures = Failures(schedule=[(1, "a", "c", 0)], detection_delay=0)
    env = scripted(
        triangle(1000), [kind("bulk", 400)], [(0, FOR_EVER, "bulk", "ac")], failures=failures, **ON_ARRIVAL
    )
    assert step_at(env, 0.1)[1]["admitted"] == approx(100, rel=1e-5)
    assert step_at(env, 0.1)[1]["admitted"] == approx(25, rel=1e-5)  # two links at 0.1


def test_on_arrival_starts_at_the_price_that_clears_the_mean_traffic():
    bulk = FlowClass("bulk", 100, 20)  # 2 flows/s for 20 s are 40 flows, at 25 Mbit/s each
    env = AMTMEnv("AMTM-Custom-v0", topology=line(1000), classes=[bulk], arrival_rate=2, metering="arrival")
    seen = env.layout.split(env.reset(seed=0)[0])
    assert [*seen["price"], *seen["sent_price"]] == approx([1 / sqrt(25)] * 2, rel=1e-4)
    step_at(env, 0.2)
    assert env.live_flows().rate == approx(25, rel=1e-3)


def test_the_first_flows_split_so_that_parallel_routes_cost_the_same():
    """120 flows from a to c fill two routes of 1,000 Mbit/s, half on each."""
    options = {
        "topology": triangle(1000),
        "demands": {("a", "c"): 1},
        "classes": [FlowClass("bulk", 100, 20)],
    }
    world = AMTMEnv("AMTM-Custom-v0", arrival_rate=6, metering="arrival", **options).world
    assert world.clearing.split[0] == approx([0.5, 0.5], abs=0.01)
    assert world.network.incidence @ world.clearing.prices == approx(sqrt(120 / 2000), rel=0.01)


@pytest.mark.parametrize(("high", "stretch"), [(60, 1 / 0.4), (98, 1 / 0.05)])
def test_a_low_priority_packet_waits_for_high_priority_that_comes_after_it(high, stretch):
    classes = [kind("voice", high, priority="high"), kind("bulk", 80)]
    flows = [(0, FOR_EVER, "voice", "ab"), (0, FOR_EVER, "bulk", "ab")]
    _, info = step_at(scripted(line(100), classes, flows, buffer=1e5, delay_metric="packet_delay"))
    mean_backlog = 0.55 * (high + 80 - 100)
    assert info["flow_delay"] == approx(mean_backlog / 100 / 2)
    assert info["packet_delay"] == approx(stretch * mean_backlog / 100 / 2)
    assert info["reward_delay"] == approx(-0.1 * info["packet_delay"])


def alone(graph, **options):
    options = {"arrival_rate": 0, "episode_steps": 12} | options
    return AMTMEnv("AMTM-Custom-v0", topology=graph, **options)


def test_a_job_is_on_for_its_duty_on_every_hop_of_its_ring():
    ring = nx.cycle_graph("abc")
    nx.set_edge_attributes(ring, 5000, "capacity")
    env = alone(ring, bursts={"jobs": 1, "flows": 10, "period": 4, "duty": 0.25})
    run = play(env, ConstantPrice(env, 0))
    assert run["admitted"].reshape(3, 4).sum(axis=1) == approx(3 * 10 * 20 * 1.0)  # 1 s in each period
    assert run["utility"].sum() == approx(3 * 30 * 2 * 2 * sqrt(20))
    high_load = env.layout.split(run["observation"])["high_load"].sum(axis=0) * 5000
    assert sorted(high_load) == approx([0, 0, 0, 600, 600, 600])
    assert sorted(env.network.link_source[high_load > 0]) == [0, 1, 2]


def test_a_handover_changes_what_a_full_link_delivers():
    options = {"classes": [kind("bulk", 500)], "fixed_flows": 1, "buffer": 0}
    env = alone(line(100), handovers={"interval": 4, "share": (0.2, 0.9)}, **options)
    delivered = play(env, ConstantPrice(env, 0))["delivered"]
    times, _, shares = np.transpose(env.episode.link_events.tolist())
    assert np.diff(times[1:]) == approx(4)
    lasts = np.diff(np.ceil(10 * times) / 10, append=12)  # a change waits for the next slot
    assert delivered.sum() == approx(100 * lasts @ shares)


def test_an_elephant_takes_what_its_weight_buys():
    elephants = {"arrivals": 1, "displaced": 1, "duration": 3}
    env = alone(line(1e6), classes=[kind("bulk", 100)], arrival_rate=2, elephants=elephants, control_delay=0)
    run = play(env, ConstantPrice(env, 0.25))
    assert run["live_flows"].sum() > 10
    assert run["offered"] == approx(2500 * run["live_flows"])
    assert run["admitted"][1:] == approx((5 / 0.25) ** 2 * run["live_flows"][1:], rel=1e-5)


def test_a_capacity_series_sets_the_capacity_and_multiplies_with_failures():
    columns = [0.0, 1.5, 3.0], [0, 0, 0], [1, 1, 1], [80.0, 200.0, 0.0]
    series = CapacitySeries(("a", "b"), *map(np.array, columns))
    options = {"capacities": series, "buffer": 0, "failures": Failures(schedule=[(2, "a", "b", 0.5)])}
    env = scripted(line(100), [kind("bulk", 500)], [(0, FOR_EVER, "bulk", "ab")], **options)
    assert [step_at(env)[1]["delivered"] for _ in range(4)] == approx([80, 140, 100, 0])

"""Cases of one to three links, small enough to work out on paper."""

from math import sqrt

import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, flows_by_route, kind, line, link_names, scripted, step_at, triangle


def endless(name, ends="ab"):
    return 0, FOR_EVER, name, ends


def assert_has(info, **expected):
    assert {name: info[name] for name in expected} == approx(expected, rel=1e-5, abs=1e-9)


def test_one_overloaded_link_fills_its_buffer_and_then_drops():
    env = scripted(line(100), [kind("bulk", 150)], [endless("bulk")], buffer=70 * 5000 / 100)
    seen, info = step_at(env)  # the backlog is 5, 10, ... 50
    assert_has(info, admitted=150, delivered=100, queued=50, dropped=0, in_transit=0, link_load=1)
    assert_has(info, flow_delay=0.275, path_delay=0.275, node_delay=0.275, propagation_delay=0.001)
    assert_has(info, utility=20, utility_ratio=sqrt(2 / 3), reward=sqrt(2 / 3) - 0.0275, offered=150)
    assert_has({name: value[0] for name, value in seen.items()}, overload=0.5, backlog=0.5, idle=0)
    seen, info = step_at(env)  # 55, 60, 65, and seven slots at 70
    assert_has(info, queued=70, dropped=30, loss=0.2, overflow_rate=0.2, flow_delay=0.67)
    assert_has(info, reward=sqrt(2 / 3) - 0.067 - 0.2)
    assert seen["overflow"] == approx([0.3])


def test_fluid_reaches_the_second_link_a_slot_later():
    env = scripted(line(100, 50), [kind("bulk", 80)], [endless("bulk", "ac")], buffer=1e5)
    seen, info = step_at(env)  # nine slots bring the second link 8 each, and it serves 5
    assert_has(info, admitted=80, delivered=45, queued=27, in_transit=8, utility=2 * sqrt(45))
    assert_has(info, flow_delay=0.27, path_delay=2 * 0.27 / 3, node_delay=0.27 / 2, link_load=0.85)
    assert seen["overload"] == approx([-0.2, 0.6])
    assert seen["idle"] == approx([0.2, 0.1])


def test_a_link_answers_for_the_backlog_upstream_of_it():
    env = scripted(line(50, 100), [kind("bulk", 80)], [endless("bulk", "ac")], buffer=1e5)
    seen, _ = step_at(env)
    assert seen["backlog"] == approx([30 / 50, 0])
    assert seen["upstream_backlog"] == approx([30 / 50, 30 / 100])
    assert seen["overload"] == approx([0.6, -0.2])


def test_the_overflow_rate_counts_arrivals_at_every_link():
    env = scripted(line(100, 50), [kind("bulk", 80)], [endless("bulk", "ac")], buffer=0)
    step_at(env)
    assert_has(step_at(env)[1], loss=30 / 80, overflow_rate=30 / 160, node_delay=0)


def test_high_priority_does_not_wait_for_low():
    classes = [kind("voice", 60, priority="high", weight=3), kind("bulk", 80)]
    _, info = step_at(scripted(line(100), classes, [endless("voice"), endless("bulk")]))
    assert_has(info, flow_delay_voice=0, high_priority_delay=0, flow_delay_bulk=0.22, flow_delay=0.11)
    assert_has(info, utility=6 * sqrt(60) + 2 * sqrt(40))


def test_high_priority_pushes_low_out_of_the_shared_buffer():
    classes = [kind("voice", 120, priority="high"), kind("bulk", 50)]
    flows = [endless("voice"), endless("bulk")]
    seen, info = step_at(scripted(line(100), classes, flows, buffer=1500, observation="virtual_queues"))
    assert seen["queue_backlog"].ravel() == approx([0.2, 0.1])
    assert seen["departure_rate"].ravel() == approx([1, 0])
    assert_has(info, dropped=40, flow_delay_voice=0.11, utility=20)


def test_queues_of_one_priority_share_in_proportion():
    classes, flows = [kind("big", 150), kind("small", 50)], [endless("big", "ac"), endless("small")]
    env = scripted(line(100, 100), classes, flows, buffer=0)
    step_at(env)
    assert_has(step_at(env)[1], utility=2 * sqrt(75) + 2 * sqrt(25), loss=0.5)


@pytest.mark.parametrize(
    ("delay", "admitted"),
    [(0, [100] * 4), (0.25, [112.5, 100, 100, 100]), (1, [150, 100, 100, 100]), (2.1, [150, 150, 105, 100])],
)
def test_a_price_meters_live_flows_after_the_control_delay(delay, admitted):
    env = scripted(line(1000), [kind("bulk", 150)], [endless("bulk")], control_delay=delay)
    assert [step_at(env, 0.1)[1]["admitted"] for _ in admitted] == approx(admitted, rel=1e-5)


def test_a_flow_pays_for_every_link_of_its_path():
    env = scripted(line(500, 500), [kind("bulk", 150, weight=2)], [endless("bulk", "ac")], control_delay=0)
    assert_has(step_at(env, {"ab": 0.1, "bc": 0.3})[1], admitted=(2 / 0.4) ** 2)


def test_a_flow_counts_for_the_time_it_is_alive():
    env = scripted(line(100), [kind("bulk", 40)], [(-5, 5.25, "bulk", "ab"), (0.93, 0.57, "bulk", "ab")])
    assert_has(step_at(env)[1], offered=40 * 0.32, admitted=40 * 0.32, live_flows=0.32, utility_ratio=1)
    assert_has(step_at(env)[1], offered=20, utility=sqrt(40))
    assert_has(step_at(env)[1], offered=0, utility=0, loss=0, flow_delay=0, reward=1)


def test_a_draining_queue_earns_no_more_than_the_demand():
    flows = [endless("small"), (0, 1, "big", "ab")]
    env = scripted(line(100), [kind("small", 10), kind("big", 140)], flows)
    step_at(env)
    assert_has(step_at(env)[1], delivered=60, utility=2 * sqrt(10))


@pytest.mark.parametrize(
    ("routing", "direct_km", "direct_price", "route"),
    [
        ("least_price", 200, 0.01, "ab bc"),
        ("least_price", 900, 0.0, "ac"),  # a tie goes to the earlier candidate
        ("least_delay", 200, 0.01, "ac"),
        ("least_delay", 900, 0.0, "ab bc"),
        ("shortest", 900, 0.01, "ac"),
    ],
)
def test_routing_policies(routing, direct_km, direct_price, route):
    env = scripted(triangle(100, direct_km), [kind("own", 10, routing=routing)], [(0.5, 9, "own", "ac")])
    step_at(env, {"ac": direct_price})
    assert flows_by_route(env) == {route: 1}


def test_a_flow_keeps_its_path_when_prices_change():
    env = scripted(triangle(), [kind("bulk", 10)], [(0.5, 9, "bulk", "ac"), (1.5, 9, "bulk", "ac")])
    step_at(env)
    step_at(env, {"ac": 1.0})
    assert flows_by_route(env) == {"ac": 1, "ab bc": 1}


@pytest.mark.parametrize(("jam", "routes"), [("high", {"ac": 2, "ab bc": 1}), ("low", {"ac": 3})])
def test_high_priority_avoids_only_reported_queues_of_its_own_priority(jam, routes):
    classes = [kind("jam", 150, priority=jam), kind("voice", 1, priority="high", routing="least_delay")]
    flows = [endless("jam", "ac"), (1.05, 9, "voice", "ac"), (1.15, 9, "voice", "ac")]
    env = scripted(triangle(), classes, flows)
    step_at(env)
    step_at(env)
    assert flows_by_route(env) == routes


def test_each_class_pays_its_own_price():
    classes, flows = [kind("gold", 150), kind("tin", 150)], [endless("gold"), endless("tin")]
    env = scripted(line(1000), classes, flows, action="class_price", control_delay=0)
    seen, info = step_at(env, np.array([[0.1], [0.5]]))
    assert_has(info, admitted=100 + 4, utility=20 + 4)
    assert seen["price"].ravel() == approx([0.1, 0.5], rel=1e-5)


def test_control_messages_are_a_report_per_node_and_each_changed_price():
    env = scripted(triangle(), [kind("bulk", 10)], [endless("bulk")])
    assert sorted(link_names(env)) == ["ab", "ac", "bc"]
    sent = [{}, {"ab": 0.1, "bc": 0.1}, {"ab": 0.1, "bc": 0.1}, {"ab": 0.1}]
    assert [step_at(env, prices)[1]["control_messages"] for prices in sent] == [3, 5, 3, 4]

"""Brokers that take rates, worked out by hand."""

from math import sqrt

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pytest import approx
from reference.rigs import FOR_EVER, flows_by_route, kind, line, scripted, triangle

from amtm_gym import AMTMError, Failures, PeriodicEnv


def periodic(graph, flows, **options):
    return scripted(graph, [kind("bulk", 40)], flows, PeriodicEnv, **options)


def allocate(env, rates, places=0, steps=1):
    """Each metric over some steps under one allocation."""
    shapes = env.action_space
    action = {
        "rates": np.broadcast_to(rates, shapes["rates"].shape),
        "places": np.full(shapes["places"].shape, places),
    }
    infos = [env.step(action)[4] for _ in range(steps)]
    return {name: [info[name] for info in infos] for name in infos[0]}


def test_a_new_flow_waits_for_the_next_allocation_and_then_runs_in_full():
    run = allocate(periodic(line(100), [(0.3, 2, "bulk", "ab")]), 40, steps=5)
    assert run["admitted"] == approx([0, 36, 40, 4, 0])
    assert run["offered"] == approx([28, 40, 12, 0, 0])
    assert run["admission_wait"] == approx([0, 0.8, 0, 0, 0])
    assert run["reward_delay"] == approx([0, -0.08, 0, 0, 0])
    assert run["utility_ratio"][:2] == approx([0, 0.9])


def test_the_wait_includes_a_control_delay_of_several_periods():
    run = allocate(periodic(line(100), [(0.3, 1, "bulk", "ab")], control_delay=2.25), 40, steps=6)
    assert run["admitted"] == approx([0, 0, 0, 30, 10, 0])
    assert run["admission_wait"][3] == approx(2.95)


def test_a_flow_starts_at_once_while_its_group_has_a_place():
    env = periodic(line(100), [(0.3, 9, "bulk", "ab"), (0.5, 9, "bulk", "ab")])
    run = allocate(env, 100, places=1, steps=2)
    assert run["admitted"] == approx([28, 40 + 36])
    assert run["admission_wait"] == approx([0, 0.6])


def test_running_flows_share_the_quota_equally():
    run = allocate(periodic(line(100), [(-1, FOR_EVER, "bulk", "ab")] * 3, control_delay=0), 48)
    assert run["admitted"] == approx([48])
    assert run["utility"] == approx([3 * 2 * sqrt(16)])


def test_a_split_flow_is_worth_its_total_rate():
    env = periodic(triangle(), [(-1, FOR_EVER, "bulk", "ac")])
    rates = [0, 27, 9, 0]  # a-b, a-c, a-b-c, b-c
    run = allocate(env, rates, steps=2)
    assert flows_by_route(env) == approx({"ac": 0.75, "ab bc": 0.25})
    assert run["utility"][1] == approx(2 * sqrt(36))
    assert run["control_messages"][1] == 1 + 2  # one group reported, two quotas sent


def test_quotas_on_a_failed_path_go_unused_once_it_is_detected():
    failures = Failures(schedule=[(1, "a", "c", 0)], detection_delay=0.5)
    env = periodic(triangle(), [(-1, FOR_EVER, "bulk", "ac")], failures=failures)
    run = allocate(env, [0, 27, 9, 0], steps=3)
    assert run["dropped"] == approx([0, 13.5, 0])
    assert run["admitted"][2] == approx(9)


@pytest.mark.parametrize(("stale", "flows", "capacity"), [(0, 2, 30), (1, 0, 100)])
def test_the_server_sees_running_and_waiting_flows_unless_the_report_is_lost(stale, flows, capacity):
    script = [(-1, 9, "bulk", "ab"), (0.5, 9, "bulk", "ab")]
    env = periodic(line(100), script, stale_telemetry=stale, failures=Failures(schedule=[(0, "a", "b", 0.3)]))
    observation = env.step({"rates": [[0]], "places": [[0]]})[0]
    assert observation in env.observation_space
    assert (observation["flows"].item(), observation["capacity"].item()) == approx((flows, capacity))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ({"rates": [[np.nan]], "places": [[0]]}, "NaN"),
        ({"rates": [[1]], "places": [[np.nan]]}, "NaN"),
        ({"rates": [1, 2], "places": [[0]]}, "shape"),
        ({"rates": [[1]]}, "places"),
        (np.zeros(2), "dictionary"),
    ],
)
def test_a_bad_allocation_changes_nothing(action, cause):
    env, twin = (periodic(line(100), [(0.3, 2, "bulk", "ab")], episode_steps=3) for _ in range(2))
    with pytest.raises(AMTMError, match=cause):
        env.step(action)
    assert allocate(env, 40, steps=3) == allocate(twin, 40, steps=3)
    with pytest.raises(ResetNeeded):
        allocate(env, 40)

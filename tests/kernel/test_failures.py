"""Links that fail, and reports that get lost."""

import numpy as np
import pytest
from pytest import approx
from reference.rigs import (
    FOR_EVER,
    flows_by_route,
    kind,
    line,
    link_names,
    make,
    play,
    scripted,
    step_at,
    triangle,
)

from amtm_gym import AMTMError, Failures


def failing(graph, demand, ends, schedule, detection_delay=0.5, **options):
    failures = Failures(schedule=schedule, detection_delay=detection_delay)
    return scripted(
        graph, [kind("bulk", demand)], [(0, FOR_EVER, "bulk", ends)], failures=failures, **options
    )


def test_a_failed_link_loses_its_queue_and_a_cut_off_pair_earns_nothing():
    env = failing(line(100), 130, "ab", [(1, "a", "b", 0), (3, "b", "a", 1)])
    seen, infos = zip(*[step_at(env) for _ in range(5)], strict=True)
    assert [part["capacity"].item() for part in seen] == [1, 0, 0, 1, 1]
    assert [info["admitted"] for info in infos] == approx([130, 65, 0, 65, 130])
    assert [info["dropped"] for info in infos] == approx([0, 30 + 65, 0, 0, 0])
    assert [info["offered"] for info in infos] == approx([130] * 5)
    assert [info["utility"] for info in infos[1:3]] == [0, 0]
    assert infos[1]["loss"] == 1


def test_flows_move_after_the_detection_delay_and_stay_moved():
    env = failing(triangle(), 40, "ac", [(1, "a", "c", 0), (3, "a", "c", 1)], detection_delay=1.3)
    history = [(step_at(env)[1]["dropped"], *flows_by_route(env)) for _ in range(6)]
    assert [dropped for dropped, _ in history] == approx([0, 40, 12, 0, 0, 0])
    assert [route for _, route in history] == ["ac"] * 2 + ["ab bc"] * 4


def test_a_degraded_link_keeps_its_flows_from_the_next_slot_at_a_lower_rate():
    env = failing(triangle(), 80, "ac", [(0.42, "a", "c", 0.5)])
    seen, info = step_at(env)
    assert (info["delivered"], info["queued"]) == approx((40 + 25, 15))
    assert seen["capacity"][link_names(env).index("ac")] == 0.5
    assert next(env.episode.capacities())[link_names(env).index("ac")] == approx(75)
    assert flows_by_route(env) == {"ac": 1}


def test_random_failures_hit_both_directions_and_mend():
    env = make("AMTM-GlobalNet-Failures-v0", arrival_rate=1)
    capacity = env.unwrapped.layout.split(play(env)["observation"])["capacity"]
    network = env.unwrapped.network
    ends = list(zip(network.link_source, network.link_target, strict=True))
    assert np.array_equal(capacity, capacity[:, [ends.index((b, a)) for a, b in ends]])
    assert capacity * 5000 == approx(np.array(list(env.unwrapped.episode.capacities())))
    degraded = capacity[(capacity > 0) & (capacity < 1)]
    assert (capacity == 0).any() and degraded.min() >= 0.2 and degraded.max() <= 0.6
    assert (capacity < 1).sum(axis=1).mean() == approx(2 * 50 / 25, rel=0.25)
    assert (capacity == 1).all(axis=1)[:12].all() and (capacity == 1)[-100:].any(axis=0).sum() >= 108


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ([(1, "a", "x", 0)], "'x'"),
        ([(1, "a", "c", 0)], "no link joins"),
        ([(1, "a", "b", 2)], "share"),
        ([(-1, "a", "b", 0)], "time"),
        ([(1, "a", "b")], "schedule"),
    ],
)
def test_a_senseless_schedule_is_refused(schedule, cause):
    with pytest.raises(AMTMError, match=cause):
        failing(line(100, 100), 10, "ab", schedule)


def test_a_lost_report_repeats_the_last_one_and_shows_its_age():
    env = make(stale_telemetry=0.4, episode_steps=200, max_pairs=20, observation="virtual_queues")
    run, stale = play(env), env.unwrapped.episode.stale
    seen, age = env.unwrapped.layout.split(run["observation"]), 0
    assert stale.mean() == approx(0.4, abs=0.1)
    for step, lost in enumerate(stale):
        age = (age + 1) * lost
        assert (seen["age"][step] == age).all()
        if step:
            changed = {name for name, values in seen.items() if (values[step] != values[step - 1]).any()}
            assert (
                changed == {"age", "price", "sent_price"} if lost else {"overload", "arrival_rate"} < changed
            )
    assert (run["control_messages"] == np.where(stale, 110, 135)).all()
    assert (np.diff(run["offered"]) != 0).all()  # the metrics are never stale


def test_long_delay_prices_are_in_force_two_steps_later():
    env = make("AMTM-GlobalNet-LongDelay-v0", episode_steps=8)
    seen = env.unwrapped.layout.split(play(env)["observation"])
    assert not seen["price"][:2].any()
    assert np.array_equal(seen["price"][2:], seen["sent_price"][:-2])


@pytest.mark.parametrize("sources", ["paced", "tcp"])
def test_flows_without_a_path_lose_nothing(sources):
    """Taking 10 and 7 Mbit/s off a path leaves a rounding error, which is no traffic."""
    classes = [kind("ten", 10), kind("seven", 7)]
    flows = [(0, FOR_EVER, c.name, "ab") for c in classes]
    failures = Failures(schedule=[(1, "a", "b", 0)], detection_delay=0)
    env = scripted(line(100), classes, flows, failures=failures, sources=sources)
    step_at(env)
    _, info = step_at(env)
    assert [info[name] for name in ("admitted", "loss", "overflow_rate")] == approx([0, 0, 0])

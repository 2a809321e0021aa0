"""The measured wait on one or two links: on paper, and against an exact queue."""

import numpy as np
import pytest
from pytest import approx
from reference.ages import fifo_waits
from reference.rigs import FOR_EVER, kind, line, play, scripted

from amtm_baselines import ConstantPrice


def unpriced(graph, classes, flows, steps, mbit, **options):
    """An episode in which a link of 100 Mbit/s can queue `mbit`."""
    env = scripted(graph, classes, flows, buffer=50 * mbit, episode_steps=steps, **options)
    return play(env, ConstantPrice(env, 0))


def endless(*classes, ends="ab"):
    return classes, [(0, FOR_EVER, c.name, ends) for c in classes]


def test_nothing_waits_on_a_link_with_room():
    assert not unpriced(line(100), *endless(kind("bulk", 99)), 3, 70)["measured_delay"].any()


@pytest.mark.parametrize("slot", [0.01, 0.1, 1])
@pytest.mark.parametrize("priority", ["high", "low"])
def test_a_steady_queue_waits_its_backlog_over_the_capacity(priority, slot):
    run = unpriced(line(100), *endless(kind("bulk", 150, priority=priority)), 20, 70, slot=slot)
    assert run["measured_delay"][-1] == approx(70 / 100)


def test_the_waits_of_a_path_add_up():
    run = unpriced(line(100, 50), *endless(kind("bulk", 150), ends="ac"), 20, 70)
    assert run["measured_delay"][-1] == approx(70 / 100 + 35 / 50)


@pytest.mark.parametrize("high", [60, 98])
def test_low_priority_waits_in_what_high_priority_leaves(high):
    flows = endless(kind("voice", high, priority="high"), kind("bulk", 80))
    run = unpriced(line(100), *flows, 60, 10, delay_metric="measured_delay", delay_weight=0.3)
    assert run["measured_delay"][-1] == approx(10 / (100 - high) / 2, rel=1e-4)  # half of the flows wait
    assert run["reward_delay"] == approx(-0.3 * run["measured_delay"])


def test_a_starved_queue_grows_older_by_a_second_each_second():
    run = unpriced(line(100), *endless(kind("voice", 100, priority="high"), kind("bulk", 80)), 6, 200)
    assert run["measured_delay"] == approx(np.arange(1, 7) / 2)


@pytest.mark.parametrize("mbit", [70, 1000])
@pytest.mark.parametrize("bursts", [[(0, 8)], [(0, 2)], [(0, 3), (5, 1), (5, 1)]], ids=str)
def test_it_follows_an_exact_queue_that_fills_and_drains(bursts, mbit):
    classes, flows = endless(kind("base", 60))
    flows += [(start, duration, "burst", "ab") for start, duration in bursts]
    run = unpriced(line(100), [*classes, kind("burst", 100)], flows, 22, mbit)
    exact = fifo_waits(np.repeat(run["offered"] / 10, 10), np.full(220, 10), mbit, 0.1)
    assert exact.max() > 0.6 and run["queued"][-1] == 0
    assert run["measured_delay"] == approx(exact, abs=0.12 * exact.max())
    assert run["measured_delay"] @ run["delivered"] == approx(exact @ run["delivered"], rel=0.01)


def test_it_follows_an_exact_queue_through_changes_of_capacity():
    shares = np.tile(np.repeat([1, 0.25, 0.6], 4), 2)
    failures = {"schedule": [(time, "a", "b", left) for time, left in enumerate(shares)]}
    run = unpriced(line(100), *endless(kind("bulk", 80)), len(shares), 70, failures=failures)
    exact = fifo_waits(np.full(10 * len(shares), 8), np.repeat(10 * shares, 10), 70, 0.1)
    error, estimates_error = (abs(run[name] - exact).mean() for name in ("measured_delay", "packet_delay"))
    assert error < 0.1 * exact.mean() and error < estimates_error / 2

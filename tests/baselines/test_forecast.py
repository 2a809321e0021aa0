"""`forecast` and its forecasters: cases by hand, and `newton` where its own gains are off."""

from dataclasses import asdict

import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, assert_same, kind, line, make, play, scripted, step_at

from amtm_baselines import Forecast, Newton
from amtm_baselines.estimation.changes import Changes
from amtm_baselines.estimation.estimate import NetworkEstimate
from amtm_baselines.estimation.rhythms import Rhythms
from amtm_baselines.forecast import ForecastGains, ForecastLoop
from amtm_gym import Failures

QUEUES = {"observation": "virtual_queues"}
NEUTRAL = {"rhythm": 0, "doubt": 0, "hedge": 0, "thrift": 0}
EXACT = {"margin": 0, "spread": 0, "carry": 0, "drain": 1, "floor": 1e-6, "ceiling": 1e-6}
BULK = [(0, FOR_EVER, "bulk", "ab")] * 20
CLASSES = [kind("job", 10, priority="high", weight=100), kind("bulk", 100)]


def test_a_job_with_a_fractional_period_is_foretold_on_each_link_of_its_path():
    period, duration = 11.3, 4.0
    flows = [(3 + i * period, duration, "job", "ac") for i in range(12)] * 10
    options = {"control_delay": 1, "observation": "virtual_queues"}
    env = scripted(line(1000, 500), [kind("job", 20, priority="high")], flows, **options)
    estimate, rhythms = NetworkEstimate(env.world, 30), Rhythms(env.world)
    load, foretold = [], []
    for _ in range(120):
        seen, _ = step_at(env)
        estimate.update(seen, 0)
        load.append(seen["high_load"])
        foretold.append(seen["high_load"] + rhythms.update(estimate).coming)
    load, foretold = np.array(load[60:]), np.array(foretold[60:])
    assert load.max(axis=0) == approx([0.2, 0.4])
    assert np.abs(foretold[:-2] - load[2:]).mean() < 0.25 * np.abs(load[:-2] - load[2:]).mean()


def test_a_capacity_that_changed_at_2_25_and_7_25_s_is_expected_to_change_at_12_25():
    changes = Changes(1)
    capacity = [1, 1, 1, 0.6, 0.6, 0.6, 0.6, 0.6, 0.8]
    for now, mean in zip(capacity, [1, 1, 1, 0.7, 0.6, 0.6, 0.6, 0.6, 0.75], strict=True):
        assert changes.time_to_next() == np.inf
        changes.update(np.array([now], float), np.array([mean]))
    assert changes.time_to_next() == approx([4.25])
    for _ in range(6):
        changes.update(np.array([0.8]), np.array([0.8]))
    assert changes.time_to_next() == np.inf


@pytest.mark.parametrize(
    "options",
    [
        {"bursts": True, "handovers": True, "control_delay": 1.6, "stale_telemetry": 0.2},
        {"bursts": True, "failures": True, "metering": "arrival"},
    ],
)
def test_with_its_own_gains_off_it_is_newton(options):
    env = make("AMTM-Abilene-v0", episode_steps=70, **options, **QUEUES)
    newton = Newton(env)
    shared = asdict(newton.gains)
    theirs = play(env, newton)
    assert_same(play(env, Forecast(env, **shared, **NEUTRAL)), theirs)
    assert not np.array_equal(play(env, Forecast(env, **shared))["reward"], theirs["reward"])


def targets(env, steps, price=0.0, **gains):
    """The Mbit/s that the only link aims at after 0, 1, ... `steps` steps at one price."""
    gains = ForecastGains.for_world(env.world, None, EXACT | NEUTRAL | {"drain": 0} | gains)
    loop = ForecastLoop(env.world, gains)
    seen = [env.layout.split(env.reset(seed=0)[0])] + [step_at(env, price)[0] for _ in range(steps)]
    return np.array([loop.observe(each)[0] for each in seen])


def changing_link(*changes, flows=BULK):
    failures = Failures(schedule=[(time, "a", "b", share) for time, share in changes], detection_delay=0)
    return scripted(line(1000), CLASSES, flows, failures=failures, control_delay=1, **QUEUES)


@pytest.mark.parametrize(
    ("gains", "shares"),
    [
        ({"hedge": 1, "lead": 0}, [0, 0, 0.5, 1, 1, 0, 0]),
        ({"hedge": 1, "lead": 0.75}, [0, 0.25, 1, 1, 1, 0, 0]),
        ({"hedge": 0.4, "lead": 0}, [0, 0, 0.2, 0.4, 0.4, 0, 0]),
    ],
)
def test_the_hedge_by_hand(gains, shares):
    """Changes at 2.5 and 7.5 s foretell one at 12.5 s, which never comes and is given up a second later.

    The order of step 11 holds from 12 to 13 s. The reports are 1 twice, 0.4 five times, and 1 from step 8 on.
    """
    aimed = targets(changing_link((2.5, 0.4), (7.5, 1)), 15, caution=0, shelter=0, **gains)
    usual = 1000 * (1 - 0.6 * 5 / np.arange(9, 16))
    assert aimed[:9] == approx([1000] * 3 + [400] * 5 + [1000])
    assert aimed[9:] == approx(1000 - np.array(shares) * (1000 - usual), rel=1e-4)


def test_the_safe_level_falls_with_caution_and_high_priority_and_rises_with_the_price():
    flows = BULK + [(0, FOR_EVER, "job", "ab")] * 25
    env = changing_link((2.5, 0.4), (7.5, 1), flows=flows)

    def below_usual(price=0.0, **gains):
        return 750 - targets(env, 12, price, hedge=1, lead=0, memory=1, **gains)[12]

    one = below_usual(caution=1, shelter=0)
    assert one == approx(1000 * np.std([1] * 7 + [0.4] * 5), rel=0.25)  # it is a running estimate
    assert below_usual(caution=0.5, shelter=4) == approx((0.5 + 4 * 0.25) * one, rel=1e-4)
    dear = (1.3 * np.e - 0.3) * env.world.typical_price
    assert below_usual(dear, caution=1, shelter=0, thrift=0.4) == approx(0.6 * one, rel=1e-4)


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_link_that_is_down_or_below_the_safe_level_is_not_expected_to_recover(share):
    aimed = targets(changing_link((2.5, 0.9), (7.5, share)), 14, hedge=1, caution=0, shelter=0)
    assert aimed[8:] == approx(1000 * share)


def test_it_makes_room_for_a_periodic_job_just_in_time():
    """A job of 300 Mbit/s is on from 3 to 7 s of every 10. `newton` learns of each start two seconds late."""
    flows = BULK + [(3 + 10 * i, 4, "job", "ab") for i in range(20)] * 30
    env = scripted(line(1000), CLASSES, flows, episode_steps=200, control_delay=1, buffer=1e4, **QUEUES)
    aimed = targets(env, 199, rhythm=1)[190:]  # each for the second that starts a step later
    assert aimed == approx([1000, 1000, 700, 700, 1000, 1000, 1300, 1300, 1000, 1000], abs=15)
    foreseen = play(env, Forecast(env, **EXACT, **NEUTRAL | {"rhythm": 1}))
    surprised = play(env, Newton(env, **EXACT))
    assert foreseen["queued"][150:].max() < 60 < 500 < surprised["queued"][150:].max()
    assert foreseen["link_load"][150:].min() > 0.95


@pytest.mark.parametrize("env_id", ["AMTM-Polska-Bursts-v0", "AMTM-NobelUs-Handovers-v0"])
def test_it_leads_newton_where_there_is_something_to_foresee(env_id):
    env = make(env_id, episode_steps=300, **QUEUES)
    forecast, newton = (play(env, agent(env))["reward"][50:].mean() for agent in (Forecast, Newton))
    assert forecast > newton + 0.01

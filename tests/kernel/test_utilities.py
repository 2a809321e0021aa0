"""Each utility function, through the brokers and the metrics."""

import math

import numpy as np
import pytest
from pytest import approx
from reference.rigs import FOR_EVER, flows_by_route, kind, line, make, play, scripted, step_at, triangle

from amtm_baselines import ConstantPrice, Nipu
from amtm_gym import AlphaFair, AMTMError, Concave, DelayAware, FlowClass, Logarithmic


def one_flow(utility, capacity=1000, **options):
    classes = [kind("bulk", 100, weight=2, utility=utility)]
    return scripted(line(capacity), classes, [(0, FOR_EVER, "bulk", "ab")], control_delay=0, **options)


@pytest.mark.parametrize(
    ("utility", "price", "rate", "value"),
    [
        (AlphaFair(0.5), 0.4, 25, 20),
        (AlphaFair(0.25), 1.0, 16, 2 * 8 / 0.75),
        (AlphaFair(1), 0.1, 20, 2 * math.log(20)),
        (AlphaFair(2), 0.005, 20, -0.1),
        (AlphaFair(4), 2e-4, 10, -2 / 3000),
        (Logarithmic(), 0.1, 19, 2 * math.log(20)),
        (Logarithmic(), 0.001, 100, 2 * math.log(101)),
        (DelayAware(a=3), 1.2, 25, 60),
        (DelayAware(Logarithmic(), a=0.5), 0.1, 9, math.log(10)),
    ],
    ids=str,
)
def test_the_best_response_and_its_value(utility, price, rate, value):
    _, info = step_at(one_flow(utility), price)
    assert (info["admitted"], info["utility"]) == approx((rate, value), rel=1e-5)


@pytest.mark.parametrize(
    ("function", "price", "rate"),
    [
        (math.sqrt, 0.2, 25),
        (math.log, 0.1, 20),
        (lambda x: 1 - math.exp(-x / 30), 2 / 30 / math.e, 30),
        (lambda x: x - x * x / 200, 1.0, 50),
        (lambda x: x - x * x / 200, 2.5, 0),
        (lambda x: x, 1.9, 100),
        (lambda x: x, 2.1, 0),
    ],
)
def test_a_users_own_function(function, price, rate):
    _, info = step_at(one_flow(Concave(function)), price)
    assert (info["admitted"], info["utility"]) == approx((rate, 2 * function(rate)), rel=2e-3, abs=1e-3)


def test_a_function_with_a_corner_asks_for_the_corner():
    _, info = step_at(one_flow(Concave(lambda x: min(x, 40))), 1.0)
    assert info["admitted"] == approx(40, rel=0.02)


def test_delay_costs_utility():
    _, info = step_at(one_flow(DelayAware(b=3, exponent=2), capacity=64, buffer=1e5))
    assert info["utility"] == approx(2 * (2 * 8 - 3 * (3.6 * 5.5 / 64) ** 2))


@pytest.mark.parametrize(("b", "routes"), [(0, {"ac": 2}), (50, {"ac": 1, "ab bc": 1})])
def test_a_delay_aware_flow_pays_to_avoid_a_queue(b, routes):
    classes = [kind("jam", 150), kind("fussy", 10, utility=DelayAware(b=b))]
    env = scripted(triangle(), classes, [(0, 9, "jam", "ac"), (1.5, 9, "fussy", "ac")])
    for _ in range(2):
        step_at(env, {"ab": 0.01})
    assert flows_by_route(env) == routes


@pytest.mark.parametrize(
    "utility", [AlphaFair(1), AlphaFair(2), AlphaFair(6), Concave(lambda x: x**0.5 - 50)]
)
def test_the_ratio_of_a_negative_utility_is_the_share_of_demand_met(utility):
    rates = [1, 10, 60, 100]
    ratios = [step_at(one_flow(utility, rate, buffer=0))[1]["utility_ratio"] for rate in rates]
    assert ratios == approx([rate / 100 for rate in rates], abs=1e-4)


@pytest.mark.parametrize(
    "utility",
    [AlphaFair(0.2), AlphaFair(1), AlphaFair(2), Logarithmic(), DelayAware(), Concave(math.log1p)],
    ids=str,
)
def test_nipu_beats_flooding_and_starving_under_any_utility(utility):
    env = make(utility=utility, episode_steps=200)
    agents = Nipu(env), ConstantPrice(env, 0), ConstantPrice(env, env.unwrapped.layout.max_price)
    runs = [play(env, agent) for agent in agents]
    assert all(((run["utility_ratio"] >= 0) & (run["utility_ratio"] <= 1)).all() for run in runs)
    assert np.argmax([run["reward"][100:].mean() for run in runs]) == 0
    assert runs[0]["loss"][100:].mean() < 0.02


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: AlphaFair(0), "alpha"),
        (lambda: AlphaFair(math.nan), "alpha"),
        (lambda: one_flow(AlphaFair(500)), "floating point"),
        (lambda: one_flow(Concave(lambda x: x * x)), "not concave"),
        (lambda: one_flow(Concave(lambda x: -x)), "must increase"),
        (lambda: one_flow(Concave(lambda x: math.nan)), "not finite"),
        (lambda: one_flow(Concave(lambda x: None)), "utility"),
        (lambda: one_flow(Concave(lambda x, delay: x - delay)), "utility"),
        (lambda: Concave(3), "function"),
        (lambda: DelayAware(DelayAware()), "rate must be"),
        (lambda: DelayAware(b=-1), "b must be"),
        (lambda: kind("bulk", 10, utility="log"), "utility of class 'bulk'"),
        (lambda: kind("bulk", 0), "demand of class 'bulk'"),
        (lambda: kind("bulk", 10, priority="hihg"), "did you mean 'high'"),
        (lambda: kind("bulk", 10, routing="ecmp"), "routing"),
        (lambda: FlowClass("bulk", 10, (30, 10)), "duration"),
        (lambda: make(classes=[kind("twin", 1), kind("twin", 2)]), "'twin'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(build, cause):
    with pytest.raises(AMTMError, match=cause):
        build()

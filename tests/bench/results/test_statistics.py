"""Statistics on numbers small enough to check by hand."""

import numpy as np
import pytest
from scipy import stats

from amtm_bench.results.metrics import SHOWN_METRICS
from amtm_bench.results.statistics import estimates, standings


def rows(env="net", **scores):
    return [
        {"env": env, "agent": agent, "seed": seed, "score": value, "regret": 100 - value, "error": None}
        | dict.fromkeys(SHOWN_METRICS, value)
        for agent, values in scores.items()
        for seed, value in enumerate(values)
    ]


def test_mean_interquartile_mean_and_regret():
    (standing,) = standings(rows(a=[0, 1, 2, 3, 4, 5, 6, 59]))
    assert (standing.score.value, standing.iqm.value, standing.regret.value) == (10, 3.5, 90)
    assert standing.score.low < 10 < standing.score.high
    assert standing.regret.low == pytest.approx(100 - standing.score.high)


def test_pairing_separates_agents_whose_own_intervals_overlap():
    traffic = np.array([10.0, 30, 20, 50, 40])
    a, b = standings(rows(b=traffic, a=traffic + 1), reference="b")
    assert a.score.low < b.score.high
    assert (a.agent, a.rank, b.rank, a.tied_with) == ("a", (1, 1), (2, 2), [])
    assert a.difference == (1, 1, 1) and b.difference is None


def test_ties_need_not_be_transitive():
    ranked = standings(rows(a=[2] * 6, b=[6, -4, 6, -4, 6, -4], c=[0] * 6, d=[-9] * 6))
    assert [(s.agent, s.rank, s.tied_with) for s in ranked] == [
        ("a", (1, 2), ["b"]),
        ("b", (1, 3), ["a", "c"]),
        ("c", (2, 3), ["b"]),
        ("d", (4, 4), []),
    ]


@pytest.mark.parametrize("seeds", [1, 2])
def test_too_few_seeds_give_no_interval_and_no_rank(seeds):
    best, _ = standings(rows(a=[1, 2][:seeds], b=[5, 6][:seeds]), reference="a")
    assert (best.agent, best.rank, best.score.low, best.difference) == ("b", None, None, (4, None, None))


def test_the_suite_weighs_scenarios_equally_and_resamples_within_them():
    (standing,) = standings(rows("x", a=[1] * 3, partial=[9] * 3) + rows("y", a=[5] * 9))
    assert standing.agent == "a" and standing.score == (3, 3, 3)


def test_scenarios_that_share_their_traffic_do_not_narrow_the_interval():
    scores = [1, 4, 2, 8, 5, 7]
    (alone,), (twice,) = standings(rows(a=scores)), standings(rows("x", a=scores) + rows("y", a=scores))
    assert twice.score == pytest.approx(alone.score)


def test_intervals_repeat_whatever_the_order_of_the_rows():
    given = rows(**dict(zip("ab", np.random.default_rng(1).random((2, 12)), strict=True)))
    assert standings(given, "a") == standings(given[::-1], "a")


def test_the_interval_agrees_with_students_on_many_seeds():
    sample = np.random.default_rng(0).normal(size=40)
    expected = stats.t.interval(0.95, 39, sample.mean(), stats.sem(sample))
    assert estimates([sample[None]])[0][1:] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("seeds", "least"), [(5, 0.90), (20, 0.93)])
def test_the_interval_covers_the_true_mean(seeds, least):
    found = estimates([np.random.default_rng(0).normal(size=(1000, seeds))])
    assert least < np.mean([estimate.low < 0 < estimate.high for estimate in found]) < 0.97

"""The features of a link's row, from made-up telemetry."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from reference.rows import FILE, measured

from amtm_gym import FEATURE_GROUPS, AMTMEnv, AMTMError, FeatureGroup, LinkRows

LINE = AMTMEnv("AMTM-Custom-v0", topology=nx.path_graph(3), arrival_rate=10)  # 0>1, 1>0, 1>2, 2>1


def observed(**parts):
    observation = np.zeros(LINE.layout.observation_size, np.float32)
    for name, value in ({"capacity": 1} | parts).items():
        LINE.layout.split(observation)[name][:] = value
    return observation


def series(reports, **options):
    """Each feature as (steps, links), after the observation of `reset`."""
    rows = LinkRows(LINE.world, **options)
    rows.update(observed())
    found = np.array([rows.update(observed(**report)) for report in reports])
    return dict(zip(rows.names, found.transpose(2, 0, 1), strict=True))


def test_past_loads_are_over_the_present_capacity():
    reports = [{"overload": load - 1} for load in (0.4, 0.5, 0.8)] + [{"overload": 0.3, "capacity": 0.5}]
    seen = series(reports)
    loads = [seen[f"load_{age}"][-1, 0] for age in range(4)]
    assert loads == approx(3 * np.log(np.array([0.8, 0.8, 0.5, 0.4]) / 0.5), abs=1e-5)


def test_prices_sent_are_over_the_one_in_force():
    prices = [0.0, 0.01, 0.07, 0.17, 0.27, 0.37]
    seen = series([{"sent_price": new, "price": old} for old, new in itertools.pairwise(prices)])
    ratios = np.array([4, 3, 2, 1, 0.4]) / 3  # in typical prices, plus 0.3
    assert [seen[f"sent_{age}"][-1, 0] for age in range(5)] == approx(4 * np.log(ratios), abs=1e-5)


@pytest.mark.parametrize(("first", "usual"), [(0, 2 * 9 / 10), (0.1, 2 - (1 - 1 / 2500) ** 9)])
def test_the_usual_price_is_a_plain_mean_unless_the_episode_starts_with_prices(first, usual):
    rows = LinkRows(LINE.world)
    for price in [first] + [0.2] * 9:
        row = rows.update(observed(price=price, sent_price=price))[0]
    assert row[rows.names.index("over_usual_price")] == approx(3 * np.log(2.3 / (usual + 0.3)), abs=1e-5)


def test_a_neighbour_counts_by_the_share_of_the_paths_that_cross_it():
    """Of the two paths over 0>1, one goes on over 1>2. None uses the opposite direction."""
    seen = series([{"sent_price": [0.1, 0.9, 0.4, 0]}])
    path_price = 1 + 4 / 2 + 0.3
    assert seen["path_price"][0, 0] == approx(np.log(path_price) - 0.5, abs=1e-5)
    assert seen["price_share"][0, 0] == approx(3 * 1.3 / path_price - 1, abs=1e-5)


@pytest.mark.parametrize("interval", [7, 11.5])
def test_a_change_of_capacity_is_due_after_the_last_interval(interval):
    def capacity(time):
        return np.where((time - 2.25) // interval % 2, 0.5, 0.9)

    within = (np.arange(100) + 0.5) / 100
    reports = [
        {"capacity": capacity(t + 0.999), "overload": 0.7 - capacity(t + within).mean()} for t in range(60)
    ]
    seen = series(reports)
    left = (2.25 - np.arange(1, 61)) % interval
    for lead in (1, 2, 3):
        assert seen[f"due_{lead}"][30:, 0] == approx(2 * (1 - abs(left[30:] - lead)).clip(0), abs=1e-3)
    assert seen["load_0"][30:, 0] == approx(3 * np.log(0.7 / capacity(np.arange(30, 60) + 0.999)), abs=1e-3)


def test_two_rhythms_are_foretold_and_noise_is_not():
    time = np.arange(400)
    load = 0.2 + 0.3 * (time % 9 < 3) + 0.25 * (time % 14 < 5)
    noise = np.random.default_rng(0).uniform(0.2, 0.7, 400)
    seen = series([{"high_load": [a, b, 0, 0]} for a, b in zip(load, noise, strict=True)])
    for lead in (1, 2, 3, 4):
        coming = seen[f"coming_{lead}"][300:-lead]
        assert np.corrcoef(coming[:, 0], load[300 + lead :] - load[300:-lead])[0, 1] > 0.95
        assert abs(np.corrcoef(coming[:, 1], noise[300 + lead :] - noise[300:-lead])[0, 1]) < 0.4
        assert not coming[:, 2].any()
    assert seen["doubt"][-1, 0] < seen["doubt"][-1, 1] / 4


def test_the_extremes_of_the_telemetry_give_moderate_numbers():
    low, high = LINE.layout.bounds()
    rows = LinkRows(LINE.world)
    picks = np.random.default_rng(0).random((300, len(low))) < 0.5
    assert np.abs([rows.update(np.where(pick, low, high)) for pick in picks]).max() < 60


class Count(FeatureGroup):
    names = ("steps", "idle")
    steps = 0

    def update(self, seen):
        self.steps += 1
        return np.full(self.world.network.num_links, self.steps), seen["idle"]


def test_groups_are_left_out_and_added():
    reports = [{"idle": 0.25, "overload": -0.25}] * 3
    whole, chosen = series(reports), series(reports, without=["report", "rhythm"], extra=Count)
    gone = FEATURE_GROUPS["report"] + FEATURE_GROUPS["rhythm"]
    assert list(chosen) == [name for name in whole if name not in gone] + ["steps", "idle"]
    assert all(np.array_equal(chosen[name], whole[name]) for name in list(chosen)[:-2])
    assert chosen["steps"][:, 0].tolist() == [2, 3, 4] and (chosen["idle"] == 0.25).all()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"names": "mine"}, "must list its features"),
        ({"names": ("age",)}, "two features are named 'age'"),
        ({"update": lambda self, seen: np.zeros((4, 2))}, r"must give shape \(2, 4\)"),
        ({"update": lambda self, seen: np.full((2, 4), np.nan)}, "not finite"),
    ],
)
def test_a_faulty_group_is_named(members, message):
    with pytest.raises(AMTMError, match=message):
        series([], extra=type("Mine", (Count,), members))


def test_another_networks_observation_is_refused():
    with pytest.raises(AMTMError, match="this network"):
        LinkRows(LINE.world).update(AMTMEnv("AMTM-Abilene-v0").reset(seed=0)[0])


def test_the_rows_are_those_that_saved_models_were_trained_on():
    stored, found = json.loads(FILE.read_bytes()), measured()
    assert list(found) == list(stored)
    for name, moments in stored.items():
        assert found[name] == approx(moments, abs=1e-3), name
    assert [name for name, moments in found.items() if moments[1] < 0.01] == ["sent_1"]  # the one in force

"""The traffic source: its statistics, its disturbances and its replay."""

import numpy as np
import pytest
from pytest import approx
from reference.rigs import assert_same, kind, line, make, play, world_of
from scipy import stats

from amtm_gym import AMTMError, Episode, FlashCrowds, Trace, World, load_scenario, save_trace

GLOBALNET = "AMTM-GlobalNet-v0"


def episode_of(env_id=GLOBALNET, seed=0, **options):
    world_of(env_id)
    return Episode(World(load_scenario(env_id, **options)), seed)


def rows(trace, before=np.inf):
    table = np.column_stack([trace.start, trace.duration, trace.flow_class, trace.source, trace.target])
    return table[trace.start < before]


def test_arrivals_are_poisson_with_the_papers_classes():
    trace = episode_of().trace()
    new = trace.start >= 0
    assert new.sum() == approx(200 * 600, rel=0.01)
    assert stats.kstest(np.diff(trace.start[new]), "expon", (0, 1 / 200)).pvalue > 1e-3
    assert np.bincount(trace.flow_class[new]) / new.sum() == approx([0.86, 0.07, 0.07], abs=0.003)
    for k, (shortest, longest) in enumerate([(10, 30), (60, 300), (10, 600)]):
        durations = trace.duration[new & (trace.flow_class == k)]
        assert stats.kstest(durations, "uniform", (shortest, longest - shortest)).pvalue > 1e-3
    _, per_pair = np.unique(trace.source * 25 + trace.target, return_counts=True)
    assert len(per_pair) == 600 and stats.chisquare(per_pair).pvalue > 1e-3


def test_an_episode_starts_as_it_would_stand_after_a_long_run():
    trace = episode_of(episode_steps=700).trace()
    left = [trace.start + trace.duration - now for now in (0, 700)]
    first, last = left[0][trace.start < 0], left[1][left[1] > 0]
    assert (len(first), len(last)) == approx((10_230, 10_230), rel=0.03)
    assert stats.ks_2samp(first, last).pvalue > 1e-3
    assert episode_of(start="empty", episode_steps=5).trace().start.min() >= 0


@pytest.mark.parametrize(
    "options",
    [
        {"slot": 0.02},
        {"control_delay": 3},
        {"episode_steps": 500},
        {"failures": True},
        {"stale_telemetry": 1},
    ],
    ids=str,
)
def test_other_settings_leave_the_flows_alone(options):
    busy = {"episode_steps": 120, "flash_crowds": True, "diurnal": True}
    assert_same(rows(episode_of(**busy).trace()), rows(episode_of(**busy | options).trace(), before=120))


def test_each_seed_and_episode_has_traffic_of_its_own():
    world = episode_of(episode_steps=2).world
    assert len({Episode(world, seed, number).fingerprint() for seed in range(3) for number in range(3)}) == 9


def test_a_crowd_adds_flows_toward_one_node_that_come_and_go_together():
    crowds = FlashCrowds(interval=100, duration=20, size=0.1, ramp=4)
    plain, crowded = (rows(episode_of(flash_crowds=c, episode_steps=400).trace()) for c in (None, crowds))
    is_usual = np.isin(crowded[:, 0], plain[:, 0])
    assert_same(crowded[is_usual], plain)
    extra = crowded[~is_usual]
    groups = np.split(extra, np.flatnonzero(np.diff(extra[:, 0]) > 4) + 1)
    assert len(groups) >= 2
    for group in groups:
        start, duration, _, source, target = group.T
        assert len(group) == 1023 and 3.9 < np.ptp(start) <= 4
        assert len(set(target)) == 1 and len(set(source)) == 24
        assert np.ptp(duration) == 0 and 10 <= duration[0] <= 30


def test_the_diurnal_rate_swings_by_its_amplitude():
    trace = episode_of(diurnal={"period": 200, "swing": 0.4, "hot_spot": 0}).trace()
    start = trace.start[trace.start >= 0]
    assert len(start) == approx(200 * 600, rel=0.01)
    assert 2 * abs(np.exp(2j * np.pi * start / 200).mean()) == approx(0.4, abs=0.015)


def test_the_hot_spot_travels_from_east_to_west():
    episode = episode_of(diurnal={"period": 600, "swing": 0, "hot_spot": 0.7})
    trace, longitude = episode.trace(), episode.world.network.coordinates[:, 0]
    phase = np.exp(2j * np.pi * trace.start / 600)
    peaks = np.array([phase[(trace.start >= 0) & (trace.source == n)].mean() for n in np.argsort(-longitude)])
    assert 2 * abs(peaks) == approx(0.7, abs=0.08)
    assert np.angle(peaks[1:] / peaks[:-1]).mean() == approx(2 * np.pi / 25, abs=0.02)


def test_a_demand_series_sets_each_snapshots_pairs_and_level_and_repeats():
    series = np.zeros((3, 3, 3))
    series[0, 0, 1], series[0, 0, 2], series[2, 1, 2] = 3, 1, 8
    options = {"demands": series, "snapshot_seconds": 12.5, "arrival_rate": 400, "episode_steps": 50}
    trace = episode_of(topology=line(100, 100), **options).trace()
    table = rows(trace)[trace.start >= 0]
    counts = np.zeros((4, 3, 3))
    np.add.at(counts, (np.int64(table[:, 0] / 12.5), *np.int64(table[:, 3:].T)), 1)
    assert counts == approx(series[[0, 1, 2, 0]] / 4 * 400 * 12.5, rel=0.08)


def test_a_users_classes_arrive_in_their_shares():
    classes = [kind("ping", 1, share=3), {"name": "backup", "demand": 50, "duration": [2, 4]}]
    env = make(classes=classes, arrival_rate=400, episode_steps=100)
    run = play(env)
    assert run["offered"].mean() == approx(300 * 10 * 1 + 100 * 3 * 50, rel=0.03)
    assert {"flow_delay_ping", "flow_delay_backup"} <= run.keys()


@pytest.mark.parametrize("through_file", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"flash_crowds.interval": 9, "diurnal": True}, {"fixed_flows": 500}], ids=str
)
def test_a_trace_replays_exactly_under_any_seed(options, through_file, tmp_path):
    env = make("AMTM-Abilene-v0", episode_steps=150, **options)
    original, trace = play(env, seed=3), env.unwrapped.episode.trace()
    if through_file:
        save_trace(trace, tmp_path / "flows.csv")
        trace = tmp_path / "flows.csv"
    assert_same(play(make("AMTM-Abilene-v0", episode_steps=150, trace=trace), seed=8), original)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("0,5,elastic,a,z", "'z'"), ("0,5,video,a,b", "'video'"), ("0,5,elastic,b,a", "from 'b' to 'a'")],
)
def test_a_trace_that_does_not_fit_the_network_is_refused(row, cause, tmp_path):
    (file := tmp_path / "flows.csv").write_text(f"start,duration,class,source,target\n{row}\n")
    with pytest.raises(AMTMError, match=cause):
        episode_of(topology=line(100), trace=file)


def own_trace(start, duration, as_column=np.array):
    columns = start, duration, [0, 0], [0, 0], [1, 1]
    return {"topology": line(100), "trace": Trace(("a", "b"), ("streaming",), *map(as_column, columns))}


@pytest.mark.parametrize(("start", "as_column"), [([2.5, -0.5], np.array), ([-0.5, 2.5], list)])
def test_a_trace_built_in_python_is_played_in_full_or_refused(start, as_column):
    try:
        offered = play(make(episode_steps=3, **own_trace(start, [1, 1], as_column)))["offered"]
    except AMTMError as error:
        assert "start" in str(error)
    else:
        assert offered == approx([10, 0, 10])


@pytest.mark.parametrize("duration", [[1, -1], [1, np.nan], [1]], ids=str)
def test_a_trace_built_in_python_needs_a_duration_for_each_flow(duration):
    with pytest.raises(AMTMError, match="duration"):
        make(**own_trace([0.5, 1.5], duration))


def test_the_episode_foretells_what_the_environment_is_offered():
    env = make(episode_steps=110, **{"flash_crowds.interval": 30})
    offered = play(env)["offered"]
    foretold = [flows.sum(axis=1) @ [10, 20, 100] for flows in env.unwrapped.episode.offered_flows()]
    assert offered == approx(foretold, rel=1e-9)

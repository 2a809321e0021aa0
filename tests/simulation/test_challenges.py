"""What the challenge mechanisms draw, and how they compose."""

import copy
import pickle

import numpy as np
import pytest
from pytest import approx
from reference.rigs import Noise, assert_same, play, world_of

from amtm_gym import CHALLENGES, AMTMEnv, AMTMError, Episode, World, load_scenario, save_scenario

ALL = {"bursts": True, "handovers": True, "elephants": True, "metering": "arrival"}


def abilene(**options):
    world_of("AMTM-Abilene-v0")
    return World(load_scenario("AMTM-Abilene-v0", **{"episode_steps": 40} | options))


def flows_of(world, name, number=0):
    trace = Episode(world, 0, number).trace()
    own = trace.flow_class == trace.classes.index(name)
    rows = np.column_stack([trace.start, trace.duration, trace.source, trace.target])[own]
    return rows[np.lexsort(rows.T)]


def test_each_mechanism_has_a_stream_of_its_own():
    together = abilene(**ALL)
    assert_same(flows_of(together, "interactive"), flows_of(abilene(), "interactive"))
    assert_same(flows_of(together, "burst"), flows_of(abilene(bursts=True), "burst"))
    assert_same(flows_of(together, "elephant"), flows_of(abilene(elephants=True), "elephant"))
    assert_same(Episode(together, 0).link_events, Episode(abilene(handovers=True), 0).link_events)


def test_the_hidden_structure_is_drawn_anew_for_each_episode():
    world = abilene(**ALL)
    lengths = [set(flows_of(world, "burst", number)[:, 1]) for number in (0, 1)]
    assert [len(each) for each in lengths] == [14, 14]
    assert not lengths[0] & lengths[1]
    phases = [set(Episode(world, 0, number).link_events["time"]) for number in (0, 1)]
    assert phases[0] & phases[1] == {0.0}


def test_elephants_come_at_14_a_second_in_place_of_half_the_elastic_flows():
    world = world_of("AMTM-GlobalNet-Elephants-v0")
    start, duration = flows_of(world, "elephant")[:, :2].T
    assert (start >= 0).sum() == approx(14 * 600, rel=0.04)
    assert (start < 0).sum() == approx(14 * 6, rel=0.35)
    assert (duration.min(), duration.max()) == approx((2, 10), abs=0.02)
    assert (flows_of(world, "elastic")[:, 0] >= 0).sum() == approx(7 * 600, rel=0.05)


def test_both_directions_of_a_cable_hand_over_together_every_15_s():
    world = world_of("AMTM-GlobalNet-Handovers-v0")
    events = Episode(world, 0).link_events
    there, back = world.links_between(world.network.link_source[0], world.network.link_target[0])
    own, reverse = events[events["link"] == there], events[events["link"] == back]
    assert_same([own["time"], own["share"]], [reverse["time"], reverse["share"]])
    assert np.diff(own["time"][1:]) == approx(15)
    assert np.quantile(events["share"], [0, 0.5, 1]) == approx([0.35, 0.675, 1], abs=0.02)


@pytest.mark.parametrize("env_id", CHALLENGES)
def test_the_mean_traffic_is_what_episodes_offer(env_id):
    world = world_of(env_id)
    offered = np.mean([flows.sum(axis=1) for flows in Episode(world, 0).offered_flows()], axis=0)
    assert offered == approx(world.mean_flows.sum(axis=1), rel=0.05)


def test_a_replayed_trace_and_a_saved_scenario_give_the_same_episode(tmp_path):
    env = AMTMEnv(abilene(**ALL))
    run = play(env)
    assert_same(play(AMTMEnv(abilene(**ALL, trace=env.episode.trace()))), run)
    save_scenario(env.world, tmp_path / "all.json")
    again = AMTMEnv(tmp_path / "all.json")
    assert (
        again.world.fingerprint
        == env.world.fingerprint
        != abilene(**ALL | {"metering": "update"}).fingerprint
    )
    assert_same(play(again), run)


def test_a_copy_in_mid_episode_plays_on_alike():
    env = AMTMEnv(abilene(**ALL, failures={"interval": 3}))
    env.reset(seed=0)
    actions = [Noise(env, step).predict(None)[0] for step in range(20)]
    for action in actions[:8]:
        env.step(action)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    steps = [env.step(action) for action in actions[8:]]
    for twin in twins:
        assert_same([twin.step(action) for action in actions[8:]], steps)


def test_a_capacity_file_is_read_beside_its_scenario_and_saved_inside_it(tmp_path):
    (tmp_path / "rain.csv").write_text(
        "time,source,target,capacity\n0,ATLAng,HSTNng,4000\n2,ATLAng,HSTNng,1000\n"
    )
    (tmp_path / "rain.toml").write_text(
        'base = "AMTM-Abilene-v0"\nepisode_steps = 4\ncapacities = "rain.csv"\n'
    )
    world = AMTMEnv(tmp_path / "rain.toml").world
    cable = world.links_between(*map(world.network.nodes.index, ["ATLAng", "HSTNng"]))
    assert (
        np.array(list(Episode(world, 0).capacities()))[:, cable].T.tolist() == [[4000, 4000, 1000, 1000]] * 2
    )
    save_scenario(world, tmp_path / "rain.json")
    (tmp_path / "rain.csv").unlink()
    assert AMTMEnv(tmp_path / "rain.json").world.fingerprint == world.fingerprint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metering": "once"}, "metering"),
        ({"delay_metric": "node_delay"}, "delay_metric"),
        ({"bursts": {"period": (9, 3)}}, r"Bursts\.period"),
        ({"bursts": {"jobs": 1000, "flows": 100_000}}, "limit"),
        ({"handovers": {"share": (0, 1)}}, r"Handovers\.share"),
        ({"handovers": {"interval": 1}, "episode_steps": 10**7}, "handovers.interval"),
        ({"elephants": {"rate": 3}}, "'rate'"),
        ({"elephants": True, "classes": [{"name": "elephant", "demand": 1, "duration": 1}]}, "another name"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(options, cause):
    with pytest.raises(AMTMError, match=cause):
        abilene(**options)

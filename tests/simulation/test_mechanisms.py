"""The registry of mechanisms, and what a new one gets from it."""

import dataclasses

import numpy as np

from amtm_gym import Elephants, Episode, FlowClass, Scenario, World, load_scenario
from amtm_gym.flows.draws import FlowBatch, Stream
from amtm_gym.mechanisms import MECHANISMS, Mechanism


def test_each_has_a_field_and_streams_of_its_own():
    fields = [field.name for field in dataclasses.fields(Scenario) if field.name in MECHANISMS]
    assert fields == list(MECHANISMS)
    streams = [*Stream, *(number for kind in MECHANISMS.values() for number in kind.streams)]
    assert sorted(streams) == list(range(len(streams)))


@dataclasses.dataclass(frozen=True)
class Mice(Mechanism):
    flow_class = FlowClass("mouse", 1, 0.5)

    def added_flows(self, stage, plan, stretch):
        own = stage.class_names.index("mouse")
        return [FlowBatch(np.array([stretch.begin + 0.5]), np.array([0.5]), np.array([own]), np.array([0]))]


@dataclasses.dataclass(frozen=True)
class WithMice(Scenario):
    mice: Mice | None = None


def test_a_class_after_the_elephants_leaves_theirs_alone(monkeypatch):
    before = load_scenario("AMTM-Abilene-v0", elephants=Elephants(duration=7), episode_steps=50)
    alone = Episode(World(before), 0).trace()
    monkeypatch.setitem(MECHANISMS, "mice", Mice)
    trace = Episode(World(WithMice(**vars(before), mice=Mice())), 0).trace()
    assert trace.classes[-2:] == ("elephant", "mouse")
    assert trace.duration[trace.flow_class == 4].tolist() == [0.5]
    assert np.allclose(trace.duration[trace.flow_class == 3], 7)
    assert (trace.flow_class == 3).sum() == (alone.flow_class == 3).sum() > 100

"""Files that are well formed, and yet do not fit the scenario."""

import numpy as np
import pytest

from amtm_gym.base.errors import AMTMError
from amtm_gym.world import World
from amtm_gym.world.scenario_files import load_scenario


@pytest.fixture
def world(write):
    def world(links="A,B,1000\n", flows=None, **options):
        topology = write("source,target,capacity\n" + links, "links.csv")
        trace = flows and write(flows, "flows.csv")
        scenario = load_scenario("AMTM-Custom-v0", topology=topology, trace=trace, arrival_rate=1, **options)
        return World(scenario, quiet=True)

    return world


def test_bare_capacities_too_small_for_a_flow_are_refused_until_their_unit_is_stated(world):
    with pytest.raises(AMTMError, match=r"read as 9\.92 Mbit/s\. Set capacity_unit"):
        world("A,B,9.92\n")
    assert world("A,B,9.92\n", capacity_unit="Gbps").topology.capacity[0] == 9920
    assert any("slower than one" in note for note in world("A,B,9.92\n", capacity_unit="Mbps").notes)


def test_no_note_on_the_files_capacities_outlives_the_capacity_option(world):
    notes = world("A,B,9.92\nB,C,\n", capacity=7000).notes
    assert notes and not any("median" in note for note in notes)


@pytest.mark.parametrize("flow", ["43200,5", "-9,5"])
def test_a_trace_that_misses_the_episode_is_refused(world, flow):
    with pytest.raises(AMTMError, match="no flow of the trace is alive"):
        world(flows=f"start,duration,source,target\n{flow},A,B\n")


def test_flows_without_classes_take_the_scenarios_by_their_shares(world):
    made = world(flows="0 5 A B\n" * 1000, columns="start,duration,source,target")
    assert np.bincount(made.trace.flow_class) == pytest.approx([860, 70, 70], abs=3)
    assert any("no classes" in note for note in made.notes)

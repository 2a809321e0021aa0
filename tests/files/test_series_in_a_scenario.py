"""What a capacity series means beside its topology, its episode and other causes of change."""

import numpy as np
import pytest

from amtm_gym import AMTMError, Episode, World, load_scenario, save_scenario


@pytest.fixture
def world(write):
    def world(rows, header="time,A->B (Mbps)", capacity="capacity (Mbps)", **options):
        files = {
            "topology": write(f"source,target,{capacity}\nA,B,1000\nB,C,1000\nC,A,1000\n", "links.csv"),
            "capacities": write("\n".join([header, *rows.split()]), "series.csv"),
        }
        options = {"arrival_rate": 1, "episode_steps": 30} | files | options
        return World(load_scenario("AMTM-Custom-v0", **options), quiet=True)

    return world


def first_link(world):
    return [capacity[0] for capacity in Episode(world, 0).capacities()]


@pytest.mark.parametrize("later", [0, 400, 2500])
def test_the_topologys_capacity_holds_until_the_first_row_also_once_saved(world, later, tmp_path):
    made = world(f"20,{later}")
    save_scenario(made, tmp_path / "saved.json")
    saved = World(load_scenario(tmp_path / "saved.json"), quiet=True)
    rebuilt = World(made.scenario.replace(topology=made.topology, capacities=made.capacities), quiet=True)
    for each in (made, saved, rebuilt):
        assert first_link(each) == pytest.approx([1000] * 20 + [later] * 10)
        assert each.fingerprint == made.fingerprint


@pytest.mark.parametrize(
    ("rows", "stored", "stays"),
    [
        ("0,900 10,300 50,0", ("24f5e7b09e73bedba0ec", "5ff8eed276199e989dc4"), True),
        ("5,1000 10,300 50,0", ("75c6682cf1a588267f98", "974454f65f8d0e15c438"), True),
        ("20,0 25,1000", ("cbf15af6fed1a4f341fc", "7a8f0eb51c5708077318"), False),
    ],
)
def test_stored_fingerprints_match_unless_the_first_row_was_moved_wrongly(world, rows, stored, stays):
    made = world(rows, failures={"interval": 5, "duration": 3})
    assert (made.fingerprint == stored[0], Episode(made, 0).fingerprint() == stored[1]) == (stays, stays)


def test_a_shared_unit_that_leaves_the_series_off_scale_is_refused(world):
    bare = {"header": "time,A->B", "capacity": "capacity"}
    with pytest.raises(AMTMError, match=r"capacity_unit changes the topology.*set series_capacity_unit"):
        world("0,1 10,0.4", **bare, capacity_unit="Gbit/s")
    assert first_link(world("0,1 10,0.4", **bare, series_capacity_unit="Gbit/s"))[9:11] == [1000, 400]
    assert first_link(world("10,400", **bare, capacity_unit="Gbit/s"))[9:11] == [1e6, 4e5]


def test_directed_is_refused_only_where_it_is_in_doubt(world, write):
    assert world("10,400", directed=True, series_directed=True).network.num_links == 3
    both_ways = write("source,target,capacity\nA,B,1000\nB,A,1000\n")
    assert world("10,400", topology=both_ways, directed=True).capacity_events["link"].tolist() == [0, 0]
    with pytest.raises(AMTMError, match="directed changes the topology"):
        world("10,400", topology=both_ways, directed=False)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("0,900 10,900 40,200", "No capacity changes in the episode's 30 s: the first change is at 40 s"),
        ("0,900 10,200 90,900", "runs for 90 s, of which the episode plays 30"),
        ("0,900 0.01,200", "ends within the episode's first second"),
        ("0,4 10,2", "'A -> B: 4 for 1,000'"),
        ("0,42000", "'A -> B: 42,000 for 1,000'"),
        ("20,0 25,1000", "The topology's capacity holds until the first change on 2 directed links"),
    ],
)
def test_a_series_that_fits_badly_is_noted(world, rows, note):
    assert note in " ".join(world(rows, "time (s),A->B (Mbps)").notes)


def test_a_series_that_fits_gets_no_note(world):
    assert world("0,900 10,200", series_directed=True).capacities.notes == ()


@pytest.mark.parametrize("seconds", [3, 200])
@pytest.mark.parametrize("failures", [{"interval": 3}, {"schedule": [(2, "A", "B", 0.3), (90, "B", "C", 0)]}])
def test_shares_of_several_causes_multiply(world, seconds, failures):
    rows = " ".join(f"{time},{100 + time * 37 % 900}" for time in range(seconds))
    made = world(rows, failures=failures, handovers={"interval": 4})
    episode = Episode(made, 1)
    causes = [made.scheduled_events, made.capacity_events]
    causes += [each.link_events(episode.traffic.stage) for each in made.scenario.mechanisms.values()]
    listed = [(*event, cause) for cause, events in enumerate(causes) for event in events.tolist()]
    left = np.ones((6, len(causes)))
    expected = []
    for time, link, share, cause in sorted(listed, key=lambda event: event[0]):
        left[link, cause] = share
        expected.append((time, link, left[link].prod()))
    assert episode.link_events.tolist() == expected

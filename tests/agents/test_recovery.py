"""A run whose files were edited, damaged or lost."""

import errno

import numpy as np
import pytest

import amtm_agents
from amtm_agents.shared.scenarios import random_world
from amtm_bench import cli
from amtm_gym import AMTMError, FileFormatError, World, load_scenario
from amtm_gym.world import capacities

RING = "source,target,capacity\na,b,500\nb,c,500\nc,a,500\n"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "ring.csv").write_text(RING)
    (tmp_path / "ring.toml").write_text('topology = "ring.csv"\narrival_rate = 3\n')
    return tmp_path / "ring.toml"


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ring.toml", "= 3", "= 4", "has changed"),
        ("ring.toml", "= 3", "= ", r"ring\.toml"),
        ("ring.csv", "a,b,500", "a,b,600", "has changed"),
        ("run/scenario.json", '"buffer": 2500.0', '"buffer": 25.0', "another scenario"),
    ],
)
def test_an_edited_scenario_is_refused(train, contents, scenario, tmp_path, name, old, new, message):
    train(tmp_path / "run", env=scenario)
    edit(tmp_path / name, old, new)
    before = contents(tmp_path)
    with pytest.raises(AMTMError, match=message):
        train(tmp_path / "run", env=scenario, steps=64, resume=True)
    if name.startswith("run"):
        with pytest.raises(AMTMError, match=r"scenario\.json"):
            amtm_agents.train(out=tmp_path / "run", steps=64, resume=True)
    assert contents(tmp_path) == before


def test_a_comment_is_no_change_and_the_saved_scenario_can_go_on(train, weights, scenario, tmp_path, caplog):
    train(tmp_path / "whole", env=scenario, steps=64)
    train(tmp_path / "run", env=scenario)
    edit(scenario, "= 3", "= 3  # flows/s")
    train(tmp_path / "run", env=scenario, steps=48, resume=True)
    assert "has changed" not in caplog.text
    edit(scenario, "= 3", "= 4")
    amtm_agents.train(out=tmp_path / "run", steps=64, resume=True, progress=False)
    assert "has changed" in caplog.text
    np.testing.assert_array_equal(weights(tmp_path / "run"), weights(tmp_path / "whole"))


def test_one_changed_bit_in_a_checkpoint_is_refused(train, tmp_path):
    train(tmp_path)
    file = tmp_path / "checkpoint.pkl"
    sound = file.read_bytes()
    for place in (28, 50, *np.linspace(200, len(sound) - 1, 6, dtype=int)):
        file.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        with pytest.raises(FileFormatError, match=r"checkpoint\.pkl"):
            train(tmp_path, steps=64, resume=True)


def test_resume_restores_the_model_of_a_finished_run(train, weights, tmp_path):
    train(tmp_path)
    expected = weights(tmp_path)
    for lose in (lambda file: file.unlink(), lambda file: file.write_bytes(file.read_bytes()[:900])):
        lose(tmp_path / "model.zip")
        assert train(tmp_path, resume=True).steps_done == 32
        np.testing.assert_array_equal(weights(tmp_path), expected)


def test_overwrite_replaces_a_torn_record_and_no_other_programs(train, tmp_path):
    train(tmp_path)
    record = tmp_path / "run.json"
    for torn in (b"", bytes(500), record.read_bytes()[:200]):
        record.write_bytes(torn)
        with pytest.raises(FileFormatError, match="--overwrite"):
            train(tmp_path, resume=True)
        assert train(tmp_path, overwrite=True, steps=16).steps_done == 16
    record.write_text("{'mine': 1}")
    with pytest.raises(FileFormatError, match=r"run\.json"):
        train(tmp_path, overwrite=True)


def test_a_full_disk_under_the_curves_names_their_folder(train, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("amtm_agents.training.tensorboard.Curves.add", full)
    with pytest.raises(OSError, match="tensorboard"):
        train(tmp_path)


@pytest.mark.parametrize(
    ("error", "message"), [(EOFError("Ran out of input"), "ends too early"), (MemoryError(), "out of memory")]
)
def test_the_command_does_not_take_an_error_for_an_interruption(monkeypatch, capsys, error, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(amtm_agents, "train", fail)
    with pytest.raises(SystemExit, match="2"):
        cli.main(["train", "--out", "unused"])
    assert message in capsys.readouterr().err


def test_random_worlds_keep_a_capacity_series_without_its_file(scenario, tmp_path):
    series = tmp_path / "series.csv"
    series.write_text("time,source,target,capacity\n0,a,b,900\n5,a,b,300\n")
    world = World(load_scenario(scenario, capacities=series))
    series.unlink()
    for seed in range(4):
        drawn = random_world(world, np.random.default_rng(seed))
        assert drawn.capacity_events["share"].tolist() == pytest.approx([1, 1, 1 / 3, 1 / 3])
        assert drawn.network.capacity.tolist() == [900, 500, 900, 500, 500, 500]


def test_a_run_that_began_on_a_misread_series_resumes_with_a_warning(train, tmp_path, monkeypatch, caplog):
    """Earlier releases moved each link's first change back to time 0."""

    def from_zero(topology, series):
        topology, events = capacities.apply_series(topology, series)
        events["time"] = 0.0
        return topology, events

    (tmp_path / "series.csv").write_text("time (s),source,target,capacity (Mbit/s)\n4,DNVRng,KSCYng,0\n")
    with monkeypatch.context() as earlier:
        earlier.setattr(capacities, "_from_start", lambda series, topology: series)
        earlier.setattr("amtm_gym.world.world.apply_series", from_zero)
        train(tmp_path / "run", options={"capacities": str(tmp_path / "series.csv")})
    assert amtm_agents.train(out=tmp_path / "run", resume=True, steps=48, progress=False).steps_done == 48
    assert "misread its scenario" in caplog.text

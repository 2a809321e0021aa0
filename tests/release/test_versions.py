"""A registered ID means the same thing for ever. `reference/trajectories.py` says how to add one."""

import json

import pytest
from reference.rigs import IDS
from reference.trajectories import FOLDER, record


@pytest.mark.parametrize("env_id", sorted({*IDS, *(file.stem for file in FOLDER.glob("*.json"))}))
def test_each_id_follows_its_stored_trajectory(env_id):
    stored, played = json.loads((FOLDER / f"{env_id}.json").read_text()), record(env_id)
    for name, values in stored.items():
        assert played[name] == pytest.approx(values, rel=1e-4, abs=1e-6), name

"""Finished episodes are reused, and never after anything they depend on has changed."""

import json
import shutil
from pathlib import Path

import pytest

from amtm_bench.entrants import provenance
from amtm_bench.execution import store
from amtm_gym.base.storage import cache_dir

AGENT = """
    import os
    import numpy as np

    def make(env, file=None):
        import helper
        number = 1
        level = helper.LEVEL + float(open(f"weights{number}.txt").read()) + float(open(file).read())
        level += float(os.environ.get("MY_LEVEL", 0)) + 0.0
        return lambda observation: np.full(env.action_space.shape, level)
"""


def entries():
    return sorted((cache_dir() / "episodes").iterdir())


def test_only_new_episodes_are_played(board, performed):
    first = board(agents="nipu", optimum=True)
    del performed[:]
    second = board(agents={"renamed": "nipu"}, seeds=3, optimum=True)
    assert performed == [(None, 2), ("renamed", 2)]
    assert [row | {"agent": "nipu"} for row in second.rows[:2]] == first.rows


@pytest.mark.parametrize(
    "change",
    [{"agents": "nipu:mu=2e-5"}, {"settings": {"episode_steps": 12, "delay_weight": 1}}, {"cache": False}],
)
def test_other_parameters_or_settings_are_played_afresh(board, performed, change):
    board(agents="nipu", seeds=1)
    board(**{"agents": "nipu", "seeds": 1} | change)
    assert len(performed) == 2


def test_an_edited_topology_file_is_played_afresh(board, write):
    scores = []
    for capacity in (1000, 2000):
        write("net.csv", f"source,target,capacity\na,b,{capacity}\nb,c,1000\n")
        settings = {"topology": "net.csv", "arrival_rate": 10, "episode_steps": 12}
        scores.append(board("AMTM-Custom-v0", "lp", seeds=1, settings=settings).rows[0]["score"])
    assert scores[0] != scores[1]


@pytest.mark.parametrize("edited", ["mine.py", "helper.py", "weights1.txt", "given.txt", "MY_LEVEL"])
def test_a_users_agent_is_played_afresh_after_any_edit(board, write, performed, monkeypatch, edited):
    files = {"mine.py": AGENT, "helper.py": "LEVEL = 0.0", "weights1.txt": "0.0", "given.txt": "0.0"}
    for name, text in files.items():
        write(name, text)

    def score():
        return board(agents="mine:make:file=given.txt", seeds=1).rows[0]["score"]

    before = score()
    write("unrelated.txt", "notes")
    assert score() == before and len(performed) == 1
    if edited in files:
        write(edited, files[edited].replace("0.0", "0.5"))
    else:
        monkeypatch.setenv(edited, "0.5")
    assert score() < before - 0.01


def test_an_agent_that_picks_the_latest_file_sees_a_new_one(board, write):
    write(
        "latest.py",
        """
        import glob
        def make(env):
            level = float(open(max(glob.glob("*.level"))).read())
            return lambda observation: [level] * 110
        """,
    )
    scores = []
    for name, level in (("1.level", "0.0"), ("2.level", "0.5")):
        write(name, level)
        scores.append(board(agents="latest:make", seeds=1).rows[0]["score"])
    assert scores[0] != scores[1]


def test_objects_and_failures_are_never_stored(board, write):
    write("broken.py", "def make(env): raise RuntimeError")
    board(agents=["lp", "broken:make", {"object": lambda env: lambda observation: [0] * 110}], seeds=1)
    assert len(entries()) == 1


@pytest.mark.parametrize("damage", ["cut", "altered", "newer", "other kind"])
def test_a_damaged_entry_is_computed_again(board, performed, damage):
    score = board(agents="lp", seeds=1).rows[0]["score"]
    (file,) = entries()
    text = file.read_text()
    damaged = {
        "cut": text[:99],
        "altered": text.replace(repr(score), "0.99"),
        "newer": text.replace('"format": 1', '"format": 2'),
        "other kind": json.dumps([1]),
    }
    file.write_text(damaged[damage])
    assert board(agents="lp", seeds=1).rows[0]["score"] == score and len(performed) == 2


def test_an_unwritable_store_loses_no_result(board, write, monkeypatch, caplog):
    monkeypatch.setenv("AMTM_CACHE_DIR", str(write("a-file", "")))
    assert not board(agents="lp").failures
    assert caplog.text.count("not being saved") == 1


def test_changed_project_data_is_played_afresh(board, performed, monkeypatch):
    folders = {name: provenance._folder(name) for name in provenance.PROJECT}
    folders["amtm_baselines"] = Path(shutil.copytree(folders["amtm_baselines"], "copy"))
    monkeypatch.setattr(provenance, "_folder", folders.get)
    monkeypatch.setattr(store, "code_digest", provenance.code_digest.__wrapped__)
    board(agents="lp", seeds=1)
    Path("copy/tuned.json").write_text("{}")
    board(agents="lp", seeds=1)
    assert len(performed) == 2

"""Which finished episodes are reused, and what an agent's identity is made of."""

import json
import shutil
from pathlib import Path

import pytest

import amtm_bench
from amtm_bench.entrants import provenance
from amtm_bench.execution import store
from amtm_gym import AMTMError
from amtm_gym.base.storage import cache_dir

AGENT = """
    import numpy as np

    def make(env, file=None):
        import helper
        level = helper.LEVEL + float(open("weights.txt").read()) + float(open(file).read()) + 0.0
        return lambda observation: np.full(env.action_space.shape, level)

    if __name__ == "__main__":
        open("log.txt", "a").write("ran")
"""
FILES = {"mine.py": AGENT, "helper.py": "LEVEL = 0.0", "weights.txt": "0.0", "given.txt": "0.0"}
SPEC = "mine:make:file=given.txt"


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


@pytest.mark.parametrize("edited", FILES)
def test_users_code_is_reused_only_on_resuming_and_never_after_an_edit(board, write, performed, edited):
    for name, text in FILES.items():
        write(name, text)
    first = board(agents=["lp", SPEC], seeds=1)
    again = board(agents=["lp", SPEC], seeds=1)
    write("log.txt", "notes")
    resumed = board(agents=["lp", SPEC], seeds=1, resume=True)
    assert [name for name, _ in performed] == ["lp", SPEC, SPEC] and resumed.rows == again.rows
    assert "Reused" not in str(first) and "Reused 1 of 2" in str(again) and "Reused 2 of 2" in str(resumed)
    write(edited, FILES[edited].replace("0.0", "0.5"))
    assert board(agents=SPEC, seeds=1, resume=True).rows[0]["score"] < first.rows[1]["score"] - 0.01


def test_an_edit_to_a_library_on_the_path_reaches_both_of_its_agents(board, write, monkeypatch):
    monkeypatch.syspath_prepend(write("libraries/levels.py", "").parent)
    for name in "ab":
        write(f"{name}/agent.py", "import levels\nmake = lambda env: lambda seen: [levels.LEVEL] * 110")
    for level in (0.0, 0.5):
        write("libraries/levels.py", f"LEVEL = {level}")
        plain = {"plain": lambda env, level=level: lambda seen: [level] * 110}
        rows = board(agents=["a/agent.py:make", "b/agent.py:make", plain], seeds=1).rows
        assert rows[0]["score"] == rows[1]["score"] == rows[2]["score"]


def test_resuming_brings_back_nothing_from_before_the_run_that_was_stopped(board, write, monkeypatch):
    write(
        "mine.py",
        """
        import os
        def make(env, seed):
            if seed == 1 and "STOP" in os.environ:
                raise KeyboardInterrupt
            return lambda observation: [float(os.environ["LEVEL"])] * 110
        """,
    )
    monkeypatch.setenv("LEVEL", "0.0")
    board(agents="mine:make")
    monkeypatch.setenv("LEVEL", "0.5")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP", "")
        board(agents="mine:make")
    resumed = board(agents="mine:make", resume=True)
    fresh = board(agents="mine:make")
    assert resumed.reused == 1 and resumed.standings()[0].score == fresh.standings()[0].score


def test_an_agent_is_the_same_in_another_folder_and_another_after_an_edit(board, write, monkeypatch):
    parts = []
    for seed, folder in enumerate(("here", "there", "edited")):
        for name, text in FILES.items():
            file = write(f"{folder}/{name}", text + "\n" * (folder == "edited" and name == "helper.py"))
        monkeypatch.chdir(file.parent)
        parts.append(board(agents={"mine": f"mine.py:make:file={file}"}, seeds=[seed]))
    assert len(amtm_bench.merge(*parts[:2]).rows) == 2
    with pytest.raises(AMTMError, match="two different agents"):
        amtm_bench.merge(parts[0], parts[2])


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
        "newer": text.replace('"format": 2', '"format": 3'),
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

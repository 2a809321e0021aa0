import functools
import json
import textwrap
from types import SimpleNamespace

import numpy as np
import pytest

import amtm_bench
from amtm_bench.cli import main
from amtm_bench.execution import runner
from amtm_bench.execution.episodes import game


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with an empty store."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("AMTM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="session")
def board():
    """A short leaderboard in this process."""
    return functools.partial(
        amtm_bench.leaderboard, seeds=2, settings={"episode_steps": 12}, optimum=False, jobs=1
    )


@pytest.fixture(scope="session")
def play():
    """One episode as the leaderboard plays it, with each of its values as a (steps,) array."""

    def play(world, entrant, seed):
        with game(world, entrant, seed) as episode:
            records = list(episode.steps())
        return {name: np.array([record[name] for record in records]) for name in records[0]}

    return play


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        file = tmp_path / "work" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text))
        return file

    return write


@pytest.fixture
def performed(monkeypatch):
    """The (agent, seed) of each task done in this process; the optimum's agent is None."""
    done, perform = [], runner.perform

    def record(task):
        done.append((task.entrant and task.entrant.name, task.seed))
        return perform(task)

    monkeypatch.setattr(runner, "perform", record)
    return done


@pytest.fixture
def amtm(capsys, tmp_path):
    """Run a command line. `saved` is the content of out.json, if that exists."""

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        file = tmp_path / "work" / "out.json"
        saved = json.loads(file.read_text()) if file.exists() else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, saved=saved)

    return run

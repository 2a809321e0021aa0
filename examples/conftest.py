import os
import runpy
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Keep each test out of the user's folders, and let it import the scripts as they import each other."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AMTM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.syspath_prepend(Path(__file__).parent)


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script as the main program, and give what it printed."""

    def run(script, *flags):
        file = str(Path(__file__).with_name(script))
        monkeypatch.setattr("sys.argv", [file, *map(str, flags)])
        runpy.run_path(file, run_name="__main__")
        return capsys.readouterr().out

    return run

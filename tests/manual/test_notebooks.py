"""The notebooks run at small size, and are committed without outputs."""

import os
import tempfile
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
traitlets = pytest.importorskip("traitlets.config")

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook in `tmp_path`. Gives all its text, and its number of pictures."""
    monkeypatch.setenv("AMTM_SMALL_NOTEBOOKS", "1")
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name.lower()))

    def run(name):
        notebook = nbformat.read(NOTEBOOKS / name, as_version=4)
        with tempfile.TemporaryDirectory() as short:  # a socket's path has at most about 100 bytes
            local = {"transport": "ipc", "ip": f"{short}/k"} if os.name == "posix" else {"ip": "127.0.0.1"}
            config = traitlets.Config({"KernelManager": local})
            resources = {"metadata": {"path": str(tmp_path)}}
            nbclient.NotebookClient(notebook, timeout=900, config=config, resources=resources).execute()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        text = "\n".join(out.get("text") or out.get("data", {}).get("text/plain", "") for out in outputs)
        return text, sum("image/png" in out.get("data", {}) for out in outputs)

    return run


def ranked(text):
    """The second word of the table rows that start with a rank. A failed agent has none."""
    rows = [line.split() for line in text.splitlines()]
    return {row[1].rstrip("*") for row in rows if len(row) > 2 and row[0].lstrip("=")[:1].isdigit()}


def test_the_tour_ranks_its_controller(execute):
    text, pictures = execute("1-tour.ipynb")
    assert pictures == 2
    assert ranked(text) >= {"Proportional", "nipu", "lp", "constant"}


def test_the_paper_notebook_shows_every_experiment(execute, tmp_path):
    text, pictures = execute("2-paper.ipynb")
    assert pictures == 6
    assert "hierarchical:objective=utility" in text
    assert len(list((tmp_path / "figures").glob("*-quick.json"))) == 6


def test_the_training_notebook_draws_a_curve_ranks_both_agents_and_explains_one(execute):
    pytest.importorskip("stable_baselines3")
    text, pictures = execute("3-training.ipynb")
    assert pictures == 1
    assert ranked(text) >= {"ppo", "exposure", "nipu", "newton", "forecast"}
    assert "ppo trails forecast by" in text


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.name)
def test_no_outputs_are_committed(path):
    cells = nbformat.read(path, as_version=4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)

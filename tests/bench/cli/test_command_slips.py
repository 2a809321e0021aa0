"""Slips on the command line lose no file and end in one line."""

import io
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

import amtm_bench
from amtm_bench.results.report import WRITERS
from amtm_gym import AMTMError, FileFormatError

SHORT = "--set episode_steps=6 --seeds 1 --jobs 1"


@pytest.mark.parametrize(
    "line",
    [
        "evaluate nipu --env s.toml --json s.toml",
        "leaderboard --agent lp --env s.toml --out ./links.csv",
        "leaderboard --agent lp --set topology=links.csv --out links.csv",
        "tune --candidates 5 --env s.toml --json s.toml",
    ],
)
def test_results_never_replace_a_scenarios_file(amtm, write, line):
    texts = {"s.toml": 'topology = "links.csv"', "links.csv": "source,target\na,b\n"}
    files = [write(*item) for item in texts.items()]
    run = amtm(f"{line} {SHORT}")
    assert run.status == 2 and "is an input" in run.err
    assert [file.read_text() for file in files] == list(texts.values())


def test_an_agent_that_exits_while_drawn_is_named(amtm, write):
    write("leaver.py", "import sys\nmake = lambda env: lambda observation: sys.exit(0)")
    run = amtm("render --env AMTM-Abilene-v0 --step 2 --agent leaver:make")
    assert run.status == 2
    assert run.err == "error: agent 'leaver:make' failed at step 1: SystemExit: 0 (leaver.py, line 2)\n"


def test_a_name_outside_the_consoles_code_page_is_escaped(amtm, write, monkeypatch):
    write("Łeba.toml", 'base = "AMTM-Abilene-v0"')
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert amtm(f"tune --env Łeba.toml --candidates 5 {SHORT}").status == 0
    assert console.buffer.getvalue().startswith(rb"\u0141eba.toml: the best of")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932"])
def test_results_print_in_any_code_page(board, monkeypatch, encoding):
    results = board("AMTM-Abilene-v0", {"Łeba": "lp"}, seeds=3)
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
        print(results, flush=True)
    text = console.buffer.getvalue().decode(encoding)
    assert r"\u0141eba" in text and f"{results.standings()[0].score.value:.4f}" in text and "-----" in text


def test_a_backend_of_jupyters_stops_no_output():
    program = f"""
import sys
from amtm_bench.cli.program import app
app("evaluate lp {SHORT} --no-optimum --json r.json --out r.html".split(), standalone_mode=False)
assert "matplotlib" not in sys.modules
app("render --env AMTM-Abilene-v0 --step 1 --out r.png".split(), standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"MPLBACKEND": "absent"}, check=True)
    assert amtm_bench.load("r.json").rows and "<polyline" in Path("r.html").read_text("utf-8")
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_one_output_that_fails_costs_no_other(amtm, monkeypatch):
    def full(results):
        raise OSError("no space")

    monkeypatch.setitem(WRITERS, ".md", full)
    run = amtm(f"evaluate lp {SHORT} --no-optimum --out a.csv --out b.md --out c.tex --out out.json")
    assert run.status == 2 and len(run.saved["rows"]) == 1 and "lp" in run.out
    assert Path("a.csv").exists() and Path("c.tex").exists()


def test_results_go_home_and_a_damaged_series_is_refused(board, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    results = board("AMTM-Abilene-v0", "lp")
    results.save("~/out.json")
    assert amtm_bench.load("~/out.json").rows == results.rows
    document = json.loads(Path("out.json").read_text())
    document["series"][0]["loss"][0] = math.nan
    Path("out.json").write_text(json.dumps(document))
    with pytest.raises(FileFormatError, match="a point of a series"):
        amtm_bench.load("out.json")


def test_arguments_of_the_wrong_kind_are_named(board):
    with pytest.raises(AMTMError, match="settings must be a dictionary"):
        board("AMTM-Abilene-v0", "lp", settings="load=2")
    with pytest.raises(AMTMError, match="one file name at a time"):
        amtm_bench.merge(["a.json", "b.json"])

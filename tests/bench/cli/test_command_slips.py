"""Slips on the command line lose no file and end in one line."""

import io
import json
import math
from pathlib import Path

import pytest

import amtm_bench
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
    assert (run.status, run.err) == (2, "error: agent 'leaver:make' failed at step 1: SystemExit: 0\n")


def test_a_name_outside_the_consoles_code_page_is_escaped(amtm, write, monkeypatch):
    write("Łeba.toml", 'base = "AMTM-Abilene-v0"')
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert amtm(f"tune --env Łeba.toml --candidates 5 {SHORT}").status == 0
    assert console.buffer.getvalue().startswith(rb"\u0141eba.toml: the best of")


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

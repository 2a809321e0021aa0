"""What the reports show, on results that are small enough to work out by hand."""

import html
import io
import re
import shutil
import subprocess
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from pytest import approx
from rich.console import Console

from amtm_bench import Results, load
from amtm_bench.entrants.specs import resolve, shipped
from amtm_bench.results.metrics import SHOWN_METRICS
from amtm_bench.results.report import WRITERS, show, terminal
from amtm_bench.results.report.axes import Scale, contenders

SAMPLES = Path(__file__).parents[2] / "samples"
GLOBALNET = "AMTM-GlobalNet-v0"
FIELD = {"oracle": 0.80, "pid": 0.79, "lp": 0.765, "nipu": 0.76, "hierarchical": 0.5, "random": 0.1}
ODD = r'<i>a|b_c & "5%" \x'


def results_of(scenarios, optimum=None, reference=None, seeds=5):
    """Each agent has the same lead on every seed."""
    metrics = dict.fromkeys(SHOWN_METRICS, 0.5) | {"control_messages": 41535.0}
    rows = [
        {"env": env, "agent": agent, "seed": seed, "score": score + (seed - (seeds - 1) / 2) / 100}
        | {"regret": optimum and optimum - score, "traffic": None, "error": None, **metrics}
        for env, scores in scenarios.items()
        for agent, score in scores.items()
        for seed in range(seeds)
    ]
    agents = {
        name: {"identity": resolve(name).identity, "sees_demand": resolve(name).sees_demand}
        if name in shipped()
        else {"identity": None, "sees_demand": False}
        for name in dict.fromkeys(row["agent"] for row in rows)
    }
    record = {"fingerprint": "f", "configuration": {"delay_weight": 0.1, "loss_weight": 2}, "changes": {}}
    return Results(rows, dict.fromkeys(scenarios, record), agents, [], {}, reference)


def bars(page, which=0):
    """Of a leading chart: each row's figure and the place of its dot, and the places of the lines."""
    chart = re.findall(r'<div class="bars">.*?\n</div>', page, re.DOTALL)[which]
    root = ElementTree.fromstring(re.sub("&[lr]arr;", "", chart))
    rows = {}
    for row in root[1:-1]:
        name, figure = (each.text for each in row.iter("b"))
        rows[name] = float(figure), next((float(dot.get("cx")[:-1]) for dot in row.iter("circle")), None)
    return rows, {line.get("class"): float(line.get("x1")[:-1]) for line in root[1].iter("line")}


def test_the_page_leads_with_skill_on_an_axis_of_the_contenders():
    page = WRITERS[".html"](results_of({GLOBALNET: FIELD}, optimum=0.81))
    assert page.index('class="bars"') < page.index("<table")
    rows, lines = bars(page)
    skills = {"optimum": 125, "oracle *": 100, "pid": 75, "lp": 12.5, "nipu": 0}
    skills |= {"hierarchical *": -650, "random": -1650}
    assert {name: figure for name, (figure, _) in rows.items()} == skills
    unit = (lines["oracle"] - lines["origin"]) / 100
    assert unit > 0.7 and rows["random"][1] is rows["hierarchical *"][1] is None
    for name in ("optimum", "oracle *", "pid", "lp", "nipu"):
        assert rows[name][1] == approx(lines["origin"] + unit * rows[name][0], abs=0.02)
    assert lines["optimum"] == rows["optimum"][1]
    assert 0 < bars(page, 1)[0]["random"][1] < 10


def test_the_suites_optimum_is_the_mean_of_the_scenarios_skills():
    results = results_of({"a": {"nipu": 0.7, "oracle": 0.8}, "b": {"nipu": 0.4, "oracle": 0.8}}, optimum=0.9)
    assert bars(WRITERS[".html"](results))[0]["optimum"][0] == (200 + 125) / 2


@pytest.mark.parametrize(
    ("scores", "reference", "title", "figures"),
    [
        ({"a": 0.5, "b": 0.7}, "a", "Difference from a", {"optimum": 0.4, "b": 0.2, "a": 0}),
        ({"a": 0.5, "b": 0.7}, None, "Difference from b", {"optimum": 0.2, "b": 0, "a": -0.2}),
        ({"a": 0.5}, None, "Score", {"optimum": 0.9, "a": 0.5}),
    ],
)
def test_without_the_oracle_it_leads_with_differences_or_the_score(scores, reference, title, figures):
    page = WRITERS[".html"](results_of({GLOBALNET: scores}, optimum=0.9, reference=reference))
    rows, lines = bars(page)
    assert f"<figcaption>{title} <" in page and "oracle" not in lines
    assert {name: figure for name, (figure, _) in rows.items()} == figures


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        ({"mine": 0.80, "nipu": 0.79, "random": 0.4}, {"mine", "nipu"}),
        ({"mine": 0.80, "random": 0.4}, {"mine", "random"}),
        ({"a": 0.8, "b": 0.8, "c": 0.79, "random": 0.4}, {"a", "b", "c"}),
        ({"a": 0.8, "b": 0.799, "c": 0.798, "nipu": 0.6, "random": 0.4}, {"a", "b", "c", "nipu"}),
        ({"mine": 0.8}, {"mine"}),
    ],
)
def test_contenders(values, kept):
    assert contenders(values, ["nipu"]) == kept


@pytest.mark.parametrize(
    "values", [[0.5], [0, 0], [-4096, 100], [0.79, 0.7901], [0, 0.004], [2, 900], [0, 6e4]]
)
@pytest.mark.parametrize("linear_below", [None, 1])
def test_an_axis_holds_its_values_and_has_ticks(values, linear_below):
    scale = Scale(values, linear_below if min(values) >= 0 else None)
    assert all(map(scale.holds, [*values, *scale.ticks])) and 2 <= len(scale.ticks) <= 10


@pytest.mark.parametrize(
    ("scores", "seeds", "verdict"),
    [
        (FIELD, 5, "pid has the best score of the agents that see only telemetry, and leads lp with 95%"),
        (FIELD, 3, "on too few seeds to rule out chance"),
        ({"a": 0.5, "b": 0.5, "c": 0.1}, 5, "a has the best score, but cannot be told apart from b."),
    ],
)
def test_the_verdict_claims_what_the_intervals_allow(scores, seeds, verdict):
    assert verdict in re.sub("</?b>", "", WRITERS[".html"](results_of({GLOBALNET: scores}, seeds=seeds)))


def test_every_column_is_defined_under_its_table():
    page = WRITERS[".html"](results_of({GLOBALNET: FIELD}, optimum=0.81, reference="nipu"))
    tables = re.findall(r"<thead>(.*?)</thead>.*?<dl>(.*?)</dl>", page, re.DOTALL)
    assert len(tables) == 2 and "utility - 0.1 x (delay + wait) in seconds - 2 x share lost" in page
    for head, terms in tables:
        assert set(re.findall("<button>(.*?)<", head)) == {"agent", *re.findall("<dt>(.*?)<", terms)}


@pytest.fixture(scope="module")
def suite():
    bursts = {"oracle": 0.8, ODD: 0.7, "pid": 0.6, "nipu": 0.4}
    return results_of({"AMTM-GlobalNet-Bursts-v0": bursts, ODD: bursts | {"pid": 0.76}}, reference="nipu")


def test_the_table_for_a_paper_by_hand(suite):
    skill, score, difference, *_ = WRITERS[".tex"](suite).split(r"\end{table*}")
    odd = r"\textless{}i\textgreater{}a\textbar{}b\_c \& \texttt{" + r'"}5\%\texttt{"} \textbackslash{}x'
    assert rf"agent & Bursts & {odd} & mean \\" in skill and r"\label{tab:amtm-skill}" in skill
    rows = re.sub(r"\\phantom\{.*?\}\}|\{\\tiny.*?\}", "", skill)
    assert rf"{odd} & $\mathbf{{75.0}}$ & $75.0$ & $\mathbf{{75.0}}$ \\" in rows
    assert r"pid & $50.0$ & $\mathbf{90.0}$ & $70.0$ \\" in rows
    assert r"nipu & $0.4000${\tiny$\pm0.01" in score and "\nnipu &" not in difference


def test_a_scenarios_name_stays_text(suite):
    assert "<i>" not in WRITERS[".html"](suite)
    page = MarkdownIt("commonmark").enable("table").render(WRITERS[".md"](suite))
    assert [html.unescape(cell) for cell in re.findall("<th [^>]*>(.*?)</th>", page)[:4]] == [
        *("agent", "Bursts", ODD, "mean")
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_and_fit_an_article(suite, write):
    suite.save("odd.tex")
    results_of({f"AMTM-Scenario{n}-v0": FIELD for n in range(24)}, 0.81, "nipu").save("wide.tex")
    for name in ("odd", "wide"):
        write("paper.tex", rf"\documentclass{{article}}\begin{{document}}\input{{{name}}}\end{{document}}")
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout and "too large" not in done.stdout


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("name", ["mine", "runs/ppo-seed-10"])
def test_no_name_wraps_at_80_columns(monkeypatch, is_terminal, name):
    screen = io.StringIO()
    console = Console(file=screen, width=80, force_terminal=is_terminal, color_system=None)
    monkeypatch.setattr(terminal, "Console", lambda: console)
    show(results_of({GLOBALNET: FIELD | {name: 0.7}}, optimum=0.81, reference="nipu"))
    text = screen.getvalue()
    assert text.count("hierarchical *") == text.count(name) == 2
    assert max(map(len, text.splitlines())) <= 80
    assert text.index("Score: the mean reward") < text.index("Regret: the optimal utility")


def test_the_results_of_a_release_render_in_every_format():
    for archive in SAMPLES.glob("releases/*/stored.tar.xz"):
        with tarfile.open(archive) as stored:
            Path("old.json").write_bytes(stored.extractfile("results.json").read())
        results = load("old.json")
        best = results.standings()[0]
        assert all(best.agent in write(results) for write in WRITERS.values())
        assert bars(WRITERS[".html"](results))[0]["nipu"][0] == 0
    assert Path("old.json").exists()

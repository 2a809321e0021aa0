"""Saving, loading, merging and exporting results."""

import copy
import csv
import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import amtm_bench
from amtm_gym import AMTMError, FileFormatError

SAMPLE = Path(__file__).parents[2] / "samples" / "results-1.json"
NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "[bold]a|b[/red] :smile:",
    r"*a_b* & 5% $x^2$ #{\input}~",
    '[x](y) `z` &lt; "q", --',
]


@pytest.fixture(scope="module")
def odd(board):
    return board(agents=dict.fromkeys(NAMES, "lp"), seeds=3, reference=NAMES[0], cache=False)


def saved(results, name):
    results.save(name)
    return Path(name).read_text()


def test_results_survive_a_round_trip(odd):
    odd.save("r.json")
    assert amtm_bench.load("r.json") == odd
    assert odd.scenarios["AMTM-GlobalNet-v0"]["configuration"]["buffer"] == 2500 and odd.versions["numpy"]


def test_format_1_stays_readable():
    results = amtm_bench.load(SAMPLE)
    stored = json.loads(SAMPLE.read_text())["standings"]["suite"]
    assert [s.score.value for s in results.standings()] == pytest.approx([s["score"][0] for s in stored])
    assert "<polyline" in saved(results, "r.html")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.update(format=2), "format 2 is unknown"),
        (lambda d: d.pop("rows"), "lacks 'rows'"),
        (lambda d: d["rows"].pop(), "lacks seed"),
        (lambda d: d["rows"].append(d["rows"][0]), "twice"),
        (lambda d: d["rows"][0].update(score="high"), "score must be"),
        (lambda d: d.update(notes=[1]), "unexpected value"),
        (lambda d: d["series"][0].update(seed="<b>"), "unexpected value"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(write, damage, cause):
    document = json.loads(SAMPLE.read_text())
    damage(document)
    with pytest.raises(FileFormatError, match=cause):
        amtm_bench.load(write("r.json", json.dumps(document)))


def test_merged_parts_equal_the_whole(board):
    whole = board(agents=["lp", "nipu"], seeds=4, reference="lp")
    late = board(agents="nipu", first_seed=2)
    merged = amtm_bench.merge(late, board(agents="lp", seeds=4, reference="lp"), board(agents="nipu"), late)
    assert len(merged.rows) == 8 and merged.standings() == whole.standings()
    assert {series["seed"] for series in merged.series} == {0}


def test_results_that_cannot_be_compared_are_not_merged(board):
    first = board(agents="lp")
    other_traffic, other_score = board(agents="nipu"), copy.deepcopy(first)
    other_traffic.rows[0]["traffic"] = "0" * 20
    other_score.rows[0]["score"] += 0.01
    for other, cause in [
        (board(agents="nipu", settings={"episode_steps": 12, "buffer": 9}), "buffer is 2500.0 or 9.0"),
        (board(agents="nipu", first_seed=2), "different traffic"),
        (board(agents={"lp": "nipu"}, first_seed=2), "two different agents"),
        (other_traffic, "traffic of seed 0"),
        (other_score, "two different scores"),
    ]:
        with pytest.raises(AMTMError, match=cause):
            amtm_bench.merge(first, other)


def test_users_code_from_the_first_release_merges_and_a_mark_is_kept(board, write):
    write("mine.py", "def make(env, seed): return seed == 3 and env.link_state, lambda seen: [0] * 110")
    write("agent.py", "import mine\ndef make(env, seed): return mine.make(env, seed)[1]")
    earlier, later = (board(agents={"it": "agent:make"}, first_seed=first) for first in (0, 2))
    del earlier.agents["it"]["notes"]
    earlier.agents["it"]["identity"] = "0123456789abcdef0123"
    merged = amtm_bench.merge(earlier, later)
    assert [row["sees_demand"] for row in merged.rows] == [True] * 4
    assert "earlier release" in merged.agents["it"]["notes"][-1]
    assert amtm_bench.merge(merged, later).agents == merged.agents
    earlier.agents["it"]["identity"] = board(agents="lp").agents["lp"]["identity"]
    with pytest.raises(AMTMError, match="two different agents"):
        amtm_bench.merge(earlier, later)


def test_equal_agents_are_shown_as_tied_under_their_own_names(odd):
    text = str(odd)
    assert text.count("=1-5") == 5 and all(name in text for name in NAMES)


def test_a_long_name_stays_on_one_line_in_each_table(board):
    name = "logs/ppo/AMTM-GlobalNet-v0_1/best_model.zip:action=price_change"
    assert str(board(agents={name: "lp"}, seeds=1)).count(name) == 3


def test_control_characters_are_shown_as_escapes(board):
    results = board(agents={"a\x1b[2J\nb": "lp"}, seeds=1)
    for text in (str(results), saved(results, "r.html")):
        assert r"a\x1b[2J\nb" in text and "\x1b" not in text


def test_csv_keeps_every_digit_and_no_formula(odd):
    rows = list(csv.DictReader(saved(odd, "r.csv").splitlines()))
    assert [float(row["score"]) for row in rows] == [row["score"] for row in odd.rows]
    assert [row["agent"] for row in rows[::3]] == [NAMES[0], "'=1+1", *NAMES[2:]]
    assert float(rows[0]["reward_delay"]) < 0


def test_markdown_renders_names_as_text(odd):
    page = MarkdownIt("commonmark").enable("table").render(saved(odd, "r.md"))
    cells = re.findall(r'<td style="text-align:left">([^<]*)</td>', page)
    assert [html.unescape(cell) for cell in cells] == NAMES * 2 + NAMES[1:] and "<script" not in page


def test_latex_escapes_names(odd):
    text = saved(odd, "r.tex")
    assert r"{*}a\_b{*} \& 5\% \$x\textasciicircum{}2\$ \#\{\textbackslash{}input\}\textasciitilde{}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(odd, write):
    odd.save("r.tex")
    write("paper.tex", r"\documentclass{article}\begin{document}\input{r}\end{document}")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout

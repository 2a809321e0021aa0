"""The manual's results tables are those of the stored results, and the script that writes them is right."""

import json
import runpy
from functools import partial
from pathlib import Path

import pytest

import amtm_bench
from amtm_bench import Results, load
from amtm_bench.entrants.specs import resolve

ROOT = Path(__file__).parents[2]
BURSTS = "AMTM-GlobalNet-Bursts-v0"
ABILENE = "AMTM-Abilene-v0"
SCORES = {
    "nipu": {BURSTS: [0.1, 0.2, 0.3], ABILENE: [0.5, 0.5, 0.5]},
    "rule": {BURSTS: [0.3, 0.4, 0.5], ABILENE: [0.6, 0.6, 0.6]},
    "oracle": {BURSTS: [0.5, 0.6, 0.7], ABILENE: [0.9, 0.9, 0.9]},
    "/home/me/run-0": {BURSTS: [0.39, 0.49, 0.59], ABILENE: [0.65, 0.65, 0.65]},
    "/home/me/run-1": {BURSTS: [0.41, 0.51, 0.61], ABILENE: [0.67, 0.67, 0.67]},
}


@pytest.fixture(scope="module")
def script():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        return runpy.run_path(str(ROOT / "scripts" / "tables.py"))


def save(path, method="ppo"):
    rows = [
        {"env": env, "agent": agent, "seed": seed, "score": score, "regret": None}
        | {"traffic": None, "error": None, "flow_delay": 9, "admission_wait": 0.25}
        | {"utility_ratio": score / 2 + 0.5, "packet_delay": 0.75 - score, "loss": 0.4 - 0.4 * score}
        | {
            "reward_utility": score / 2 + 0.5,
            "reward_delay": (score - 1) / 10,
            "reward_loss": 0.4 * score - 0.4,
        }
        for agent, envs in SCORES.items()
        for env, scores in envs.items()
        for seed, score in enumerate(scores)
    ]
    agents = {
        name: {"identity": resolve(name).identity if name in ("nipu", "oracle") else None}
        | {"sees_demand": name == "oracle"}
        | ({"method": method} if method and "run" in name else {})
        for name in SCORES
    }
    reward = {"delay_metric": "packet_delay", "delay_weight": 0.1, "loss_weight": 1}
    scenarios = {
        env: {"fingerprint": "f", "configuration": reward, "changes": {}} for env in (BURSTS, ABILENE)
    }
    Results(rows, scenarios, agents, [], {}).save(path)
    return str(path)


@pytest.fixture(scope="module")
def root(script, tmp_path_factory):
    root = tmp_path_factory.mktemp("project")
    (root / "README.md").write_text("")
    assert script["main"](["--store", "mine", save(root / "played.json")], root) == 0
    return root


@pytest.fixture
def table(script, root):
    def table(request):
        (root / "README.md").write_text(f"Before\n\n<!-- table: {request} -->\n<!-- end table -->\n\nAfter\n")
        assert script["main"]([], root) == 0
        lines = (root / "README.md").read_text("utf-8").splitlines()
        assert (lines[0], lines[-1]) == ("Before", "After")
        return [line[2:-2].split(" | ") for line in lines if line.startswith("| ")]

    return table


def test_the_pages_show_the_stored_results(script):
    assert not list(script["outdated"](ROOT)), "run python scripts/tables.py"


def test_an_overview_by_hand(table):
    assert table("overview mine intervals=none title='Two scenarios'") == [
        ["Two scenarios", "Skill", "Score"],
        [r"`oracle` \*", "100.0", "0.7500"],
        ["`ppo`", "57.5", "0.5800"],
        ["`rule`", "37.5", "0.5000"],
        ["`nipu`", "0.0", "0.3500"],
    ]


def test_differences_and_gaps_by_hand(table):
    # Two runs that lie 0.01 from their mean have a margin of 0.01 times Student's 12.706.
    assert table("difference mine from=rule agents=ppo,nipu") == [
        ["Agent", "Bursts", "Abilene", "Mean"],
        ["`ppo`", "+0.1000 ±0.1271", "+0.0600 ±0.1271", "+0.0800 ±0.1271"],
        ["`nipu`", "-0.2000", "-0.1000", "-0.1500"],
    ]
    assert table("gap mine from=rule intervals=none rows=scenarios") == [
        ["Scenario", "`ppo`", "`nipu`"],
        ["Bursts", "50.0", "-100.0"],
        ["Abilene", "20.0", "-33.3"],
        ["Mean", "35.0", "-66.7"],
    ]


def test_a_split_by_hand(table):
    # Half of each gain is utility, a tenth delay, and the rest loss.
    assert table("split mine from=rule agents=ppo,nipu scenarios=Bursts") == [
        ["Scenario and agent", "Gain over `rule`", "From utility", "From delay", "From loss"],
        ["Bursts: `ppo`", "+0.1000 ±0.1271", "+0.0500 ±0.0635", "+0.0100 ±0.0127", "+0.0400 ±0.0508"],
        ["Bursts: `nipu`", "-0.2000", "-0.1000", "-0.0200", "-0.0800"],
    ]
    assert table("split mine agents=rule mean=only")[1:] == table("split mine agents=rule")[-1:]
    assert table("split mine agents=rule")[-1] == ["Mean: `rule`", "+0.1500", "+0.0750", "+0.0150", "+0.0600"]


def test_a_summary_can_be_rescored(root):
    stored = json.loads((root / "docs" / "results" / "mine.json").read_text())["scenarios"][BURSTS]
    kept = {key: values[0] for key, values in stored["episodes"]["rule"].items()}
    delay = stored["reward"]["delay_weight"] * (kept["scored_delay"] + kept["admission_wait"])
    assert kept["utility_ratio"] - delay - stored["reward"]["loss_weight"] * kept["loss"] == pytest.approx(
        0.3
    )


def test_an_earlier_summary_shows_only_a_delay_that_was_scored(script, table, root, capsys):
    document = json.loads((root / "docs" / "results" / "mine.json").read_text())
    for scenario in document["scenarios"].values():
        for agent, figures in scenario["episodes"].items():
            scenario["episodes"][agent] = {
                key: figures[key] for key in ("score", "flow_delay", "admission_wait")
            }
    (root / "docs" / "results" / "old.json").write_text(json.dumps(document))
    assert table("overview old columns=delay scenarios=Abilene")[1][1] == "9250"
    assert table("overview mine columns=delay scenarios=Bursts agents=rule")[1][1] == "600"
    for request, cause in [("overview old columns=delay", "no delay"), ("split old", "store it anew")]:
        (root / "README.md").write_text(f"<!-- table: {request} -->\n<!-- end table -->")
        assert script["main"]([], root) == 2 and cause in capsys.readouterr().err


def test_intervals_are_those_of_the_leaderboard(table, root):
    found = table("score mine scenarios=Bursts intervals=ends")[1:]
    wanted = [standing.score for standing in load(root / "played.json").standings(BURSTS)]
    assert [cell for _, cell in found] == ["{:.4f} [{:.4f}, {:.4f}]".format(*score) for score in wanted]


def test_check_finds_an_edited_figure_and_writes_nothing(script, table, root):
    table("score mine scenarios=Abilene")
    assert script["main"](["--check"], root) == 0
    page = root / "README.md"
    edited = page.read_text("utf-8").replace("0.9000", "0.9001")
    page.write_text(edited, "utf-8")
    assert script["main"](["--check"], root) == 1
    assert page.read_text("utf-8") == edited


def test_no_path_is_stored(script, root, capsys):
    assert "/home" not in (root / "docs" / "results" / "mine.json").read_text("utf-8")
    assert script["main"](["--store", "other", save(root / "plain.json", method=None)], root) == 2
    assert "/home/me/run-0" in capsys.readouterr().err
    assert not (root / "docs" / "results" / "other.json").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!-- table: score mine -->\nProse\n<!-- end table -->", "only a table between"),
        ("<!-- table: score mine -->\n", "needs its"),
        ("<!-- table: score theirs -->\n<!-- end table -->", "no docs/results/theirs.json"),
        ("<!-- table: score mine agent=ppo -->\n<!-- end table -->", "'agent'"),
        ("<!-- table: regret mine -->\n<!-- end table -->", "no regret"),
        ("<!-- table: difference mine from=newton -->\n<!-- end table -->", "'newton'"),
        ("<!-- table: gap mine from=ppo -->\n<!-- end table -->", "starts at an agent"),
    ],
)
def test_a_table_that_cannot_be_made_leaves_the_page_alone(script, root, capsys, text, cause):
    (root / "README.md").write_text(text)
    assert script["main"]([], root) == 2
    assert cause in capsys.readouterr().err
    assert (root / "README.md").read_text() == text


def test_a_study_is_stored_and_shown(script, table, root, monkeypatch, capsys):
    def sums(folder):
        (folder / "raw.txt").write_text("kept")
        return {"one": script["manual_table"](["a|b", "Sum"], [["1 + 1", "2"]])}

    monkeypatch.setitem(script["STUDIES"], "sums", sums)
    (root / "README.md").write_text("")
    assert script["main"](["--measure", "sums", "--folder", str(root / "raw")], root) == 0
    assert (root / "raw" / "sums" / "raw.txt").read_text() == "kept"
    assert table("study sums one") == [[r"a\|b", "Sum"], ["1 + 1", "2"]]
    for request, cause in [("sums two", "'two'"), ("other one", "--measure other"), ("sums", "its TABLE")]:
        (root / "README.md").write_text(f"<!-- table: study {request} -->\n<!-- end table -->")
        assert script["main"]([], root) == 2
        assert cause in capsys.readouterr().err


def test_the_pricing_study_gives_what_the_manual_shows(script, tmp_path, monkeypatch):
    monkeypatch.setattr(amtm_bench, "leaderboard", partial(amtm_bench.leaderboard, jobs=1, progress=False))
    stored = script["stored_table"](ROOT / "docs" / "results" / "studies" / "pricing.json", "parameters")
    rows = [
        table.splitlines()[2:] for table in (script["STUDIES"]["pricing"](tmp_path)["parameters"], stored)
    ]
    now, then = ({row.split(" | ")[0]: float(row.split(" | ")[1]) for row in each} for each in rows)
    assert now == pytest.approx(then, abs=0.0015)


def test_agents_are_added_only_on_the_same_traffic(script, tmp_path, capsys):
    (tmp_path / "README.md").write_text("")
    whole = load(save(tmp_path / "whole.json", method=None))

    def part(name, agents, seeds=(0, 1, 2)):
        rows = [row for row in whole.rows if row["agent"] in agents and row["seed"] in seeds]
        Results(rows, whole.scenarios, {agent: whole.agents[agent] for agent in agents}, [], {}).save(
            tmp_path / name
        )
        return str(tmp_path / name)

    assert script["main"](["--store", "both", part("both.json", ["nipu", "rule"])], tmp_path) == 0
    assert script["main"](["--store", "grown", part("first.json", ["nipu"])], tmp_path) == 0
    assert script["main"](["--add", "grown", part("few.json", ["rule"], (0, 1))], tmp_path) == 2
    assert "same settings and seeds" in capsys.readouterr().err
    assert script["main"](["--add", "grown", part("second.json", ["rule"])], tmp_path) == 0
    stored = tmp_path / "docs" / "results"
    assert (stored / "grown.json").read_text() == (stored / "both.json").read_text()

"""Skill, worked out by hand."""

import re
from pathlib import Path

import pytest
from pytest import approx

from amtm_bench.results.statistics import standings

YARDSTICKS = "nipu", "oracle"


def skills(**scenarios):
    rows = [
        {"env": env, "agent": agent, "seed": seed, "score": score, "regret": None, "error": None}
        for env, agents in scenarios.items()
        for agent, scores in agents.items()
        for seed, score in enumerate(scores)
    ]
    return {standing.agent: standing.skill for standing in standings(rows, yardsticks=YARDSTICKS)}


def test_skill_is_a_ratio_of_means_and_its_interval_is_paired():
    found = skills(a={"nipu": [0.1, 0.5, 0.3], "oracle": [0.2, 0.7, 0.6], "mine": [0.11, 0.6, 0.54]})
    assert found["mine"] == approx((100 * 0.35 / 0.6, 10, 80))  # the ends repeat the worst and the best seed
    assert found["nipu"] == (0, 0, 0)
    assert found["oracle"] == (100, 100, 100)


def test_each_scenario_has_equal_weight_however_wide_its_gap():
    wide = {"nipu": [0.1], "oracle": [0.9], "mine": [0.9]}
    narrow = {"nipu": [0.70], "oracle": [0.72], "mine": [0.69]}
    assert skills(a=wide, b=narrow)["mine"].value == approx((100 - 50) / 2)


@pytest.mark.parametrize("agents", [{"nipu": [0.5], "oracle": [0.5]}, {"nipu": [0.5], "mine": [0.6]}])
def test_there_is_no_skill_without_an_oracle_that_leads(agents):
    assert set(skills(a=agents).values()) == {None}


def test_there_is_no_interval_where_the_oracle_loses_a_seed():
    found = skills(a={"nipu": [0.5, 0.5, 0.5], "oracle": [0.4, 0.7, 0.7], "mine": [0.55, 0.55, 0.55]})
    assert found["mine"] == (approx(50), None, None)


def test_skill_is_in_every_output_once_nipu_and_the_oracle_play(amtm):
    outputs = " ".join(f"--out out.{suffix}" for suffix in ("csv", "md", "tex", "html"))
    agents = "--agent nipu --agent pid --agent oracle"
    short = "--seeds 3 --set episode_steps=18 --no-optimum --jobs 1"
    done = amtm(
        f"leaderboard --env AMTM-Abilene-v0 --set handovers=true {agents} {short} --json out.json {outputs}"
    )
    mean = {
        name: sum(row["score"] for row in done.saved["rows"] if row["agent"] == name) / 3
        for name in ("nipu", "pid", "oracle")
    }
    skill = 100 * (mean["pid"] - mean["nipu"]) / (mean["oracle"] - mean["nipu"])
    (standing,) = [each for each in done.saved["standings"]["suite"] if each["agent"] == "pid"]
    value, low, high = standing["skill"]
    assert low < value == approx(skill) and value < high
    for text in (done.out, *(Path(f"out.{suffix}").read_text("utf-8") for suffix in ("md", "tex", "html"))):
        assert "skill" in text and f"{abs(skill):.1f}" in text
    assert f"{value},{low},{high}" in Path("out.csv").read_text("utf-8")


def test_the_yardsticks_are_known_by_what_they_are_and_not_by_their_names(board):
    names = {"Paper": "nipu", "Seer": "oracle", "oracle": "constant"}
    results = board("AMTM-Abilene-v0", names, settings={"episode_steps": 18, "handovers": True})
    found = {each.agent: each for each in results.standings()}
    low, high, other = (found[name].score.value for name in names)
    assert [found[name].skill.value for name in names] == approx([0, 100, 100 * (other - low) / (high - low)])
    assert results.reference == "Paper" and "from Paper's (0) to Seer's (100)" in str(results)
    results.save("out.html")
    assert re.search(r'class="oracle [^>]*>Seer<', Path("out.html").read_text("utf-8"))

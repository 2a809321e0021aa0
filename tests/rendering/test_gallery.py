"""The scenario page keeps up with the catalogue."""

import re
from pathlib import Path

import pytest

from amtm_gym import CHALLENGES, SCENARIOS

DOCS = Path(__file__).parents[2] / "docs"


def assert_pictured(name, page):
    picture = re.search(rf"^amtm render --env {name} .*--out (\S+)$", page, re.MULTILINE)[1]
    assert f"(images/{picture})" in page
    assert (DOCS / "images" / picture).stat().st_size < 60_000


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_has_a_row_and_a_small_picture_with_its_command(name):
    page, scenario = (DOCS / "scenarios.md").read_text(encoding="utf-8"), SCENARIOS[name]
    cells = re.search(rf"^\| \[`{name}`\].*", page, re.MULTILINE)[0].split(" | ")
    assert (cells[1], float(cells[5])) == (f"`{scenario.topology}`", scenario.arrival_rate)
    assert_pictured(name, page)


@pytest.mark.parametrize("name", CHALLENGES)
def test_each_challenge_has_a_row_and_a_small_picture_with_its_command(name):
    page = (DOCS / "challenge.md").read_text(encoding="utf-8")
    cells = re.search(rf"^\| \[`{name}`\].*", page, re.MULTILINE)[0].split(" | ")
    assert cells[2] == f"{CHALLENGES[name].control_delay:g} s"
    assert_pictured(name, page)

"""The scenario page keeps up with the catalogue."""

import re
from pathlib import Path

import pytest

from amtm_gym import CHALLENGES, SCENARIOS, TCP, TRANSFER
from amtm_gym.settings.catalog import REGISTERED

DOCS = Path(__file__).parents[2] / "docs"


def assert_pictured(name, page):
    command = re.search(rf"^amtm render --env {name} .*--out (\S+)$", page, re.MULTILINE)
    assert command, f"the page needs a line 'amtm render --env {name} --out NAME.png'"
    assert f"(images/{command[1]})" in page, "the page must show the picture that the command draws"
    assert (DOCS / "images" / command[1]).stat().st_size < 60_000


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_has_a_row_and_a_small_picture_with_its_command(name):
    page, scenario = (DOCS / "scenarios.md").read_text(encoding="utf-8"), SCENARIOS[name]
    cells = re.search(rf"^\| \[`{name}`\].*", page, re.MULTILINE)[0].split(" | ")
    assert (cells[1], float(cells[5])) == (f"`{scenario.topology}`", scenario.arrival_rate)
    assert_pictured(name, page)


@pytest.mark.parametrize("name", CHALLENGES)
def test_each_challenge_has_a_row_and_a_small_picture_with_its_command(name):
    page = (DOCS / "scenarios.md").read_text(encoding="utf-8")
    cells = re.search(rf"^\| \[`{name}`\].*", page, re.MULTILINE)[0].split(" | ")
    assert cells[2] == f"{CHALLENGES[name].control_delay:g} s"
    assert_pictured(name, page)


@pytest.mark.parametrize("name", TCP)
def test_each_tcp_scenario_is_named(name):
    assert f"`{name}`" in (DOCS / "scenarios.md").read_text(encoding="utf-8").partition("## The TCP suite")[2]


def test_each_scenario_outside_the_suites_has_a_small_picture_with_its_command():
    page = (DOCS / "scenarios.md").read_text(encoding="utf-8")
    for name in REGISTERED.keys() - {*SCENARIOS, *CHALLENGES, *TRANSFER, *TCP, "AMTM-Custom-v0"}:
        assert_pictured(name, page)

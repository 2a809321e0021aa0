"""Every output shows the delay that is scored, and the reward's terms."""

import csv
import dataclasses
import re

import numpy as np
import pytest
from pytest import approx

from amtm_bench.results.report import WRITERS
from amtm_gym import load_scenario

ABILENE = load_scenario("AMTM-Abilene-v0")
ENVS = {"flows": ABILENE, "packets": ABILENE.replace(delay_metric="packet_delay", delay_weight=0.3)}
WEIGHTS = {"flows": 0.1, "packets": 0.3}


@pytest.fixture(scope="module")
def mixed(board):
    flat = ["constant:price=0.05", "constant:price=0.1"]
    return board(ENVS, ["nipu", "centralized"], seeds=3, methods={"flat": flat}, cache=False)


def tables(markdown, title):
    """Each of a section's tables, as the figures by agent and heading."""
    found = []
    for block in markdown.split(f"### {title}")[1].split("\n\n")[1:4]:
        head, _, *lines = (line[2:-2].split(" | ") for line in block.splitlines())
        rows = [dict(zip(head, line, strict=True)) for line in lines]
        found.append(
            {
                row["agent"].split()[0]: {
                    key: float(text.split()[0])
                    for key, text in row.items()
                    if text and key not in ("agent", "rank")
                }
                for row in rows
            }
        )
    return found


@pytest.mark.parametrize("env", ENVS)
def test_a_reader_can_recompute_the_score_and_the_split(mixed, env):
    text = WRITERS[".md"](mixed)
    ranking, metrics, split = tables(text, env)
    terms = {
        agent: np.array(
            [m["utility"], -WEIGHTS[env] * (m["delay ms"] + m["wait ms"]) / 1e3, -m["loss %"] / 100]
        )
        for agent, m in metrics.items()
    }
    assert f"on {env}: utility - {WEIGHTS[env]} x (delay + wait) in seconds - share lost" in text
    assert metrics["centralized"]["wait ms"] > 100 and split.keys() == {"centralized", "flat"}
    for agent, own in terms.items():
        assert own.sum() == approx(ranking[agent]["score"], abs=2e-4)
    for agent, parts in split.items():
        assert list(parts.values()) == approx(
            [ranking[agent]["difference"], *terms[agent] - terms["nipu"]], abs=2e-4
        )


def test_the_mean_takes_each_scenarios_own_delay_and_old_keys_keep_their_meaning(mixed):
    rows = [row for row in mixed.rows if row["agent"] == "nipu"]
    scored = [row["flow_delay" if row["env"] == "flows" else "packet_delay"] for row in rows]
    metrics = next(each.metrics for each in mixed.standings() if each.agent == "nipu")
    assert metrics["scored_delay"] == approx(np.mean(scored))
    assert metrics["flow_delay"] == approx(np.mean([row["flow_delay"] for row in rows]))
    assert metrics["flow_delay"] < metrics["scored_delay"] < metrics["packet_delay"]


def test_every_format_has_the_split_and_without_a_reference_that_of_the_score(mixed):
    flat = next(each for each in mixed.standings() if each.agent == "flat")
    alone = dataclasses.replace(mixed, reference=None)
    for write in (str, *(WRITERS[suffix] for suffix in (".md", ".tex", ".html"))):
        assert f"{flat.split['loss'].value:+.4f}" in write(mixed) and "packet ms" not in write(mixed)
        assert f"{flat.metrics['reward_loss']:.4f}" in write(alone)


def test_csv_splits_each_episodes_difference_from_a_method(mixed):
    lines = list(csv.DictReader(WRITERS[".csv"](dataclasses.replace(mixed, reference="flat")).splitlines()))
    nipu, _, *runs = (line for line in lines if (line["env"], line["seed"]) == ("packets", "1"))
    assert nipu["scored_delay"] == nipu["packet_delay"] != nipu["flow_delay"]
    for column, key in (("difference", "score"), ("difference_delay", "reward_delay")):
        assert float(nipu[column]) == approx(float(nipu[key]) - np.mean([float(run[key]) for run in runs]))
        assert [run[column] for run in runs] == ["", ""]


def test_the_time_chart_draws_the_scored_delay_or_says_that_it_cannot(mixed):
    def chart(**series):
        flat = {name: [1] * 3 for name in ("utility_ratio", "flow_delay", "loss", "link_load")}
        one = {"env": "packets", "agent": "nipu", "seed": 0, "step": [3, 6, 9]} | flat | series
        page = WRITERS[".html"](dataclasses.replace(mixed, series=[one]))
        title, points = re.search(
            r'<figcaption>([^<]*[Dd]elay[^<]* ms[^<]*)<.*?points="(.*?)"', page
        ).groups()
        return title, [int(point.split(",")[1]) for point in points.split()]

    title, depths = chart(packet_delay=[0.1, 0.2, 0.2], admission_wait=[0, 0, 0.1])
    assert title == "Delay + wait in ms " and depths[0] > depths[1] == 500 > depths[2]
    assert "lack the scored delay" in chart()[0]

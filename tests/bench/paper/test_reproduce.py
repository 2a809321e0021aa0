"""`amtm reproduce`: what it measures, and what it does to a folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import amtm_bench
from amtm_baselines import LinkPricing, Nipu
from amtm_bench import cli
from amtm_bench.paper.experiments import EXPERIMENTS, SHORT_QUEUES, SMALL_STEPS
from amtm_bench.paper.tables import mean_over_seeds
from amtm_gym import AMTMEnv, AMTMError

SAMPLE = Path(__file__).parents[2] / "samples" / "reproduce-1.json"


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    return folder, amtm_bench.reproduce(out=folder, quick=True, jobs=1, progress=False)


@pytest.fixture
def amtm(capsys, tmp_path):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            cli.main(["reproduce", "--quick", "--out", str(tmp_path), "--jobs", "1", *words])
        return stop.value.code, "".join(capsys.readouterr())

    return run


def pick(findings, **wanted):
    return [row for row in findings.rows if wanted.items() <= row.items()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_every_experiment_writes_its_data_and_its_figure(quick):
    folder, found = quick
    assert set(contents(folder)) == {f"{name}-quick.{x}" for name in EXPERIMENTS for x in ("json", "png")}
    for name, findings in found.items():
        document = json.loads((folder / f"{name}-quick.json").read_text())
        assert (document["format"], document["quick"], document["rows"]) == (1, True, findings.rows)


def test_a_row_is_the_episode_that_a_user_would_play(quick):
    env = AMTMEnv(arrival_rate=100, buffer=5000, episode_steps=60)
    agent, observation, losses = LinkPricing(env), env.reset(seed=0)[0], []
    for _ in range(60):
        observation, *_, info = env.step(agent.predict(observation)[0])
        losses.append(info["loss"])
    (row,) = pick(quick[1]["buffers"], agent="lp", arrival_rate=100, buffer=5000)
    assert row["loss"] == pytest.approx(np.mean(losses[10:]))


def test_deep_buffers_trade_loss_for_delay_and_amtm_needs_neither(quick):
    line = pick(quick[1]["buffers"], agent="lp", arrival_rate=200)
    (amtm,) = pick(quick[1]["buffers"], agent=SHORT_QUEUES)
    assert np.all(np.diff([row["flow_delay"] for row in line]) > 0)
    assert np.all(np.diff([row["loss"] for row in line]) < 0)
    assert amtm["loss"] < line[-1]["loss"] and amtm["flow_delay"] < line[1]["flow_delay"]


def test_a_larger_n_shortens_the_queues(quick):
    assert np.all(np.diff([row["flow_delay"] for row in quick[1]["step-size"].rows]) < 0)


def test_the_schemes_meet_the_same_traffic_and_only_amtm_has_few_messages(quick):
    rows = pick(quick[1]["schemes"], arrival_rate=200)
    assert len({row["traffic"] for row in rows}) == 1
    assert all(row["utility_ratio"] < row["optimum"] for row in rows)
    messages = {row["agent"]: row["control_messages"] for row in rows}
    assert messages["nipu"] <= 25 + 110 < messages["hierarchical"] < messages["centralized"]


@pytest.mark.parametrize("metering", ["update", "arrival"])
@pytest.mark.parametrize(
    ("spec", "steps"), [("nipu", {}), (SMALL_STEPS, {"mu": 1e-7, "n": 1e-7, "epsilon": 0})]
)
def test_the_metering_table_and_figure_show_the_episode_that_a_user_would_play(quick, metering, spec, steps):
    env = AMTMEnv(metering=metering, episode_steps=60)
    agent, observation, played = Nipu(env, **steps), env.reset(seed=0)[0], []
    for _ in range(60):
        observation, *_, info = env.step(agent.predict(observation)[0])
        played.append([info["utility_ratio"], info["loss"], info["flow_delay"]])
    utility, loss, delay = np.mean(played[10:], axis=0)
    (same_traffic,) = pick(quick[1]["schemes"], agent="centralized", arrival_rate=200)
    best = same_traffic["optimum"]
    expected = [100 * (best - utility) / best, 100 * loss, 1000 * delay]

    found = quick[1]["metering"]
    printed = {tuple(words[:3]): words[3:] for words in map(str.split, str(found).splitlines())}
    assert [float(x) for x in printed[metering, spec, "200"]] == pytest.approx(expected, abs=0.051)
    label = f"metering={metering}, {spec}"
    lines = [line for panel in found.figure().axes for line in panel.lines if line.get_label() == label]
    assert [dict(line.get_xydata())[200] for line in lines] == pytest.approx(expected)


def test_results_settle_as_the_slot_shrinks(quick):
    coarse, usual, fine = (row["utility_ratio"] for row in pick(quick[1]["slot"], agent="lp"))
    assert 0 < abs(usual - fine) < abs(coarse - fine) / 3


def test_means_are_taken_per_case():
    rows = [{"n": n, "seed": seed, "loss": loss} for n, seed, loss in [(1, 0, 2), (2, 0, 7), (1, 1, 4)]]
    assert mean_over_seeds(rows, ["n"]) == [{"n": 1, "loss": 3}, {"n": 2, "loss": 7}]


def test_one_experiment_repeats_exactly_on_workers_and_spares_other_files(quick, amtm, tmp_path):
    others = {"slot.json": b"a full run", "notes.txt": b"mine"}
    for name, data in others.items():
        (tmp_path / name).write_bytes(data)
    status, text = amtm("slot", "--jobs", "2", "--no-cache")
    assert status == 0 and "flow ms" in text
    assert contents(tmp_path) == others | {k: v for k, v in contents(quick[0]).items() if "slot" in k}
    assert amtm("slot")[0] == 0


def test_redrawing_plays_nothing_and_gives_the_same_figure(quick, amtm, tmp_path, monkeypatch):
    monkeypatch.setitem(EXPERIMENTS, "step-size", None)
    shutil.copy(quick[0] / "step-size-quick.json", tmp_path)
    assert amtm("--redraw")[0] == 0
    assert contents(tmp_path) == {k: v for k, v in contents(quick[0]).items() if "step-size" in k}


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("slot-quick.json", lambda path: path.write_text('{"format": 1, "rows": []}'), "not written by"),
        ("slot-quick.json", lambda path: path.write_text("[1]"), "not written by"),
        ("slot-quick.png", lambda path: Image.new("RGB", (2, 2)).save(path), "not written by"),
        ("slot-quick.png", lambda path: path.write_text("text"), "not written by"),
        ("slot-quick.json", lambda p: p.write_text('{"format": 2, "made_by": "amtm reproduce"}'), "format 2"),
    ],
)
def test_a_foreign_or_newer_file_stops_the_run_before_it_starts(amtm, tmp_path, name, write, cause):
    write(tmp_path / name)
    before = contents(tmp_path)
    status, text = amtm()
    assert status == 2 and name in text and cause in text
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["slot", "scheme"], "did you mean 'schemes'"),
        (["convergence", "--jobs", "0"], "jobs"),
        (["--redraw"], "no data of a quick run"),
        (["slot", "--redraw"], "slot-quick.json"),
        (["--out", __file__], "not a writable folder"),
    ],
)
def test_bad_input_is_named(amtm, tmp_path, words, cause):
    status, text = amtm(*words)
    assert status == 2 and cause in text
    assert not contents(tmp_path)


def test_a_failed_episode_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(LinkPricing, "act", lambda *_: 1 / 0)
    with pytest.raises(AMTMError, match=r"lp failed.*ZeroDivisionError"):
        amtm_bench.reproduce("slot", tmp_path, quick=True, jobs=1, cache=False)
    assert not contents(tmp_path)


def test_format_1_opens(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "slot-quick.json")
    found = amtm_bench.reproduce(out=tmp_path, quick=True, redraw=True)["slot"]
    assert [row["slot"] for row in pick(found, agent="lp")] == [0.5, 0.1, 0.02]
    assert len(found.figure().axes[0].lines) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "format 2"), ({"rows": [{}]}, "lacks 'agent'"), ({"experiment": "buffers"}, "no rows")],
)
def test_newer_or_damaged_data_is_not_drawn(amtm, tmp_path, change, cause):
    (tmp_path / "slot-quick.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    status, text = amtm("--redraw")
    assert status == 2 and cause in text

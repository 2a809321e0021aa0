"""The commands as a user types them."""

import json
from pathlib import Path

import pytest

import amtm_agents
from amtm_bench.cli.options import parse_settings
from amtm_bench.ranking.selection import choose_worlds
from amtm_gym import CHALLENGES, SCENARIOS, TCP

SHORT = "--set episode_steps=12 --jobs 1 --no-optimum --json out.json"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("leaderboard --agent nipu --agent nipo", "did you mean 'nipu'"),
        ("leaderboard --agent nipu:muu=1", "did you mean 'mu'"),
        ("leaderboard --agent lp --agent nipu:mu=-1", "mu must be"),
        ("leaderboard --agent nipu:mu", "key=value"),
        ("leaderboard --agent runs/none", "no such run folder"),
        ("leaderboard --agent .", "not a training run"),
        ("leaderboard --agent missing:make", "No module named 'missing'"),
        ("leaderboard --agent mine:maek", "did you mean 'make'"),
        ("leaderboard --agent mine:needy", "missing a required argument"),
        ("leaderboard --agent mine:VALUE", "must be a factory"),
        ("leaderboard --agent typo:make", "SyntaxError"),
        ("leaderboard --env AMTM-Globalnet-v0", "did you mean 'AMTM-GlobalNet-v0'"),
        ("leaderboard --set bufer=1", "did you mean 'buffer'"),
        ("leaderboard --set buffer", "key=value"),
        ("leaderboard --seeds 0", "seeds must be"),
        ("leaderboard --seeds many", "--seeds"),
        ("leaderboard --first-seed 2147483647 --seeds 2", "below 2147483648"),
        ("leaderboard --jobs 0", "jobs must be"),
        ("leaderboard --timeout 0", "timeout must be"),
        ("leaderboard --resume --no-cache", "cannot be combined"),
        ("leaderboard --agent lp --reference nipu", "unknown reference"),
        ("leaderboard --out table.xls", ".html"),
        ("leaderboard --json .", "is a folder"),
        ("leaderboard --json mine.py/out.json", "cannot write"),
        ("leaderboard --scheduler none.json", "no such scheduler file"),
        ("leaderboard --load none.json", "none.json: No such file"),
        ("leaderboard --load mine.py", "does not hold leaderboard results"),
        ("leaderboard --load a.json --seeds 3", "cannot be combined with --seeds"),
        ("leaderboard --sedes 3", "--sedes"),
        ("evaluate", "SPEC"),
        ("tune --candidates 2", "candidates must be"),
        ("leaderbord", "No such command"),
    ],
)
def test_a_mistake_is_one_line_before_any_work(amtm, write, performed, line, cause):
    write("mine.py", "VALUE = 3\ndef make(env): pass\ndef needy(env, weights): pass")
    write("typo.py", "def make(:")
    result = amtm(line)
    assert result.status == 2 and result.out == "" and not performed
    assert result.err.startswith("error: ") and result.err.count("\n") == 1 and cause in result.err


def test_settings_are_typed_as_in_a_scenario_file():
    given = ["a=1", "b=2e-5", "c=true", "d=None", "e=net.csv", "f={x=[1, 2]}", "g='7'", "h=k=v"]
    expected = {"a": 1, "b": 2e-5, "c": True, "d": None, "e": "net.csv", "f": {"x": [1, 2]}, "g": "7"}
    assert parse_settings(given) == expected | {"h": "k=v"}


@pytest.mark.parametrize("word", ["classic", "all"])
def test_two_words_mean_the_classic_suite(monkeypatch, word):
    monkeypatch.setattr("amtm_bench.ranking.selection.build_world", lambda source, settings: source)
    monkeypatch.setattr("amtm_bench.ranking.selection.private_world", lambda world: world)
    assert list(choose_worlds([word, "AMTM-Geant-v0"], None)) == list(SCENARIOS)
    assert len(SCENARIOS) == 8


@pytest.mark.parametrize(("word", "suite"), [("challenge", CHALLENGES), ("tcp", TCP)])
def test_a_word_means_its_four_scenarios(amtm, word, suite):
    run = amtm(f"evaluate lp --env {word} --seeds 1 {SHORT}")
    assert run.status == 0 and [row["env"] for row in run.saved["rows"]] == list(suite)
    assert "Mean over 4 scenarios" in run.out


def test_the_table_fits_80_columns_and_json_has_a_row_per_episode(amtm):
    envs = "--env AMTM-Abilene-v0 --env AMTM-GlobalNet-v0"
    result = amtm(f"leaderboard {envs} --agent nipu --agent centralized --seeds 3 {SHORT} --optimum")
    assert result.status == 0 and result.saved["format"] == 1 and len(result.saved["rows"]) == 12
    assert max(map(len, result.out.splitlines())) <= 80
    for text in ("centralized *", "Mean over 2 scenarios", "(episode_steps=12)", "regret", "difference"):
        assert text in result.out
    assert f"{result.saved['standings']['suite'][0]['score'][0]:.4f}±" in result.out


def test_a_failed_agent_gives_status_1_and_the_other_rows(amtm, write):
    write("code/mine.py", "def make(env):\n    raise KeyError('weights')")
    result = amtm(f"leaderboard --agent code/mine.py:make --agent lp --seeds 1 {SHORT}")
    assert result.status == 1 and "KeyError: 'weights' (mine.py, line 2)" in result.out
    assert [row["score"] is None for row in result.saved["rows"]] == [True, False]


def test_saved_results_merge_and_export(amtm):
    for agent in ("lp", "nipu"):
        amtm(f"evaluate {agent} --seeds 3 {SHORT}")
        Path("out.json").rename(f"{agent}.json")
    result = amtm("leaderboard --load lp.json --load nipu.json --reference lp --json out.json --out new/t.md")
    assert result.status == 0 and len(result.saved["rows"]) == 6
    assert "minus that of lp" in Path("new/t.md").read_text()


def test_a_run_is_evaluated_on_its_own_scenario(amtm):
    options, small = {"episode_steps": 12, "load": 2}, {"n_steps": 8, "batch_size": 8}
    amtm_agents.train("AMTM-Abilene-v0", out="run", steps=8, options=options, hyperparameters=small)
    own = amtm("evaluate run --seeds 1 --jobs 1 --no-optimum --json out.json")
    assert "AMTM-Abilene-v0 (load=2.0, episode_steps=12), seed 0" in own.out
    given = amtm(f"evaluate run --seeds 1 --env AMTM-Abilene-v0 --set load=2 --no-cache {SHORT}")
    assert own.saved["rows"][0]["score"] == given.saved["rows"][0]["score"]

    other = amtm(f"evaluate run --seeds 1 --env AMTM-GlobalNet-v0 {SHORT}")
    assert other.status == 1 and "trained on" in other.saved["rows"][0]["error"]

    steps = json.loads(Path("run/run.json").read_text())["steps_done"]
    amtm_agents.train(out="run", steps=2 * steps, resume=True)
    longer = amtm("evaluate run --seeds 1 --jobs 1 --no-optimum --json out.json")
    assert longer.saved["rows"][0]["score"] != own.saved["rows"][0]["score"]


def test_all_stands_for_every_shipped_agent_beside_others(amtm):
    done = amtm(
        f"leaderboard --env AMTM-Abilene-v0 --agent all --agent lp --agent nipu:n=0 --seeds 1 {SHORT}"
    )
    pricing = ["nipu", "nipu-tuned", "class-nipu", "lp", "constant", "random", "link-ppo", "nipu:n=0"]
    assert done.status == 0
    assert sorted(row["agent"] for row in done.saved["rows"]) == sorted(
        [*pricing, "graph-rl", "pid", "newton", "forecast", "oracle", "centralized", "hierarchical"]
    )

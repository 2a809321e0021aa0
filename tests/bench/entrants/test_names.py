"""NAME=SPEC."""

import pytest

from amtm_bench.entrants.specs import default_name, resolve

AGENT = "def make(env, model=None): return lambda seen: [0] * 30"
SHORT = "--env AMTM-Abilene-v0 --seeds 1 --set episode_steps=6 --jobs 1 --no-optimum --json out.json"


@pytest.mark.parametrize("name", ["mine", "PPO w/o LSTM", "nipu", "best.py"])
@pytest.mark.parametrize("spec", ["lp", "nipu:mu=2e-5", "best.py:make:model=a.zip", "lr=1/best.py:make"])
def test_a_name_changes_only_the_label(write, name, spec):
    write("best.py", AGENT)
    write("lr=1/best.py", AGENT)
    named, plain = resolve(f"{name}={spec}"), resolve(spec)
    assert (named.name, plain.name) == (name, spec)
    assert (named.identity, named.parameters) == (plain.identity, plain.parameters)


@pytest.mark.parametrize(
    ("file", "spec"),
    [
        ("a=nipu/run.json", "a=nipu"),
        ("a=nipu.zip", "a=nipu:action=price"),
        ("a=b.py", "a=b.py:make"),
        ("runs/other", "runs/lr=mistyped"),
    ],
)
def test_a_path_with_an_equals_sign_stays_a_path(write, file, spec):
    assert default_name(spec) != spec
    write(file, "")
    assert default_name(spec) == spec


def test_the_commands_take_names(amtm):
    assert list(amtm(f"evaluate fast=nipu:mu=2e-5 {SHORT}").saved["agents"]) == ["fast"]
    saved = amtm(f"leaderboard --agent paper=nipu --method m=a=lp --method m=b=constant {SHORT}").saved
    assert (list(saved["agents"]), saved["reference"]) == (["paper", "a", "b"], "paper")
    for line, cause in [("--agent a=lp --agent a=nipu", "NAME=SPEC"), ("--agent a=nope", "agent 'nope'")]:
        refused = amtm(f"leaderboard {line} {SHORT}")
        assert refused.status == 2 and cause in refused.err

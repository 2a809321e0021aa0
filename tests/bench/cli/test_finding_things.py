"""What a newcomer asks of the command: what there is, where a model fits, and how to pass a list."""

import json
import re
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import amtm_baselines
from amtm_bench.entrants.specs import resolve, shipped
from amtm_gym import TCP, AMTMError, Scenario
from amtm_gym.settings.catalog import REGISTERED

SHORT = "--seeds 1 --set episode_steps=6 --jobs 1 --no-optimum"


def listed(amtm):
    run = amtm("list")
    assert run.status == 0 and run.err == "" and max(map(len, run.out.splitlines())) <= 80
    return [line.split(maxsplit=1) for line in run.out.splitlines() if line.startswith("  ")]


def test_the_list_has_one_line_for_each_scenario_and_agent(amtm):
    lines = listed(amtm)
    envs = [env for env in gym.registry if env.startswith("AMTM-")]
    assert sorted(name for name, _ in lines) == sorted([*envs, *shipped()])
    text = dict(lines)
    assert text["AMTM-Abilene-v0"] == "30 links, steady traffic"
    assert text["AMTM-GlobalNet-Bursts-v0"] == "110 links, periodic bursts, 1 s delay"
    assert text["oracle"].startswith("*") and not text["nipu"].startswith("*")


def test_the_list_names_each_suite_once(amtm):
    text = amtm("list").out
    assert re.findall(r"\(--env (\w+)\)", text) == ["classic", "challenge", "transfer", "tcp"]
    assert re.findall(r"AMTM-\S+", text.partition("(--env tcp)")[2]) == [*TCP, "AMTM-Custom-v0"]


def test_a_new_id_outside_the_suites_is_listed(amtm, monkeypatch):
    monkeypatch.setitem(REGISTERED, "AMTM-Mine-v0", Scenario("abilene", failures=True))
    assert dict(listed(amtm))["AMTM-Mine-v0"] == "30 links, link failures"
    others = amtm("list").out.partition("In no suite")[2]
    assert re.findall(r"AMTM-\S+", others) == ["AMTM-Custom-v0", "AMTM-Mine-v0"]


def test_a_new_baseline_is_listed_with_its_docstring(amtm, monkeypatch):
    class Mine(amtm_baselines.Agent):
        """Does little.

        And says more.
        """

    monkeypatch.setitem(amtm_baselines.BASELINES, "mine", Mine)
    assert dict(listed(amtm))["mine"] == "Does little."


def save_model(env):
    PPO("MlpPolicy", gym.make(env), n_steps=64, policy_kwargs={"net_arch": [2]}).save("model.zip")


def test_a_model_that_fits_one_scenario_says_so(amtm, performed):
    save_model("AMTM-Abilene-v0")
    refused = amtm(f"evaluate model.zip {SHORT}")
    assert refused.status == 2 and not performed and refused.err.count("\n") == 1
    assert "model.zip fits only AMTM-Abilene-v0, and not" in refused.err and "--env" in refused.err
    elsewhere = amtm(f"evaluate model.zip --env AMTM-Geant-v0 {SHORT}")
    assert elsewhere.status == 1 and "model.zip fits only AMTM-Abilene-v0\n" in elsewhere.err
    for settled in ("--env AMTM-Abilene-v0", "--set topology=abilene"):
        played = amtm(f"evaluate model.zip {settled} {SHORT}")
        assert played.status == 0 and "fits only" not in played.err


def test_networks_of_one_size_are_all_named(amtm):
    save_model("AMTM-Mci-Bursts-v0")
    assert "only AMTM-Mci-Bursts-v0, AMTM-Canarie-Elephants-v0," in amtm(f"evaluate model.zip {SHORT}").err


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        ("a=[[1,2],[3,4]],b=5", {"a": [[1, 2], [3, 4]], "b": 5}),
        ("a=[1, [2, [3]], 4], b=[[]]", {"a": [1, [2, [3]], 4], "b": [[]]}),
        (
            "a={pi=[64,64],vf=[{n=1},{n=2}]},b=x",
            {"a": {"pi": [64, 64], "vf": [{"n": 1}, {"n": 2}]}, "b": "x"},
        ),
        ("""a=["x]", 'y,['],b="p,q\\"," """, {"a": ["x]", "y,["], "b": 'p,q",'}),
        ("a=it's,b=isn't,c=f[1,2]", {"a": "it's", "b": "isn't", "c": "f[1,2]"}),
    ],
)
def test_a_spec_takes_nested_values(write, text, parameters):
    write("mine.py", "def make(env, **given): pass")
    assert resolve(f"mine:make:{text}").parameters == parameters


def test_an_open_bracket_is_named():
    with pytest.raises(AMTMError, match=r"left open in 'price=\[\[1,2\],n=3'"):
        resolve("constant:price=[[1,2],n=3")


def test_a_nested_list_reaches_the_agent(amtm, write):
    write(
        "mine.py",
        "def make(env, w):\n    open('w.json', 'w').write(str(w))\n    return lambda seen: [0] * 110",
    )
    assert amtm(f"evaluate mine.py:make:w=[[1,2],[3.5]] {SHORT}").status == 0
    assert json.loads(Path("w.json").read_text()) == [[1, 2], [3.5]]

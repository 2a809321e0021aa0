"""Slips that are easy to make with options, scenario files and traces, and what each one gets."""

import json
import unicodedata
from pathlib import Path

import gymnasium as gym
import networkx as nx
import pytest

import amtm_gym
from amtm_baselines import Nipu
from amtm_gym import AlphaFair, AMTMEnv, AMTMError, FlowClass, Trace, World, load_scenario, save_scenario
from amtm_gym.base.storage import atomic_path

ABILENE = "AMTM-Abilene-v0"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize("slip", [{"seed": -1}, {"options": {"episod": 1}}, {"options": 5}])
def test_a_refused_first_reset_leaves_the_environment_usable(slip):
    env, fresh = gym.make(ABILENE), gym.make(ABILENE)
    with pytest.raises(AMTMError):
        env.reset(**slip)
    env.reset(seed=0)
    fresh.reset(seed=0)
    action = env.action_space.sample()
    assert env.step(action)[4] == fresh.step(action)[4]


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda: gym.make(ABILENE, base="AMTM-Geant-v0"), "belongs in a scenario file"),
        (lambda: gym.make(ABILENE, source="a"), "unknown option 'source'"),
        (lambda: gym.make(ABILENE, load=10**400), "load must be a finite number"),
        (lambda: gym.make(ABILENE, utility=AlphaFair(26)), "lower alpha"),
        (lambda: load_scenario(ABILENE, self=1), "unknown option 'self'"),
        (lambda: load_scenario(ABILENE, action="price"), "each agent brings its own"),
        (lambda: load_scenario("topozoo/Iij"), "topology option"),
        (lambda: load_scenario(written("links.csv", "a,b\n")), "topology option"),
        (lambda: load_scenario(written("s.toml", "\n")), "is empty"),
        (lambda: load_scenario(written("s.toml", r'trace = "C:\Users\t.csv"')), "single quotes"),
        (lambda: load_scenario(written("s.toml", "demands.a.b = 1")), "demands must name a file"),
        (lambda: World(ABILENE), "needs a Scenario"),
        (lambda: Nipu(env := gym.make(ABILENE)).predict(env.reset()), "observation alone"),
        (lambda: save_scenario(gym.make(ABILENE), "s.json"), "env.unwrapped.world"),
        (lambda: amtm_gym.save_trace("t.csv", None), "needs a Trace"),
    ],
)
def test_a_slip_is_refused_with_its_cure(slip, cause):
    with pytest.raises(AMTMError, match=cause):
        slip()


def test_the_largest_alpha_shows_its_prices():
    env = AMTMEnv(ABILENE, utility=AlphaFair(25))
    env.reset(seed=0)
    observation = env.step([0.0] * 30)[0]
    assert env.layout.split(observation)["price"] / (25.0**-25 / 2) == pytest.approx(1, rel=1e-5)


def test_a_nested_setting_survives_its_table():
    scenario = load_scenario(ABILENE, **{"failures.interval": 2, "failures": True})
    assert scenario.failures.interval == 2
    read = load_scenario(written("s.toml", 'capacity_unit = "Gbit/s"\n[read]\ndirected = true')).read
    assert (read.capacity_unit, read.directed) == ("Gbit/s", True)


def test_a_file_keeps_only_its_own_arrival_rate_on_another_network():
    base = f'base = "{ABILENE}"\n'
    assert load_scenario(written("s.toml", base)).arrival_rate == 72
    assert load_scenario("s.toml", topology="geant").arrival_rate is None
    assert load_scenario(written("s.toml", base + "arrival_rate = 5"), topology="geant").arrival_rate == 5
    assert load_scenario(written("s.toml", base + 'arrival_rate = "none"')).arrival_rate is None


def test_saved_demands_are_not_laid_over_another_network():
    save_scenario(World(load_scenario(ABILENE)), "s.json")
    with pytest.raises(AMTMError, match="set demands too"):
        load_scenario("s.json", topology="geant")
    assert AMTMEnv("s.json", topology="geant", demands=None).network.num_pairs == 22 * 21


def test_a_saved_scenario_with_a_damaged_name_is_refused():
    save_scenario(World(load_scenario(ABILENE)), "s.json")
    document = json.loads(Path("s.json").read_text())
    document["topology"]["nodes"][0] = None
    with pytest.raises(AMTMError, match="must be strings"):
        load_scenario(written("s.json", json.dumps(document)))


def test_a_scenarios_files_lie_beside_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    written("links.csv", "source,target\na,b\n")
    written("study/s.toml", 'topology = "links.csv"')
    with pytest.raises(AMTMError, match=r"study.links\.csv: no such file"):
        AMTMEnv("study/s.toml")
    written("study/links.csv", "source,target\nx,y\n")
    env = AMTMEnv("~/study/s.toml")
    assert env.network.nodes == ("x", "y")
    save_scenario(env.world, "~/study/saved.json")
    assert AMTMEnv("study/saved.json").world.fingerprint == env.world.fingerprint


def test_a_guessed_code_page_is_reported(caplog):
    Path("s.toml").write_bytes('classes = [{name = "vidéo", demand = 1, duration = 1}]'.encode("cp1252"))
    assert load_scenario("s.toml").classes[0].name == "vidéo"
    assert "s.toml is not UTF-8" in caplog.text


def test_names_match_however_their_accents_are_composed():
    city, video = (unicodedata.normalize("NFD", name) for name in ("São Paulo", "vidéo"))
    world = AMTMEnv(
        topology=nx.path_graph([city, "Rio"]),
        classes=[FlowClass(video, 1, 1)],
        failures={"schedule": [(3, city, "Rio", 0)]},
        trace=Trace((city, "Rio"), (video,), [0], [1], [0], [0], [1]),
    ).world
    assert world.classes[0].name == "vidéo"
    assert world.scheduled_events["link"].tolist() == [0, 1]
    assert world.trace.nodes[world.trace.source[0]] == "São Paulo"


@pytest.mark.parametrize(
    ("start", "duration", "note"),
    [
        ([0, 40_000, 90_000], 5, "2 of the trace's 3 flows start after the episode's 100 s"),
        ([0, 10, 20], 500, "No flow of the trace starts after 20 s of the episode's 100"),
        ([0, 50, 98], 5, None),
        ([-3, -2, -1], float("inf"), None),
    ],
)
def test_a_trace_that_does_not_span_the_episode_gets_a_note(start, duration, note):
    trace = Trace(("ATLAng", "IPLSng"), ("elastic",), start, [duration] * 3, [0] * 3, [0] * 3, [1] * 3)
    notes = World(load_scenario(ABILENE, trace=trace, episode_steps=100)).notes
    assert [text.startswith(note) for text in notes] == ([True] if note else [])


def test_a_failed_write_names_its_target():
    with pytest.raises(FileNotFoundError) as failure, atomic_path("out.png") as scratch:
        scratch.read_bytes()
    assert failure.value.filename == "out.png"

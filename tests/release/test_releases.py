"""Programs written against a release keep working, and what they stored opens whole."""

import importlib.metadata
import json
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tarfile
from types import SimpleNamespace

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from pytest import approx

import amtm_agents
import amtm_bench
import amtm_gym
from amtm_baselines import Nipu
from amtm_bench.results import metrics
from amtm_gym.base.moved import MOVED
from release import cases, interface
from release.make_samples import FOLDER


@pytest.fixture(scope="module", params=sorted(FOLDER.iterdir()), ids=lambda folder: folder.name)
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param / "stored.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4 on
        archive.extractall(folder)
    stored = {
        name: json.loads((request.param / f"{name}.json").read_bytes()) for name in ("expected", "interface")
    }
    return SimpleNamespace(folder=folder, **stored)


def breaks(old, new):
    """Why a call that fitted the `old` parameters might not mean the same under the `new` ones."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][1] != kind:
            yield f"{name} is passed in another way"
        elif kind.startswith("POSITIONAL") and now[name][0] != place:
            yield f"{name} has moved"
        elif default not in ("<required>", now[name][2]):
            yield f"{name} has another default"
    for name, kind, default in new:
        if default == "<required>" and not kind.startswith("VAR") and name not in [each[0] for each in old]:
            yield f"{name} is newly required"


@pytest.mark.parametrize(
    ("changed", "count"),
    [
        (lambda a, b=1, c=2: 0, 0),
        (lambda a, c=2, b=1: 0, 1),
        (lambda a, b=2: 0, 1),
        (lambda a, *, b=1: 0, 1),
        (lambda a, b=1, *, c: 0, 1),
        (lambda x, b=1: 0, 2),
    ],
)
def test_the_comparison_of_signatures_sees_each_kind_of_break(changed, count):
    old = interface.parameters(lambda a, b=1: 0)
    assert len(list(breaks(old, interface.parameters(changed)))) == count


def test_names_keep_their_signatures(release):
    for path, old in release.interface["names"].items():
        value = pkgutil.resolve_name(path)
        assert old is None or list(breaks(old, interface.parameters(value))) == [], path


@pytest.mark.parametrize("part", ["attributes", "flags"])
def test_attributes_and_flags_remain(release, part):
    now = getattr(interface, part)()
    for owner, names in release.interface[part].items():
        assert set(names) <= set(now[owner]), owner


def test_ids_and_agents_remain_and_no_id_is_outdated(release):
    now = interface.interface()
    assert set(release.interface["agents"]) <= set(now["agents"])
    for name in release.interface["ids"]:
        assert [each for each in now["ids"] if each.startswith(name.removesuffix("0"))] == [name]


def test_every_module_imports(release):
    for name in release.interface["modules"]:
        assert importlib.import_module(name) is sys.modules[MOVED.get(name, name)]


def test_every_moved_module_imports():
    for old, new in MOVED.items():
        assert importlib.import_module(old) is sys.modules[new]


def test_old_paths_work_in_a_new_process():
    program = (
        "from amtm_bench.statistics import Standing; import amtm_gym; amtm_gym.layout.Layout\n"
        "from amtm_gym import limits; from amtm_gym.env import AMTMEnv; assert AMTMEnv is amtm_gym.AMTMEnv"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    assert not hasattr(amtm_gym, "absent")


def test_fingerprints_stay(release):
    assert cases.fingerprints(release.interface["ids"]) == release.expected["fingerprints"]


@pytest.mark.parametrize("algo", cases.RUNS)
def test_a_run_scores_the_same_and_resumes_to_the_same_agent(release, algo, tmp_path):
    if algo not in release.expected["scores"]:
        pytest.skip("it came after this release")
    folder = shutil.copytree(release.folder / algo, tmp_path / algo)
    before, after = (release.expected[name][algo] for name in ("scores", "resumed scores"))
    assert cases.run_score(folder) == approx(before, abs=1e-6)
    assert before != after
    run = amtm_agents.train(out=folder, resume=True, steps=cases.RUNS[algo][1], progress=False)
    assert run.steps_done >= cases.RUNS[algo][1]
    assert cases.run_score(folder) == approx(after, abs=abs(after - before) / 10)


def test_pickled_environments_go_on_as_they_would_have(release):
    assert len(release.expected["rewards"]) >= 3
    for name, rewards in release.expected["rewards"].items():
        env = pickle.loads((release.folder / f"{name}.pkl").read_bytes())
        assert cases.rewards(env, 25) == approx(rewards, abs=1e-7), name


def test_a_saved_spec_and_a_pickled_agent_play(release):
    env = gym.make(EnvSpec.from_json((release.folder / "spec.json").read_text()))
    old, new = pickle.loads((release.folder / "nipu.pkl").read_bytes()), Nipu(env, mu=2e-5)
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        action = old.predict(observation)[0]
        assert action == approx(new.predict(observation)[0], abs=1e-6)
        observation = env.step(action)[0]
    assert action.max() > -1


def test_results_merge_with_the_same_episodes_and_with_new_ones(release, tmp_path):
    old = amtm_bench.load(release.folder / "results.json")
    agents = [*(name for name in old.agents if name != "run"), {"run": release.folder / "ppo"}]
    merged = amtm_bench.merge(old, cases.board(agents, [1, 2]))  # refuses another identity
    assert merged.notes == ()  # no episode has two scores
    assert len(merged.rows) == 3 * len(old.agents)
    assert all(standing.rank for standing in merged.standings())
    assert set(merged.versions["amtm-gym"].split(" and ")) == {old.versions["amtm-gym"], amtm_gym.__version__}
    for suffix in ("json", "csv", "md", "tex", "html"):
        merged.save(tmp_path / f"merged.{suffix}")
    assert amtm_bench.load(tmp_path / "merged.json").rows == merged.rows


def test_pickled_results_open(release):
    results, standings = pickle.loads((release.folder / "results.pkl").read_bytes())
    assert [s.score for s in results.standings()] == [s.score for s in standings]
    assert "nipu-tuned" in repr(results)


def test_results_open_after_a_metric_is_added(release, monkeypatch):
    monkeypatch.setitem(metrics.SHOWN_METRICS, "later", metrics.Column("later ms", 1e3, ".1f"))
    results = amtm_bench.load(release.folder / "results.json")
    assert "later" not in repr(results) and "NaN" not in results.to_json()
    for row in results.rows:
        row["later"] = 0.0425
    assert "later" in repr(results) and "42.5" in repr(results)


def test_the_installed_package_has_the_version_that_results_record():
    assert importlib.metadata.version("amtm-gym") == amtm_gym.__version__
